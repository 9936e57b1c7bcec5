instances: builtin-small
time_limit: 60
params: {branching/fullstrong/priority: 1000000, separating/maxroundsroot: 0}
variants:
  full:
  random:
    params: {branching/random/priority: 2000000}
