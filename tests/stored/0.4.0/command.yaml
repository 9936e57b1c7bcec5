instances: own.lp
time_limit: 60
variants:
  scip:
  with-solution:
    command: "./solve.py {instance} {solution}"
  without-solution:
    command: "./solve.py {instance}"
    unchecked: true
