import pytest
from support import invoke, write


def test_flags_reach_the_plan():
    flags = ("--instances", "steiner-9", "--permutations", 3, "--seeds", 2, "--time-limit", "2min")
    output = invoke("run", "hybrid", "--dry-run", *flags).stdout
    assert (
        "1 instance x 2 variants x 3 permutations x 2 seeds = 12 runs, time limit 120 s" in output
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sandbx"], "did you mean 'sandbox'?"),
        (["common"], "no variants"),
        (["ci", "--time-limit", "-1"], "expected a positive time"),
        (["ci", "--instance-dir", "nowhere"], "nowhere: no such instance folder"),
        (["ci", "--wait"], "need --slurm"),
        (["ci", "--out", "file/below"], "file: in the way"),
    ],
)
def test_bad_input_exits_with_2_and_a_cause(arguments, message):
    write("file", "text")
    assert message in invoke("run", *arguments, code=2).stderr
