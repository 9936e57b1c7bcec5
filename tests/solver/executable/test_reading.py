import contextlib

import pytest
from support import KNAPSACK, invoke, write

from sbdp_bench.errors import InputError
from sbdp_bench.solver.executable import queries


@pytest.fixture
def inspect_lp(scip, monkeypatch):
    """Return a function that inspects an LP file, sparing the other children of this process."""
    monkeypatch.setattr(queries, "kill_children_on_exit", contextlib.nullcontext)
    return lambda text: queries.inspect_file(scip, write("problem.lp", text))


def test_an_inspection_has_the_format_the_sense_and_the_size(inspect_lp):
    inspection = inspect_lp(KNAPSACK)
    assert (inspection.format, inspection.sense) == ("lp", "max")
    assert (inspection.rows, inspection.columns) == (1, 3)


def test_a_file_without_variables_is_refused(inspect_lp):
    with pytest.raises(InputError, match="read as lp, it has no variables"):
        inspect_lp("Minimize\nEnd\n")


def test_an_unreadable_file_is_refused_in_the_words_of_the_reader(scip):
    write("bad.lp", "Minimize\n obj: x\nSubject To\n c: x >= >= 1\nEnd\n")
    config = write("c.yaml", "variants: {a: }")
    refusal = invoke("run", config, "--solver", scip, "--instances", "bad.lp", code=2)
    assert "Syntax error in line 4" in refusal.stderr
