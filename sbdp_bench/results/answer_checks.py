"""This module finds the runs whose answers are wrong, and gives them the outcome `wrong`.

An answer is wrong if it contradicts the instance's reference value, or what another run found or
proved, or if its variant failed to find the optimum in a confirmation run.

All comparisons are written for a minimisation: the bounds of a maximisation are negated first. So
a dual bound is a lower bound, and a smaller primal bound is a better solution.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sbdp_bench.model.instance import USUAL_OPTIMALITY_GAP, Reference, objective_tolerance
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import FAULT_OUTCOMES, OUTCOMES, outcome_for_status
from sbdp_bench.model.results import Results, zip_columns

_REASON_OF_CONFIRMATION = {
    "lost": "lost the optimum: its confirmation run ended without a solution of the cutoff's value",
    "unattained": "no solution attains the value that it was given as its cutoff",
}
_REFUTABLE_OUTCOMES = ("solved", "timeout", "limit")


class _Place(NamedTuple):
    """A run is in this one of the experiments that are checked, at this index of its frame."""

    experiment: int
    row: int


class _Answer(NamedTuple):
    """An answer is all that the check needs to know of a run."""

    place: _Place
    run_id: RunId
    # The run was made by a command, or by SCIP with a plugin.
    is_users_code: bool
    # The rest are columns of the frame.
    outcome: str
    status: str
    message: str
    sense: str
    primal_bound: float | None
    dual_bound: float | None
    cutoff: float | None
    primal_is_cutoff: bool
    unchecked: bool
    confirmation: str


_ANSWER_COLUMNS = _Answer._fields[_Answer._fields.index("outcome") :]


class _WrongAnswer(NamedTuple):
    run: _Answer
    # This says what the run claimed and what contradicts it.
    reason: str


@dataclass(slots=True)  # It is not frozen, because that would make it slower to build for each run.
class _Bounds:
    """These are the bounds that a run claims, as those of a minimisation."""

    run: _Answer
    # This is 1 for a minimisation, and -1 if the run's own bounds were negated.
    sign: int
    dual: float
    primal: float

    def format_value(self, value: float) -> str:
        """Format an objective value for a message, with the sign that it has in the instance."""
        return f"{self.sign * value:.10g}"

    def describe_proof(self) -> str:
        """Return the words that follow "proved" in a message."""
        if self.dual == math.inf:
            return "infeasibility"
        return f"the bound {self.format_value(self.dual)}"


def check_answers(
    experiments: Sequence[Results], references: Mapping[str, Reference]
) -> list[Results]:
    """Return the experiments with the outcome `wrong`, and the reason, for each wrong answer.

    Each answer is compared with its problem's reference, and with all other runs of that problem.
    """
    changes: dict[int, dict[int, dict[str, str]]] = defaultdict(dict)
    for problem, answers in _collect_answers(experiments).items():
        reference = references.get(problem, Reference())
        wrong_answers = list(_find_wrong_answers(answers, reference))
        for answer, reason in wrong_answers:
            message = _compose_message(reason, answer.outcome, answer.message)
            number, row = answer.place
            changes[number].setdefault(row, {"outcome": "wrong", "message": message})
        if wrong_answers:
            for number, row in _find_disputes(wrong_answers, answers, reference):
                changes[number][row]["confirmation"] = "disputed"
    return [results.with_cells(changes[number]) for number, results in enumerate(experiments)]


def _find_disputes(
    wrong_answers: Sequence[_WrongAnswer], runs: Sequence[_Answer], reference: Reference
) -> list[_Place]:
    """Return the runs that are wrong by the reference's word alone, if that is the suspect.

    It is if a checked solution beats it, or if SCIP contradicts it without any code of the user's.
    """
    wrong_anyway = {each.run.place for each in _find_wrong_answers(runs, Reference())}
    disputing = [each.run for each in wrong_answers if each.run.place not in wrong_anyway]
    if any(not run.is_users_code or _beats_reference(run, reference) for run in disputing):
        return [run.place for run in disputing]
    return []


def _beats_reference(run: _Answer, reference: Reference) -> bool:
    bounds = _read_bounds(run, -1 if run.sense == "max" else 1)
    if bounds is None or not run.sense or run.unchecked or not _has_solution(bounds):
        return False
    return all(_is_above(bounds.sign * value, bounds.primal) for value in reference.values)


def reopen_wrong_answers(
    experiments: Sequence[Results], references: Mapping[str, Reference], instances: Collection[str]
) -> list[Results]:
    """Take back what `check_answers` did to these instances before their runs.csv was written.

    The file does not say who found an answer wrong. So the check is repeated, on the references
    that it had then, and a run is taken back if that gives it the very message that it has. Any
    other stays wrong, as does one whose solution the solver itself found infeasible.
    """
    changes: dict[int, dict[int, dict[str, str]]] = defaultdict(dict)
    for problem, answers in _collect_answers(experiments).items():
        reopened = {
            each.place: each._replace(outcome=outcome_for_status(each.status))
            for each in answers
            if each.outcome == "wrong" and each.status and each.run_id.instance in instances
        }
        claims = [reopened.get(each.place, each) for each in answers]
        for answer, reason in _find_wrong_answers(claims, references.get(problem, Reference())):
            if answer.place in reopened and (claim := _find_original_claim(answer, reason)):
                number, row = answer.place
                if answer.confirmation == "disputed":
                    claim["confirmation"] = ""
                changes[number].setdefault(row, claim)
    return [results.with_cells(changes[number]) for number, results in enumerate(experiments)]


def _compose_message(reason: str, outcome: str, own_message: str) -> str:
    """Add the run's own message, since it may name the cause, such as a plugin's change."""
    if not own_message:
        return reason
    return f"{reason}; it had ended as {outcome}: {own_message}"


def _find_original_claim(answer: _Answer, reason: str) -> dict[str, str] | None:
    """Return the outcome and message that this reason turns into the answer's present message."""
    if answer.message == reason:
        return {"outcome": answer.outcome, "message": ""}
    for outcome in OUTCOMES:
        added_length = len(_compose_message(reason, outcome, "x")) - len("x")
        own_message = answer.message[added_length:]
        if _compose_message(reason, outcome, own_message) == answer.message:
            return {"outcome": outcome, "message": own_message}
    return None


def _collect_answers(experiments: Sequence[Results]) -> dict[str, list[_Answer]]:
    """Return the answers to each problem."""
    answers = defaultdict(list)
    for number, results in enumerate(experiments):
        is_users_code = {name: each.has_user_code for name, each in results.variants.items()}
        cells = zip_columns(results.runs, *_ANSWER_COLUMNS)
        for row, run_id, own in zip(results.runs.index, results.list_run_ids(), cells, strict=True):
            answer = _Answer(_Place(number, row), run_id, is_users_code[run_id.variant], *own)
            answers[results.identify_problem(run_id.instance)].append(answer)
    return answers


def _find_wrong_answers(runs: Sequence[_Answer], reference: Reference) -> Iterator[_WrongAnswer]:
    """Yield the wrong answers among runs that all belong to one instance.

    A run is wrong if its bounds are contradicted, or if it reports "infeasible or unbounded"
    although the instance has an optimum.
    """
    is_reference_unknown = reference == Reference()
    if is_reference_unknown and any(_is_optimal_without_value(run) for run in runs):
        # Such a run has no bounds to compare, but it still shows that there is a solution.
        reference = Reference("feasible")
    yield from _find_wrong_bounds(runs, reference)
    yield from _find_claims_without_bounds(runs, reference)
    for run in runs:
        if run.confirmation in _REASON_OF_CONFIRMATION and run.outcome in _REFUTABLE_OUTCOMES:
            yield _WrongAnswer(run, _REASON_OF_CONFIRMATION[run.confirmation])

    # The status "infeasible or unbounded" has no bounds either.
    has_optimum = reference.status == "opt" or any(_shows_optimum(run) for run in runs)
    if has_optimum:
        reason = "reports infeasible or unbounded, but the instance has an optimum"
        for run in runs:
            is_unchecked_claim = run.status == "inforunbd" and run.outcome not in FAULT_OUTCOMES
            if is_unchecked_claim and run.cutoff is None:
                yield _WrongAnswer(run, reason)


def _shows_optimum(run: _Answer) -> bool:
    """Tell whether the run ended as optimal, with an answer that may count against others."""
    return run.status == "optimal" and not run.unchecked and run.outcome not in FAULT_OUTCOMES


def _is_optimal_without_value(run: _Answer) -> bool:
    return _shows_optimum(run) and run.primal_bound is None


def _find_claims_without_bounds(
    runs: Sequence[_Answer], reference: Reference
) -> Iterator[_WrongAnswer]:
    """Yield the runs that claim a solution without showing it, where there cannot be one."""
    for run in runs:
        if not run.unchecked or run.outcome in FAULT_OUTCOMES:
            continue
        if reference.status == "inf":
            yield _WrongAnswer(run, "found a solution, but the instance is infeasible")
        elif reference.status == "unbounded" and run.status == "optimal":
            yield _WrongAnswer(run, "proved optimality, but the instance is unbounded")


def _find_wrong_bounds(runs: Sequence[_Answer], reference: Reference) -> Iterator[_WrongAnswer]:
    """Yield the runs whose bounds are contradicted, whichever sense the instance has.

    If the sense is unknown, the bounds are read both ways. Nothing is wrong if one of the readings
    is free of contradictions. If both have some, they may still blame different runs.
    """
    wrong_by_reading = []
    for reading in _list_plausible_readings(runs):
        wrong_by_place: dict[_Place, _WrongAnswer] = {}
        for wrong_answer in _find_contradictions(reading, reference):
            wrong_by_place.setdefault(wrong_answer.run.place, wrong_answer)
        if not wrong_by_place:
            return
        wrong_by_reading.append(wrong_by_place)

    wrong_in_any_reading: dict[_Place, _WrongAnswer] = {}
    for wrong_by_place in wrong_by_reading:
        wrong_in_any_reading |= wrong_by_place
    for place, (run, reason) in wrong_in_any_reading.items():
        if all(place in wrong_by_place for wrong_by_place in wrong_by_reading):
            yield _WrongAnswer(run, reason)
        else:
            yield _WrongAnswer(run, f"{reason}; a column 'sense' would tell which is wrong")


def _list_plausible_readings(runs: Sequence[_Answer]) -> list[list[_Bounds]]:
    """Return the bounds of the runs, once for each sense that the instance may have.

    If the runs do not settle the sense, one is ruled out if it makes more runs contradict
    themselves, with a dual bound above their own primal bound.
    """
    stated_senses = {run.sense for run in runs} - {""}
    senses = sorted(stated_senses) or ["max", "min"]
    readings = [_read_all_bounds(runs, sense) for sense in senses]
    if len(readings) == 1:
        return readings
    fewest = min(_count_crossed_bounds(reading) for reading in readings)
    return [reading for reading in readings if _count_crossed_bounds(reading) == fewest]


def _count_crossed_bounds(reading: Sequence[_Bounds]) -> int:
    return sum(1 for bounds in reading if _is_above(bounds.dual, bounds.primal))


def _read_all_bounds(runs: Sequence[_Answer], sense: str) -> list[_Bounds]:
    sign = 1 if sense == "min" else -1
    reading = []
    for run in runs:
        bounds = _read_bounds(run, sign)
        if bounds is not None:
            reading.append(bounds)
    return reading


def _read_bounds(run: _Answer, sign: int) -> _Bounds | None:
    """Return the bounds that a run claims, or None if it claims nothing that can be checked."""
    if run.outcome in FAULT_OUTCOMES or run.status == "inforunbd":
        return None
    if _claims_infeasibility(run):
        return _Bounds(run=run, sign=sign, dual=math.inf, primal=math.inf)
    if run.unchecked and run.dual_bound is not None:
        return _read_unchecked_bounds(run, sign, dual=sign * run.dual_bound)
    primal = run.primal_bound
    if primal is None:
        return None
    dual = run.dual_bound
    if dual is None:
        if not math.isfinite(primal):
            return None
        # A row that was typed by hand often leaves out the dual bound that its outcome implies.
        gap = math.inf
        if run.outcome == "solved" and run.status in ("optimal", ""):
            gap = USUAL_OPTIMALITY_GAP * abs(primal)
        dual = primal - sign * gap
    return _Bounds(run=run, sign=sign, dual=sign * dual, primal=sign * primal)


def _read_unchecked_bounds(run: _Answer, sign: int, *, dual: float) -> _Bounds:
    """To claim optimality or unboundedness is to claim solutions that come up to the bound."""
    primal = math.inf
    if run.status == "unbounded":
        primal = dual
    elif run.status == "optimal" and math.isfinite(dual):
        primal = dual + USUAL_OPTIMALITY_GAP * abs(dual)
    return _Bounds(run=run, sign=sign, dual=dual, primal=primal)


def _claims_infeasibility(run: _Answer) -> bool:
    """Return whether a run claims infeasibility without bounds that could be compared.

    It then has only its status, or two equal infinite bounds and no sense that says which is meant.
    """
    if run.primal_bound is None:
        # A row that was typed by hand may state only its status. Under a cutoff, that status means
        # no more than that nothing is better than the cutoff.
        return run.dual_bound is None and run.status == "infeasible" and run.cutoff is None
    if run.sense:
        return False
    # Without a sense, two equal infinite bounds mean infeasible, whichever sign was written.
    has_infinite_bounds = math.isinf(run.primal_bound) and run.primal_bound == run.dual_bound
    return has_infinite_bounds and run.status != "unbounded"


def _is_above(value: float, reference: float, slack: float = 0.0) -> bool:
    """Return whether `value` exceeds `reference` by more than `slack` and the usual tolerance.

    The tolerance scales with `reference` only, because `value` may be an infinite bound.
    """
    if not math.isfinite(reference):
        return value > reference + slack
    return value > reference + slack + objective_tolerance(reference)


def _find_contradictions(
    reading: Sequence[_Bounds], reference: Reference
) -> Iterator[_WrongAnswer]:
    """Yield the runs that the reference contradicts, and then those that other runs contradict.

    Another run contradicts a proof by finding a better solution, and a cutoff by proving that no
    solution attains it. A run may be yielded twice.
    """
    solutions = []
    credible = []
    for bounds in reading:
        reason = _compare_with_reference(bounds, reference)
        if reason:
            yield _WrongAnswer(bounds.run, reason)
        elif not (bounds.run.primal_is_cutoff or bounds.run.unchecked):
            solutions.append(bounds)
        # If SCIP contradicts the reference, either may be at fault. If the code under test does,
        # that code most likely is, and its proof must not condemn the runs of other variants.
        if not (reason and bounds.run.is_users_code):
            credible.append(bounds)

    # Answers that each agree with one of two published optima do not contradict each other.
    slack = 0.0
    if reference.status == "opt" and reference.values:
        slack = max(reference.values) - min(reference.values)

    # A solution was checked against the problem, so it outweighs a proof that denies it.
    best = min(solutions, key=lambda bounds: (bounds.primal, bounds.run.run_id), default=None)
    unrefuted = []
    for bounds in credible:
        if best is not None and _is_above(bounds.dual, best.primal, slack):
            solution = f"{best.run.run_id.label} found {bounds.format_value(best.primal)}"
            yield _WrongAnswer(bounds.run, f"proved {bounds.describe_proof()}, but {solution}")
        else:
            unrefuted.append(bounds)
    yield from _find_unattainable_cutoffs(unrefuted, slack)
    yield from _find_unattainable_claims(unrefuted, slack)


def _find_unattainable_claims(reading: Sequence[_Bounds], slack: float) -> Iterator[_WrongAnswer]:
    """Yield the runs whose unchecked solution another run has proved impossible."""
    claims = [bounds for bounds in reading if bounds.run.unchecked]
    if not claims or len(claims) == len(reading):
        return
    proofs = [bounds for bounds in reading if not bounds.run.unchecked]
    strongest = max(proofs, key=lambda bounds: (bounds.dual, bounds.run.run_id))
    for bounds in claims:
        if _is_above(strongest.dual, bounds.primal, slack):
            value = bounds.format_value(bounds.dual)
            if bounds.run.primal_bound is not None:
                value = f"{bounds.run.primal_bound:.10g}"
            proof = f"{strongest.run.run_id.label} proved {strongest.describe_proof()}"
            yield _WrongAnswer(bounds.run, f"found {value} by its own account, but {proof}")


def _find_unattainable_cutoffs(reading: Sequence[_Bounds], slack: float) -> Iterator[_WrongAnswer]:
    """Yield the runs whose cutoff is better than any solution can be.

    A run with such a cutoff ends just like a run with the right one: it finds nothing better.
    Only the proof of another run shows that the cutoff was too low.
    """
    if not any(bounds.run.primal_is_cutoff for bounds in reading):
        return
    strongest = max(reading, key=lambda bounds: (bounds.dual, bounds.run.run_id))
    for bounds in reading:
        if bounds.run.primal_is_cutoff and _is_above(strongest.dual, bounds.primal, slack):
            cutoff = bounds.format_value(bounds.primal)
            proof = f"{strongest.run.run_id.label} proved {strongest.describe_proof()}"
            yield _WrongAnswer(bounds.run, f"no solution attains its cutoff {cutoff}: {proof}")


def _compare_with_reference(bounds: _Bounds, reference: Reference) -> str | None:
    """Return how the bounds contradict the reference, or None if they do not."""
    if reference.status == "inf":
        if _has_solution(bounds):
            return "found a solution, but the instance is infeasible"
        return None
    if reference.status == "unbounded" and bounds.dual > -math.inf:
        return f"proved {bounds.describe_proof()}, but the instance is unbounded"
    if reference.status == "feasible" and bounds.dual == math.inf:
        return "proved infeasibility, but the instance is feasible"

    # A reference value belongs to a solution, so no proof may go above it.
    values = [bounds.sign * value for value in reference.values]
    if values and _is_above(bounds.dual, max(values)):
        known_value = bounds.format_value(max(values))
        return f"proved {bounds.describe_proof()}, but the reference is {known_value}"

    # No solution may go below the optimum, or below a published dual bound.
    if values and reference.status == "opt":
        lowest_possible = min(values)
    elif reference.dual is not None:
        lowest_possible = bounds.sign * reference.dual
    else:
        return None
    is_too_good = _is_above(-bounds.primal, -lowest_possible)  # Negating turns above into below.
    if is_too_good:
        verb = "found" if _has_solution(bounds) else "had the cutoff"
        return (
            f"{verb} {bounds.format_value(bounds.primal)}, which is better than the reference"
            f" {bounds.format_value(lowest_possible)}"
        )
    return None


def _has_solution(bounds: _Bounds) -> bool:
    """Return whether the primal bound is the value of a solution, and not just the cutoff."""
    return bounds.primal < math.inf and not bounds.run.primal_is_cutoff
