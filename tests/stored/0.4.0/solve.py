#!/usr/bin/env python
import sys
from pathlib import Path

from pyscipopt import Model

model = Model()
model.hideOutput()
model.readProblem(sys.argv[1])
model.optimize()
for path in sys.argv[2:]:
    with Path(path).open("w") as file:
        for variable in model.getVars():
            print(variable.name, model.getVal(variable), file=file)
print("status:", model.getStatus())
print("dual_bound:", model.getDualbound())
print("nodes:", model.getNTotalNodes())
