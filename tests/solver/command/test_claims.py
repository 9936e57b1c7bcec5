import re

import pytest
from ruamel.yaml import YAML
from solver_support import read_guides_config

from sbdp_bench.solver.command.claims import UnreadableOutputError, read_claims


def test_the_last_status_counts():
    patterns = [("optimal", "LP optimal"), ("timelimit", "out of time")]
    assert read_claims("LP optimal\nout of time", patterns).status == "timelimit"


def test_a_captured_status_may_be_in_a_solvers_own_words():
    patterns = [("status", r"Status +(.*)")]
    assert read_claims("Status  Time limit reached", patterns).status == "timelimit"


def test_thousands_may_be_set_apart():
    assert read_claims("nodes: 12,345", ()).nodes == 12345


def test_a_bound_with_three_decimals_may_be_off_by_half_of_the_last():
    assert read_claims("dual_bound: 0.124", ()).rounding == pytest.approx(0.0005)


@pytest.mark.parametrize(
    "output",
    [
        "status: suboptimal",
        "nodes: many",
        "nodes: 12.345",
        "nodes: 12.000",
        "nodes: 1.5",
        "dual_bound: 0,875",
        "dual_bound: 1,875",
        "dual_bound: 1.234,5",
    ],
)
def test_a_value_that_makes_no_sense_or_could_mean_two_is_refused(output):
    with pytest.raises(UnreadableOutputError, match=output.split()[1]):
        read_claims(output, ())


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"(\d+) cuts", "added 12,345 cuts"),
        (r"cuts (\d+)", "cuts 1.5e+06"),
        (r"cuts ([\d.]+)", "cuts 2e6"),
        (r"cuts ([^,]+),", "cuts 0,875, gap 3"),
        (r"cuts.*?([\d.]+)", "cuts = -3.5"),
        (r".*(\d+) cuts", "25 cuts"),
    ],
)
def test_a_part_of_a_number_is_refused_with_its_line(pattern, line):
    with pytest.raises(UnreadableOutputError, match=re.escape(f"'{line}'")):
        read_claims(f"first\n{line}\nlast", [("cuts", pattern)])


@pytest.mark.parametrize(
    ("pattern", "line", "value"),
    [
        (r"cuts (\d+)", "cuts 12, rows 3.", 12),
        (r"cuts\.*(\d+)", "cuts....12.", 12),
        (r"cuts,(\d+)", "cuts,12,345", 12),
        (r"cuts (\S+)", "cuts 1,234,567", 1234567),
        (r"cuts (\S+)", "cuts 12.345", 12.345),
        (r"cuts \d-(\d+)s", "cuts 3-12s", 12),
    ],
)
def test_a_whole_number_is_read_whatever_stands_around_it(pattern, line, value):
    assert read_claims(line, [("cuts", pattern)]).values == {"cuts": value}


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("Optimal solution found (tolerance 0.00e+00)", "optimal"),
        ("Optimal objective  1.000000000e+01", "optimal"),
        ("Infeasible model", "infeasible"),
        ("Model is infeasible", "infeasible"),
        ("Infeasible or unbounded model", "inforunbd"),
        ("Model is infeasible or unbounded", "inforunbd"),
        ("Unbounded model", "unbounded"),
        ("Model is unbounded", "unbounded"),
        ("Model objective exceeds cutoff", "infeasible"),
        ("Time limit reached", "timelimit"),
        ("Memory limit reached", "memlimit"),
        ("Node limit reached", "nodelimit"),
        ("Solution limit reached", "sollimit"),
    ],
)
def test_the_guides_patterns_know_how_gurobi_ends(line, status):
    patterns = YAML(typ="safe").load(read_guides_config())["variants"]["gurobi"]["patterns"]
    output = f"Root relaxation: objective 1.0e+00\n{line}\nBest objective -, best bound -, gap -"
    assert read_claims(output, patterns.items()).status == status
