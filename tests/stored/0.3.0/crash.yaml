instances: assignment-10
time_limit: 60
variants:
  scip:
  broken:
    plugin: broken.py:fail
