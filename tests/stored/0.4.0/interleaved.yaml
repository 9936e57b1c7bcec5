instances: [job-shop-5x5, own.lp]
time_limit: 60
interleave: true
variants:
  default:
  no-cuts:
    params: {separating/maxroundsroot: 0}
