# Figures 1 and 2: each node's predicted bound against the bound found when it is processed.
# For the paper's instance: sbdp-bench run predictions --instances aflow30a
extends: sandbox
observe: predictions
permutations: 1
