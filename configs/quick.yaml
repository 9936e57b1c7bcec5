# The three experiments on the 36 instances whose six times in the paper are all at most 20 s.
experiments: [sandbox, default, hybrid]
instances: quick
