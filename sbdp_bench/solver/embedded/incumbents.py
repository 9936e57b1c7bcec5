"""Noting each improving solution as it is found."""

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model


class IncumbentWatch(Eventhdlr):
    def __init__(self, model: Model) -> None:
        self.found: list[tuple[float, float]] = []
        model.includeEventhdlr(self, "sbdp-bench-incumbents", "notes improving solutions")

    def eventinit(self) -> None:
        self.found.clear()
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
        if self.model.getNSols():  # a plugin's start solution
            self.eventexec(None)

    def eventexec(self, event: object) -> None:
        value = self.model.getSolObjVal(self.model.getBestSol())
        self.found.append((round(self.model.getSolvingTime(), 4), value))
