# Table 4: SCIP's default rule, hybrid branching, with all else at its defaults too.
extends: common
variants:
  plain:
    params: {branching/relpscost/maxproprounds: 0}
  sbdp:
    params: {branching/relpscost/maxproprounds: -2}
