instances: job-shop-5x5
time_limit: 60
solver: scip/scip
variants:
  default:
  no-cuts:
    params: {separating/maxroundsroot: 0}
