instances: builtin-small
time_limit: 60
variants:
  default:
  no-cuts:
    params: {separating/maxroundsroot: 0}
