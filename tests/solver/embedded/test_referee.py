from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pytest
from pyscipopt import Model
from solver_support import make_job
from support import mps, write

from sbdp_bench.errors import InputError
from sbdp_bench.instances.content import hash_content
from sbdp_bench.model.instance import Instance
from sbdp_bench.solver.embedded.referee import Referee

THIRDS = "Maximize\n 2 x + 7\nSubject To\n 3 x - y = 0\n y <= 1000000\nEnd\n"


def make_referee(text, file_format="lp", permutation=0):
    path = write(f"a.{file_format}", text)
    instance = Instance("a", "own", str(path), file_format, hash_content(path))
    job = replace(make_job(), instance=instance, permutation=permutation)
    return Referee(job, owns_process=False)


def read_with_highs(referee):
    referee.write_instance(Path("written.mps"))
    highs = highspy.Highs()
    highs.readModel("written.mps")
    return highs.getLp()


def test_a_permutation_reorders_the_rows_and_the_columns_of_the_file():
    original = read_with_highs(make_referee(mps(12, 12), "mps"))
    permuted = read_with_highs(make_referee(mps(12, 12), "mps", permutation=1))
    for names in ("col_names_", "row_names_"):
        assert getattr(permuted, names) != getattr(original, names)
        assert sorted(getattr(permuted, names)) == sorted(getattr(original, names))


@pytest.mark.parametrize("permutation", [0, 1])
def test_the_file_keeps_names_sense_and_offset_although_the_rows_have_no_names(permutation):
    model = read_with_highs(make_referee(THIRDS, permutation=permutation))
    assert sorted(model.col_names_) == ["x", "y"]
    assert (model.sense_, model.offset_) == (highspy.ObjSense.kMaximize, 7)


def test_a_negated_variable_is_written_as_its_opposite():
    text = "min: +1 x1 +2 x2;\n+1 ~x1 +1 x2 >= 2;\n+3 ~x1 +2 ~x2 <= 4;\n"
    problem = make_referee(text, "opb").extract_problem()
    points = [np.array([first, second]) for first in (0.0, 1.0) for second in (0.0, 1.0)]
    is_feasible = [problem.find_violation(point, 0 * point, 1e-9) is None for point in points]
    assert is_feasible == [False, True, False, False]


def test_special_ordered_sets_are_written_and_checked():
    text = (
        "Maximize\n 2 a + b + 2 c\nSubject To\n a + b + c <= 9\nBounds\n a <= 1\n b <= 1\n c <= 1\n"
        "SOS\n s: S2:: a:1 c:3 b:2\nEnd\n"
    )
    referee = make_referee(text)
    referee.write_instance(Path("written.mps"))
    model = Model()
    model.hideOutput()
    model.readProblem("written.mps")
    model.optimize()
    assert model.getObjVal() == 3
    problem = referee.extract_problem()
    assert problem.find_violation(np.array([1.0, 1, 0]), np.zeros(3), 1e-9) is None
    assert "ordered set" in problem.find_violation(np.array([1.0, 0, 1]), np.zeros(3), 1e-9)


def test_constraints_that_the_file_would_lose_are_refused():
    with pytest.raises(InputError, match="of the type nonlinear"):
        make_referee("Minimize\n x\nSubject To\n c: [ x * y ] >= 1\nEnd\n").extract_problem()
