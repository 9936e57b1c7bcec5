from dataclasses import replace
from math import inf
from typing import NamedTuple

import pytest
from support import format_rows, list_rows, load_rows, run, runs, write

from sbdp_bench.model.instance import Reference
from sbdp_bench.results.answer_checks import check_answers


def check(rows, reference):
    return list_rows(check_answers(load_rows(rows), {"a": reference}))


class Bounds(NamedTuple):
    dual: float
    primal: float
    primal_is_cutoff: bool = False


def judge(reference, *all_bounds, sense="min"):
    """Make a run of each of the bounds, and return for each whether it is "right" or "wrong"."""
    rows = [
        run(
            permutation=permutation,
            sense=sense,
            dual_bound=bounds.dual,
            primal_bound=bounds.primal,
            primal_is_cutoff=bounds.primal_is_cutoff,
        )
        for permutation, bounds in enumerate(all_bounds)
    ]
    return ["wrong" if each.outcome == "wrong" else "right" for each in check(rows, reference)]


def negate(value):
    return None if value is None else -value


each_reference_case = pytest.mark.parametrize(
    ("reference", "bounds", "expected"),
    [
        (Reference("opt", 1e6), Bounds(1e6 + 9, 1e6 + 9), "right"),
        (Reference("opt", 1e6), Bounds(1e6 + 11, 1e6 + 11), "wrong"),
        (Reference("opt", 0.0), Bounds(-9e-5, -9e-5), "right"),
        (Reference("opt", 0.0), Bounds(-2e-4, -2e-4), "wrong"),
        # An infinite bound must not widen the tolerance.
        (Reference("opt", 10.0), Bounds(inf, inf), "wrong"),
        (Reference("opt", 10.0), Bounds(3, 20), "right"),
        (Reference("best", 10.0), Bounds(8, 8), "right"),
        (Reference("best", 10.0), Bounds(11, 11), "wrong"),
        (Reference("best", 10.0, dual=9.0), Bounds(8, 8), "wrong"),
        (Reference("inf"), Bounds(inf, inf), "right"),
        (Reference("inf"), Bounds(1, 5), "wrong"),
        (Reference("unbounded"), Bounds(-inf, -inf), "right"),
        (Reference("unbounded"), Bounds(5, 5), "wrong"),
        (Reference("feasible"), Bounds(inf, inf), "wrong"),
    ],
)


@each_reference_case
def test_a_minimisation_is_compared_with_its_reference(reference, bounds, expected):
    assert judge(reference, bounds) == [expected]


@each_reference_case
def test_a_maximisation_is_judged_like_its_mirror_image(reference, bounds, expected):
    mirrored = Reference(reference.status, negate(reference.value), dual=negate(reference.dual))
    assert judge(mirrored, Bounds(-bounds.dual, -bounds.primal), sense="max") == [expected]


def test_either_of_two_published_optima_is_right():
    old = 6742.200024
    new = 6741.38002394
    answers = [Bounds(old, old), Bounds(new, new), Bounds(old, old, primal_is_cutoff=True)]
    assert judge(Reference("opt", old, also=new), *answers) == ["right", "right", "right"]


def test_a_solution_outweighs_a_proof_that_denies_it():
    answers = [Bounds(12, 12), Bounds(5, 10), Bounds(10, 10, primal_is_cutoff=True)]
    assert judge(Reference(), *answers) == ["wrong", "right", "right"]


def test_a_cutoff_below_another_runs_proof_is_wrong():
    answers = [Bounds(9, 9, primal_is_cutoff=True), Bounds(9.5, 14)]
    assert judge(Reference(), *answers) == ["wrong", "right"]


def test_a_solution_that_the_reference_refutes_condemns_no_other_run():
    answers = [Bounds(12, 12), Bounds(17, 17), Bounds(17, 17, primal_is_cutoff=True)]
    assert judge(Reference("opt", 17.0), *answers) == ["wrong", "right", "right"]


def test_without_a_sense_an_optimum_must_still_equal_the_reference():
    answers = [Bounds(5, 5), Bounds(4, 4), Bounds(6, 6)]
    assert judge(Reference("opt", 5.0), *answers, sense="") == ["right", "wrong", "wrong"]


def test_without_a_sense_an_optimum_may_be_better_than_the_best_known_value():
    assert judge(Reference("best", 5.0), Bounds(6, 6), sense="") == ["right"]


@pytest.mark.parametrize(
    ("maker", "wrong_variants"),
    [
        ({"settings": "heuristics=off; plugin=rule.py:add_rule"}, {"prover"}),
        ({"program": "solve.py"}, {"prover"}),
        ({}, {"prover", "sandbox"}),
    ],
)
def test_only_scips_own_proof_outweighs_a_cutoff_that_is_the_reference(maker, wrong_variants):
    rows = [
        run(variant="sandbox", sense="min", dual_bound=10, primal_bound=10, primal_is_cutoff=True),
        run(variant="prover", sense="min", dual_bound=12, primal_bound=12, **maker),
    ]
    checked_runs = check(rows, Reference("opt", 10))
    assert {each.variant for each in checked_runs if each.outcome == "wrong"} == wrong_variants


@pytest.mark.parametrize(
    ("reference", "outcome"), [(Reference("opt", 1.0), "wrong"), (Reference("inf"), "solved")]
)
def test_infeasible_or_unbounded_is_wrong_only_where_there_is_an_optimum(reference, outcome):
    (checked_run,) = check([run(status="inforunbd")], reference)
    assert checked_run.outcome == outcome
    assert check([checked_run], reference) == [checked_run]


def test_runs_of_the_same_content_are_compared_whatever_the_instance_is_called():
    first = run("a", instance_hash="h", sense="min", primal_bound=7.0, dual_bound=7.0)
    second = run("b", instance_hash="h", sense="min", primal_bound=8.0, dual_bound=8.0)
    assert [each.outcome for each in check([first, second], Reference())] == ["solved", "wrong"]


CLAIM_OF_8 = run(status="optimal", sense="min", primal_bound=8.0, dual_bound=8.0, reference=7.0)


def correct_reference(rows, optimum):
    """Write the rows as a report would, and read that file with another optimum."""
    write("report.csv", format_rows(runs(write("typed.csv", format_rows(rows)))))
    assert "wrong" in {each.outcome for each in runs("report.csv")}
    corrected_runs = runs("report.csv", solu=[write("my.solu", f"=opt= a {optimum}")])
    return [(each.outcome, each.message) for each in corrected_runs]


@pytest.mark.parametrize(("outcome", "message"), [("limit", "The plugin: x."), ("solved", "")])
def test_a_corrected_reference_gives_a_wrong_row_its_own_ending_back(outcome, message):
    row = replace(CLAIM_OF_8, outcome=outcome, message=message)
    assert correct_reference([row], 8) == [(outcome, message)]


@pytest.mark.parametrize("message", ["the best solution is infeasible", "found to be infeasible"])
def test_a_run_that_the_solver_itself_found_wrong_stays_wrong(message):
    row = replace(CLAIM_OF_8, outcome="wrong", message=message)
    assert correct_reference([row], 8) == [("wrong", message)]


def test_a_corrected_reference_clears_a_proof_that_a_false_solution_had_refuted():
    proof = replace(CLAIM_OF_8, reference=None)
    solution = replace(proof, permutation=1, primal_bound=7.0, dual_bound=7.0)
    assert [outcome for outcome, _ in correct_reference([proof, solution], 8)] == [
        "solved",
        "wrong",
    ]
