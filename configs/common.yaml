# What all of the paper's experiments share. It has no variants: other configs extend it.
instances: builtin
time_limit: 7200
memory_limit: 8GB
permutations: 4 # the original order and three permutations

# The three improvements of Section 3. SCIP heeds them only where strong branching propagates.
params:
  branching/firstsbchild: u # the up child first,
  branching/forceallchildren: false # and stop if it is infeasible
  branching/fullstrong/probingbounds: true # bounds that hold in both children
  branching/relpscost/probingbounds: true
  branching/checksol: true # solutions from strong-branching LPs
  branching/roundsbsol: true
