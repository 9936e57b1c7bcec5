# The optimum is 59, so the runs contradict wrong.solu.
instances: own.lp
solu: wrong.solu
time_limit: 60
variants:
  default:
