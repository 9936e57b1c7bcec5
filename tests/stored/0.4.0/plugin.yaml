# The value of own.lp comes from own.solu, so it is checked.
instances: [job-shop-5x5, own.lp]
solu: own.solu
time_limit: 60
cutoff: true
params: {separating/maxroundsroot: 0}
variants:
  scip:
  nearest:
    plugin: rule.py:add_rule
    plugin_files: [scale.txt]
    plugin_options: {target_file: half.txt}
