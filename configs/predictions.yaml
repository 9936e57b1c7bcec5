# Figures 1 and 2: each node's predicted bound against the bound found when it is processed.
# For the paper's instance: sbdp-bench run predictions --instances aflow30a
extends: sandbox
observe: predictions
separating: default # the paper's 87 nodes on aflow30a are only within reach with cuts
permutations: 1
variants:
  # SCIP reuses a candidate's values after the node's LP has changed. These two compute them anew.
  plain-fresh:
    extends: plain
    params: {branching/fullstrong/reevalage: 0}
  sbdp-fresh:
    extends: sbdp
    params: {branching/fullstrong/reevalage: 0}
