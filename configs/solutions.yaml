# Section 4: the incumbents that SBDP finds within hybrid branching.
extends: hybrid
observe: solutions
compare: [sbdp]
permutations: 1
