# The ablation on the same instances, in their original order.
extends: ablation
instances: quick
permutations: 1
