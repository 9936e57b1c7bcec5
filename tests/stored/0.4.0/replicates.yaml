instances: job-shop-5x5
time_limit: 60
params: {separating/maxroundsroot: 0}
variants:
  scip:
  nearest:
    plugin: rule.py:add_rule
    plugin_files: [scale.txt]
    replicates: {target_file: [half.txt, fifth.txt, tenth.txt]}
