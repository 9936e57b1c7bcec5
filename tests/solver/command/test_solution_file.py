from pathlib import Path
from types import SimpleNamespace

import pytest

from sbdp_bench.solver.command.claims import UnreadableOutputError
from sbdp_bench.solver.command.solution_file import read_solution_file


def read(text, pattern=None, columns=("x", "y")):
    """Return the values in the file of a program that claims a solution."""
    path = Path("a.sol")
    path.write_bytes(text.encode())
    problem = SimpleNamespace(column_names=columns, row_names=["c"], offset=0.0)
    point = read_solution_file(path, pattern, problem, is_claimed=True)
    assert point.unknown_name is None
    return point.values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "\N{ZERO WIDTH NO-BREAK SPACE}x\t2 \r\n\r\n",
        "# Objective value = 10\nx 2\nMPS_Rgc 1\n",
        "objective value: 10\nx      2 \t(obj:5)\n",
        "Model status\nOptimal\nObjective 10\n# Columns 1\nx 2\n# Rows 1\nc 4\n# Dual\nx 0\n",
    ],
)
def test_headings_rows_added_columns_and_dual_values_are_passed_over(text):
    assert read(text) == [2, 0]


@pytest.mark.parametrize("line", ["y 1,5", "y = 1", "y"])
def test_a_variable_whose_value_cannot_be_read_is_not_taken_for_0(line):
    with pytest.raises(UnreadableOutputError, match=f"'{line}'"):
        read(f"x 2\n{line}\n")


@pytest.mark.parametrize(
    "text",
    [
        '<variable name="x" index="0" value="7"/>',
        '{"objective": 0, "x": 0}',
        "x,7",
        "7\n3\n",
        "objective value: -27",
        "no licence",
    ],
)
def test_a_file_in_another_form_is_not_taken_for_the_point_0(text):
    with pytest.raises(UnreadableOutputError):
        read(text)


@pytest.mark.parametrize("text", ["", "# none\n", "Optimal - objective value 0.00000000\n"])
def test_a_file_that_leaves_out_zeros_may_have_no_values(text):
    assert read(text) == [0, 0]


def test_a_pattern_must_take_all_of_a_value():
    assert read("x,1,5", r"(\w+),(\d+)") == [1, 0]
    with pytest.raises(UnreadableOutputError, match=r"x = 1\.5"):
        read("x = 1.5", r"(\w+) = (\d+)")


def test_a_hash_sign_begins_a_comment_unless_it_begins_the_name_of_a_variable():
    assert read("#seconds 3\n#x 2 # the best\n", columns=["#x"]) == [2]
