"""The searches here are made up. Their clock is exact, so timed values can be compared too."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from execution_support import make_plan
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import runs

from sbdp_bench.compare.means import compute_run_values
from sbdp_bench.model.measure import KNOWN_MEASURES, find_measure
from sbdp_bench.model.record import Record, Result
from sbdp_bench.model.request import Selection
from sbdp_bench.model.shortening import shorten_to_timeout
from sbdp_bench.runner.backlog import build_backlog
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey
from sbdp_bench.store.reuse import plan_with_time_limit


class Search(NamedTuple):
    """This search finds a better solution at each of some seconds, and stops after `seconds`."""

    solution_times: set[int]
    seconds: int

    def solve(self, limit, sense):
        end = min(self.seconds, limit)
        sign = 1 if sense == "min" else -1
        times = sorted(second for second in self.solution_times if second <= end)
        incumbents = tuple((second, sign * (200.0 - second)) for second in times)
        is_stopped = self.seconds > limit
        return Result(
            outcome="timeout" if is_stopped else "limit",
            status="timelimit" if is_stopped else "nodelimit",
            sense=sense,
            time=end,
            wall_time=end,
            nodes=int(10 * end),
            incumbents=incumbents,
            first_solution_time=times[0] if times else None,
            primal_bound=incumbents[-1][1] if incumbents else sign * math.inf,
            dual_bound=sign * end / 2,
            root_dual_bound=sign * min(end, 20) / 2,
            primal_dual_integral=50.0 * end,
        )


def run_experiment(folder, plan, searches, sense):
    """Make the runs that the folder lacks, as `run` does, and return all runs of the plan."""
    store = Store(folder)
    store.save_plan(plan)
    for job in build_backlog(Survey(store), [plan]).jobs:
        result = searches[job.variant.name].solve(plan.limits.time, sense)
        store.save_record(Record.from_job(job, result))
    return runs(folder)


def list_compared_values(run_list, measure):
    """Return what each run counts in the measure, if it is compared on it."""
    columns = {measure.name, "time", "time_limit", "primal_bound"}
    frame = pd.DataFrame(
        {name: [getattr(run, name) for run in run_list] for name in columns}, dtype=float
    )
    frame["outcome"] = [run.outcome for run in run_list]
    values = pd.Series(compute_run_values(frame, measure), frame.index)
    return values[frame["outcome"].isin(measure.comparable_outcomes)].dropna().to_dict()


SECONDS = st.integers(1, 100)
SEARCHES = st.builds(Search, st.sets(SECONDS, max_size=4), SECONDS)
MEASURES = [*KNOWN_MEASURES, "primal_bound", "dual_bound"]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    searches=st.fixed_dictionaries({"a": SEARCHES, "b": SEARCHES}),
    limits=st.tuples(SECONDS, SECONDS),
    sense=st.sampled_from(["min", "max"]),
    measure_name=st.sampled_from(MEASURES),
)
# Here the shortened run holds the best solution, against which both integrals are measured.
@example(
    searches={"a": Search({1, 20}, seconds=90), "b": Search({1}, seconds=2)},
    limits=(60, 40),
    sense="min",
    measure_name="primal_bound",
)
def test_a_folder_with_runs_of_another_limit_compares_as_a_fresh_one(
    searches, limits, sense, measure_name
):
    first_limit, limit = map(float, limits)
    measures = ("primal_integral", measure_name)
    # The second variant is added later, so that a reused run is compared with a new one.
    first_plan = make_plan(["p"], ["a"], first_limit)
    plan = replace(make_plan(["p"], ["a", "b"], limit), measures=measures)
    with tempfile.TemporaryDirectory() as root:
        run_experiment(Path(root, "used"), first_plan, searches, sense)
        reused_runs = run_experiment(Path(root, "used"), plan, searches, sense)
        fresh_runs = run_experiment(Path(root, "fresh"), plan, searches, sense)
    assert [run.outcome for run in reused_runs] == [run.outcome for run in fresh_runs]
    for measure in map(find_measure, measures):
        reused_values = list_compared_values(reused_runs, measure)
        assert reused_values == list_compared_values(fresh_runs, measure), measure.name


def test_reuse_and_a_reports_time_limit_give_the_same_timeout():
    plan = make_plan(["p"])
    searches = {"a": Search(solution_times={10, 20, 50}, seconds=60)}
    run_experiment(Path("results"), plan, searches, "min")
    (selected_run,) = runs(selection=Selection(time_limit=30.0))
    (reused_run,) = run_experiment(Path("results"), plan_with_time_limit(plan, 30.0), {}, "min")
    for timeout in (reused_run, selected_run):
        assert timeout.incumbents == ((10, 190), (20, 180))
        assert timeout.primal_bound == 180


def test_a_timeout_without_a_solution_has_its_cutoff_as_primal_bound():
    longer_result = Search(solution_times={50}, seconds=60).solve(100, "min")
    timeout = shorten_to_timeout(longer_result, limit=30, cutoff=170.0)
    assert (timeout.primal_bound, timeout.primal_is_cutoff) == (170, True)
