"""The sentences at the top of a report: one on each measure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sbdp_bench.analysis.verdicts import Verdict
from sbdp_bench.errors import listing
from sbdp_bench.report import numbers


def _predicate(verdicts: Sequence[Verdict], one_pair: bool) -> str:
    places = defaultdict(list)
    for verdict in verdicts:
        line = verdict.line
        place = line.experiment if one_pair else f"{line.experiment}/{line.variant}"
        if verdict.effect:
            place += f" ({numbers.ratio_with_p(verdict.effect)})"
        places[verdict.phrase].append(place)
    return "; it ".join(f"{phrase} in {listing(found, 4)}" for phrase, found in places.items())


def conclusion(verdicts: Sequence[Verdict]) -> str:
    if not any(verdict.effect for verdict in verdicts):
        return "No instance was solved by two variants that could be compared."
    pairs = {(verdict.line.baseline, verdict.line.variant) for verdict in verdicts}
    subject = (
        "Against {}, {}".format(*min(pairs))
        if len(pairs) == 1
        else "Against its baseline, the variant"
    )
    by_measure = defaultdict(list)
    for verdict in verdicts:
        by_measure[verdict.measure].append(verdict)
    predicates = (_predicate(own, len(pairs) == 1) for own in by_measure.values())
    return f"{subject} {'. It '.join(predicates)}."


def carried(verdicts: Sequence[Verdict]) -> Iterator[str]:
    for verdict in verdicts:
        if (effect := verdict.effect) and (few := effect.carriers):
            yield (
                f"{verdict.line.experiment}: {verdict.line.variant}'s ratio of "
                f"{effect.ratio:.2f} in {verdict.measure.label} rests on {listing(few.names)}; "
                f"on the other instances it is {few.ratio:.2f}."
            )
