"""What the paper published, for estimates and for comparison. Nothing here is our measurement."""

CITATION = "G. Gamrath, Improving strong branching by domain propagation, ZIB-Report"
EXPERIMENTS = ("sandbox", "default", "hybrid")
VARIANTS = ("plain", "sbdp")
TIME_LIMIT = 7200.0
SOLVER = "SCIP 3.0.1 (development version) with SoPlex 1.7.1"
CPU = "Intel Xeon E5672 at 3.2 GHz"
