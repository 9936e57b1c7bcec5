from solver_support import TIGHT_KNAPSACK, read_model

from sbdp_bench.solver.embedded.recorders import RootBoundRecorder


def read_model_that_branches():
    model = read_model(TIGHT_KNAPSACK)
    model.setParam("branching/mostinf/priority", 10**6)
    model.disablePropagation()
    return model


def test_the_bound_is_the_value_of_the_roots_lp():
    model = read_model_that_branches()
    recorder = RootBoundRecorder(model)
    model.optimize()
    # The LP takes x and half of y.
    assert recorder.bound == -7


def test_a_new_solve_that_stays_at_the_root_forgets_the_bound_of_the_last():
    model = read_model_that_branches()
    recorder = RootBoundRecorder(model)
    model.optimize()
    model.freeTransform()
    model.setParam("limits/nodes", 1)
    model.optimize()
    assert recorder.bound is None
