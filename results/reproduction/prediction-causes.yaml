# Why predictions miss: aflow30a with one suspected cause after another removed.
extends: predictions
instances: aflow30a
permutations: 4
variants:
  plain-no-restarts:
    extends: plain
    params: &no-restarts {presolving/maxrestarts: 0}
  sbdp-no-restarts: {extends: sbdp, params: *no-restarts}
  plain-root-cuts:
    extends: plain-no-restarts
    params: &root-cuts {separating/maxrounds: 0, separating/poolfreq: 0}
  sbdp-root-cuts: {extends: sbdp-no-restarts, params: *root-cuts}
  plain-no-redcost:
    extends: plain-root-cuts
    params: &no-redcost {propagating/redcost/freq: -1, propagating/rootredcost/freq: -1}
  sbdp-no-redcost: {extends: sbdp-root-cuts, params: *no-redcost}
  plain-no-conflicts:
    extends: plain-no-redcost
    params: &no-conflicts {conflict/enable: false}
  sbdp-no-conflicts: {extends: sbdp-no-redcost, params: *no-conflicts}
  plain-root-cuts-fresh:
    extends: plain-root-cuts
    params: &fresh {branching/fullstrong/reevalage: 0}
  sbdp-root-cuts-fresh: {extends: sbdp-root-cuts, params: *fresh}
