import math

import pytest

from sbdp_bench.model.record import Result, bounds_under_cutoff, outcome_for_status, relative_gap


@pytest.mark.parametrize(
    ("primal", "dual", "gap"),
    [(12, 10, 0.2), (-10, -12, 0.2), (0, 0, 0), (1, -1, math.inf), (math.inf, 3, math.inf)],
)
def test_the_gap_is_relative_to_the_smaller_bound(primal, dual, gap):
    assert relative_gap(primal, dual) == gap


@pytest.mark.parametrize(("sense", "infinity"), [("min", math.inf), ("max", -math.inf)])
def test_a_run_that_finds_nothing_better_has_proved_its_cutoff(sense, infinity):
    assert bounds_under_cutoff(infinity, infinity, 5.0, sense) == (5.0, 5.0, True)


def test_a_solution_that_beats_the_cutoff_is_the_primal_bound():
    assert bounds_under_cutoff(4.0, 3.0, 5.0, "min") == (4.0, 3.0, False)


@pytest.mark.parametrize(
    ("status", "outcome"),
    [("gaplimit", "solved"), ("nodelimit", "limit"), ("userinterrupt", "crash")],
)
def test_a_status_gives_its_outcome(status, outcome):
    assert outcome_for_status(status) == outcome


@pytest.mark.parametrize(
    ("wall_time", "core_wait", "is_starved"),
    [(60, 30, True), (60, 1, False), (60, None, False), (150, 80, False), (150, 100, True)],
)
def test_a_run_was_starved_if_a_measured_wait_cost_it_its_limit(wall_time, core_wait, is_starved):
    result = Result("timeout", "timelimit", time=30, wall_time=wall_time, core_wait=core_wait)
    assert result.was_starved_of(60) == is_starved
