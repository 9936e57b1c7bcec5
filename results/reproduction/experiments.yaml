# The paper's three experiments on the instances whose six times in its Table 5 are all at most
# 20 s, with its own limit of two hours. The rule treats both variants alike.
experiments: [sandbox, default, hybrid]
instances: quick
