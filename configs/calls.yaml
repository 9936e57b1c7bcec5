# Table 1: each call of plain full strong branching, repeated with and without propagation.
extends: sandbox
observe: calls
compare: [plain]
permutations: 1
