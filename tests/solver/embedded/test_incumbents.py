import pytest
from solver_support import read_model

from sbdp_bench.solver.embedded.recorders import IncumbentRecorder, Stopwatch


def list_objectives(recorder):
    return [objective for _, objective in recorder.incumbents]


def test_a_start_solution_is_the_first_incumbent_and_the_optimum_the_last():
    model = read_model()
    recorder = IncumbentRecorder(model, Stopwatch(count_running_children=False))
    (z,) = [variable for variable in model.getVars() if variable.name == "z"]
    start_solution = model.createSol()
    model.setSolVal(start_solution, z, 1)
    model.addSol(start_solution)
    model.optimize()
    objectives = list_objectives(recorder)
    assert (objectives[0], objectives[-1]) == (3, 9)


def test_an_infeasible_problem_has_no_first_solution_time():
    model = read_model("Minimize\n x\nSubject To\n x >= 2\nBinary\n x\nEnd\n")
    recorder = IncumbentRecorder(model, Stopwatch(count_running_children=False))
    model.optimize()
    assert recorder.incumbents == ()
    assert recorder.first_solution_time is None


class ManualStopwatch:
    seconds = 0.0

    def read_wall_time(self):
        return self.seconds


def discard_a_solve(model):
    model.optimize()
    model.freeTransform()


@pytest.mark.parametrize("begin_early", [discard_a_solve, lambda model: model.presolve()])
def test_the_time_since_an_earlier_solve_or_presolve_counts_for_each_incumbent(begin_early):
    model = read_model()
    stopwatch = ManualStopwatch()
    recorder = IncumbentRecorder(model, stopwatch)
    begin_early(model)
    stopwatch.seconds = 1000.0
    recorder.catch_up_with_stopwatch()
    model.optimize()
    assert recorder.first_solution_time >= 1000
    assert list_objectives(recorder)[-1] == 9
