# The sandbox on the quick list with SCIP 9.2.4, named by --solver. The node ratio holds there if
# it is below 1 and the sign-flip test gives p < 0.05 on the instances solved by both.
name: sandbox
extends: sandbox
instances: quick
