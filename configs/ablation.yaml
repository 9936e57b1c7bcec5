# What each of Section 3's improvements adds to propagation, in the sandbox.
extends: sandbox
compare: [plain, propagation, up-first, probing-bounds, solutions, sbdp]
variants:
  propagation: # as an LP solver would do it: down child, up child, nothing else
    extends: sbdp
    params:
      branching/firstsbchild: d
      branching/forceallchildren: true
      branching/fullstrong/probingbounds: false
      branching/checksol: false
  up-first:
    extends: propagation
    params: {branching/firstsbchild: u, branching/forceallchildren: false}
  probing-bounds:
    extends: propagation
    params: {branching/fullstrong/probingbounds: true}
  solutions: # with the optimum as cutoff it can find none that counts; see solutions.yaml
    extends: propagation
    params: {branching/checksol: true}
