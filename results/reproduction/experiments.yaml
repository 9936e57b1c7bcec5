# The paper's three experiments, with its own limit of two hours. Instances are taken in the order
# of the largest of their six times in Table 5, until their times would pass four core-hours. That
# treats both variants alike. The files of ex9 and nw04 were not at hand.
experiments: [sandbox, default, hybrid]
instances:
  [quick, tanglegram2, misc07, aflow30a, stein45, gesa2, mine-166-5, gesa2-o, mas76, rout]
