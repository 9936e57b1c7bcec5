# Table 3: full strong branching, with all else at SCIP's defaults.
extends: common
params:
  branching/fullstrong/priority: 1000000
variants:
  plain: # the first variant is the baseline
    params: {branching/fullstrong/maxproprounds: 0}
  sbdp:
    params: {branching/fullstrong/maxproprounds: -2} # as many rounds as at a node
