"""The two sentences at the top of a report: one on nodes and one on time."""

from collections import defaultdict
from collections.abc import Sequence

from sbdp_bench.analysis.claims import verdict_on
from sbdp_bench.analysis.summary import Effect, Line
from sbdp_bench.errors import listing
from sbdp_bench.report import numbers

_PHRASES = {
    ("nodes", "confirmed"): "needs fewer nodes",
    ("nodes", "contradicted"): "needs more nodes",
    ("time", "confirmed"): "is faster",
    ("time", "contradicted"): "is slower",
}


def _phrase(measure: str, effect: Effect | None) -> str:
    if effect is None or effect.interval is None:
        return f"has too few instances to judge {measure}"
    return _PHRASES.get((measure, verdict_on(effect)), f"shows no clear change in {measure}")


def _predicate(measure: str, effects: dict[str, Effect | None]) -> str:
    places = defaultdict(list)
    for place, effect in effects.items():
        figures = numbers.ratio_with_interval(effect, 3)
        places[_phrase(measure, effect)].append(f"{place} ({figures})")
    return "; it ".join(f"{phrase} in {listing(found, 4)}" for phrase, found in places.items())


def conclusion(lines: Sequence[Line]) -> str:
    solved = (line for line in lines if line.subset == "solved_by_both" and line.size)
    if not (compared := [line for line in solved if line.variant != line.baseline]):
        return "No instance was solved by two variants that could be compared on nodes and time."
    if len({(line.baseline, line.variant) for line in compared}) == 1:
        subject = f"Against {compared[0].baseline}, {compared[0].variant}"
        by_place = {line.experiment: line for line in compared}
    else:
        subject = "Against its baseline, the variant"
        by_place = {f"{line.experiment}/{line.variant}": line for line in compared}
    nodes = _predicate("nodes", {place: line.nodes_effect for place, line in by_place.items()})
    time = _predicate("time", {place: line.time_effect for place, line in by_place.items()})
    return f"{subject} {nodes}. It {time}."
