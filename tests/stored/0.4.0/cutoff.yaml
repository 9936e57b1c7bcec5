# The optimum of own.lp is unknown, so it is found by solving.
instances: [job-shop-5x5, own.lp]
time_limit: 60
cutoff: true
params: {branching/fullstrong/priority: 1000000, separating/maxroundsroot: 0}
variants:
  plain:
    params: {branching/fullstrong/maxproprounds: 0}
  sbdp:
