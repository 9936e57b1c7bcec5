# How much of SBDP's gain in nodes comes from better branching decisions? This is the replication
# with a third variant. The plan was fixed before any fair node was counted on these instances.
#
# - The first question is the ratio of sbdp to plain in fair nodes, which also count the children
#   that strong branching prunes. It is taken on the instances that both solve in all permutations.
# - The second is the same ratio without the bounds that both children imply. The fair count charges
#   two nodes for each of these, although they hardly change the tree.
# - The node counts of plain and sbdp must equal the replication's wherever both runs are solved.
# - The experiment is run once, and its times are not published.
name: sandbox
extends: ../replication/replication.yaml
compare: [plain, sbdp, no-implied-bounds]
variants:
  no-implied-bounds:
    extends: sbdp
    params: {branching/fullstrong/probingbounds: false}
