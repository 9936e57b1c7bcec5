# The sandbox on the instances whose two sandbox times in the paper's Table 5 are at most 900 s and
# whose files are at hand (not neos-476283): the 45 of experiments.yaml, and these 28.
#
# The rule, fixed before any of the 28 was run:
# - The 28 are run with --budget, for two hours on two cores in all. The published limit is that of
#   the last complete round. No run is repeated or left out for its result.
# - The 45 enter with permutations 0 and 1 of their published runs. One that took longer than the
#   published limit is a timeout.
# - The test is the paired sign-flip test, two-sided, at 5 %: of nodes on the instances solved by
#   both, and of time and of the number solved on all 73. Each is also given by hardness, without
#   a verdict: the larger of the paper's two times up to 10 s, up to 100 s, and beyond.
name: sandbox
extends: sandbox
time_limit: 1800
permutations: 2
instances:
  [10teams, acc-tight5, air04, air05, bell5, biella1, bnatt350, core2536-691, dfn-gwin-UUM, eil33-2,
  ex9, glass4, harp2, lectsched-4-obj, m100n500k4r1, mod011, neos-1601936, neos-686190, neos-849702,
  neos13, ns1208400, ns1688347, nw04, pk1, reblock67, rmatr100-p10, sp98ir, triptim1]
