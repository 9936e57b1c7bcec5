import math

import pytest
from support import format_rows, list_rows, load_rows, run, runs, write

from sbdp_bench.results.primal_gaps import add_primal_measures, find_best_values

# Against the best value 10, the gap is 100 % for 2 s, and 50 % from then on.
INCUMBENTS = ((2.0, 20.0),)


def measure(row):
    (results,) = load_rows([row])
    (measured_run,) = list_rows([add_primal_measures(results, {"a": 10.0})])
    return measured_run


@pytest.mark.parametrize(("sense", "best"), [("min", 8.0), ("max", 12.0)])
def test_the_best_value_is_the_best_solution_of_any_run(sense, best):
    rows = [run(sense=sense, primal_bound=value) for value in (8.0, 12.0, 10.0)]
    assert find_best_values(load_rows(rows)) == {"a": best}


@pytest.mark.parametrize(
    "values", [{"reference_status": "opt"}, {"reference_status": "best", "outcome": "wrong"}]
)
def test_a_solution_does_not_count_against_a_known_optimum_or_from_a_wrong_run(values):
    rows = [run(sense="min", reference=10.0, primal_bound=9.0, **values)]
    assert find_best_values(load_rows(rows)) == {"a": 10.0}


def test_the_primal_integral_is_the_area_under_the_gap():
    solved_run = run(incumbents=(*INCUMBENTS, (6.0, 10.0)), wall_time=9.0)
    assert measure(solved_run).primal_integral == 2 * 100 + 4 * 50


def test_the_primal_integral_of_a_run_that_stops_early_goes_up_to_its_time_limit():
    stopped_run = run(outcome="limit", incumbents=INCUMBENTS, wall_time=3.0, time_limit=100.0)
    assert measure(stopped_run).primal_integral == 2 * 100 + 98 * 50


def test_a_run_with_a_cutoff_has_no_primal_integral():
    run_with_cutoff = run(incumbents=INCUMBENTS, cutoff=10.0)
    assert measure(run_with_cutoff).primal_integral is None


def test_the_root_gap_is_between_the_root_bound_and_the_best_value():
    assert measure(run(root_dual_bound=8.0)).root_gap == 0.25


@pytest.mark.parametrize(
    ("sense", "primal_bound", "gap"),
    [
        ("min", 10.0, 0.0),
        ("min", 12.5, 0.2),
        ("max", 8.0, 0.2),
        ("max", -3.0, 1.0),
        ("min", math.inf, 1.0),
        ("max", -math.inf, 1.0),
    ],
)
def test_the_primal_gap_is_between_the_solution_and_the_best_value(sense, primal_bound, gap):
    stopped_run = run(outcome="limit", sense=sense, primal_bound=primal_bound)
    assert measure(stopped_run).primal_gap == gap


@pytest.mark.parametrize("values", [{"cutoff": 10.0}, {"outcome": "wrong"}])
def test_a_cutoff_or_a_wrong_solution_gives_no_primal_gap(values):
    assert measure(run(primal_bound=10.0, **values)).primal_gap is None


@pytest.mark.parametrize("stated_gap", [None, 2.632e-6], ids=["new", "written before"])
def test_the_digits_that_a_solver_prints_give_no_solver_a_primal_gap(stated_gap):
    rows = [
        run(variant="exact", sense="max", primal_bound=76 / 3, primal_gap=stated_gap),
        run(variant="rounded", sense="max", primal_bound=25.3334),
        run(variant="worse", outcome="limit", sense="max", primal_bound=25.33),
    ]
    gaps = [each.primal_gap for each in runs(write("a.csv", format_rows(rows)))]
    assert gaps == [0, 0, pytest.approx(0.0034 / 25.3334, rel=1e-4)]
