# The studies of Sections 2 to 4 and the ablation, on the instances whose six times in the paper's
# Table 5 are all at most 20 s. Every search runs to its end.
experiments: [ablation, calls, iteration-limit, solutions]
instances: quick
