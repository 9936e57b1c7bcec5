"""Which incumbents come from strong branching."""

import ctypes
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from sbdp_bench.solver.embedded import native

# SCIP_SOLTYPE_STRONGBRANCH. The statistics credit such a solution to "relaxation".
_FROM_STRONG_BRANCHING = 4


class _SolutionObserver(Eventhdlr):
    def __init__(self) -> None:
        self.found = {"incumbents": 0, "from_sb": 0, "first_from_sb": 0, "last_from_sb": 0}

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: object) -> None:
        best = native.getter("SCIPgetBestSol", ctypes.c_void_p)(native.address(self.model))
        kind = native.getter("SCIPsolGetType", ctypes.c_int)(best)
        from_sb = int(kind == _FROM_STRONG_BRANCHING)
        if not self.found["incumbents"]:
            self.found["first_from_sb"] = from_sb
        self.found["incumbents"] += 1
        self.found["from_sb"] += from_sb
        self.found["last_from_sb"] = from_sb


def attach(model: Model) -> Callable[[], dict[str, Any]]:
    observer = _SolutionObserver()
    model.includeEventhdlr(observer, "observer", "notes where incumbents come from")
    return lambda: dict(observer.found)
