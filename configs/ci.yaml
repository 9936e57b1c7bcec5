# The regression gate's experiment: many short runs, so that a small change shows through noise.
extends: sandbox
instances: builtin-small
time_limit: 60
permutations: 8
