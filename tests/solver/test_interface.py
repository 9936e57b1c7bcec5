from solver_support import make_job

from sbdp_bench.model.record import Result
from sbdp_bench.processes.clock import SolveTimes
from sbdp_bench.solver.interface import complete_result


def complete(result, *, needed_loose_check=False):
    times = SolveTimes(cpu=1.23456789, wall=2.0)
    return complete_result(result, make_job(), times, needed_loose_check=needed_loose_check)


def test_the_harness_times_replace_those_of_scip():
    result = complete(Result("solved", "optimal", time=9.0))
    assert (result.time, result.wall_time) == (1.234568, 2.0)


def test_a_run_without_nodes_has_made_no_strong_branching_calls():
    result = complete(Result("solved", "optimal", nodes=0))
    assert (result.sb_calls, result.sb_iterations, result.sb_time) == (0, 0, 0.0)


def test_a_loose_check_becomes_the_message():
    result = complete(Result("solved", "optimal"), needed_loose_check=True)
    assert result.message == "A solution of steiner-9 needs 10 times SCIP's tolerance."


def test_a_loose_check_does_not_replace_another_message():
    result = complete(Result("wrong", "optimal", "violated"), needed_loose_check=True)
    assert result.message == "violated"
