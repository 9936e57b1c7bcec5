# Section 4: how often a child's LP hits the iteration limit of hybrid branching.
extends: hybrid
observe: iteration_limit
compare: [plain]
permutations: 1
