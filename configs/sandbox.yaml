# Table 2: full strong branching in the sandbox, where only the branching rule matters.
# The variants plain and sbdp come from default.yaml, the limits from common.yaml.
extends: default
cutoff: true # the optimum is given as the objective limit
heuristics: off
separating: off
params:
  constraints/components/maxprerounds: 0
