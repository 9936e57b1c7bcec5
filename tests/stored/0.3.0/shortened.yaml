instances: [assignment-10, lights-out-9]
time_limit: 0.2
params: {heuristics/undercover/freq: -1}
variants:
  default:
  no-cuts:
    params: {separating/maxroundsroot: 0}
