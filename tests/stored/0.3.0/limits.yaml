instances: [assignment-10, lights-out-9]
time_limit: 0.5
permutations: 2
variants:
  default:
  no-cuts:
    params: {separating/maxroundsroot: 0}
skip_after_timeout: true
