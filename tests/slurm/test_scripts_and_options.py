from pathlib import Path

import pytest

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError
from sbdp_bench.slurm.arrays import Array, TaskSize
from sbdp_bench.slurm.draft import render_array_script, render_report_script
from sbdp_bench.slurm.sbatch_options import (
    add_options_from_environment,
    parse_stated_options,
    wants_whole_nodes,
)
from sbdp_bench.slurm.site import Site

ARRAY = Array(
    name="runs1",
    wave=0,
    tasks=[["a"], ["b"], ["c"]],
    seconds=61,
    size=TaskSize(runs=1, cores=1, held=1, megabytes=900),
    throttle=2,
)


def render(folder="/results/slurm/s", sbatch_options=()):
    options = SlurmKeys(options=list(sbatch_options))
    return render_array_script("name", ARRAY, Path(folder), Site(), options)


@pytest.mark.parametrize("directive", ["--array=0-2%2", "--time=0-00:02:00", "--mem=900M"])
def test_an_array_asks_for_what_it_needs(directive):
    assert f"\n#SBATCH {directive}\n" in render()


def test_quotes_and_backslashes_in_a_value_are_escaped():
    assert r'#SBATCH --comment="a \"b\" \\c"' in render(sbatch_options=[r'--comment=a "b" \c'])


def test_a_percent_sign_in_the_folder_is_not_taken_for_a_pattern():
    assert "--output=/%%j/slurm/s/runs1-%a.out" in render(folder="/%j/slurm/s")


def test_a_backslash_in_the_folder_is_refused():
    with pytest.raises(InputError, match="backslash"):
        render(folder="/a\\b/slurm/s")


def test_the_report_takes_the_users_account_but_not_the_size_of_the_tasks():
    options = SlurmKeys(account="lab", exclusive=True, options=["--mem=100G"])
    script = render_report_script("name", Path("/r/slurm/s"), Site(), options, ask_for_memory=False)
    assert "--account=lab" in script
    assert "--exclusive" not in script
    assert "--mem" not in script


@pytest.mark.parametrize("text", ["--qos=long", "--qos long", "-q long", "-qlong", "--qos='long'"])
def test_every_spelling_of_an_option_gives_its_long_name(text):
    assert parse_stated_options(SlurmKeys(options=[text])) == {"--qos": "long"}


def test_the_last_value_counts_but_mail_types_add_up():
    options = SlurmKeys(partition="a", options=["-p b", "--mail-type=END", "--mail-type=FAIL"])
    assert parse_stated_options(options) == {"--partition": "b", "--mail-type": "END,FAIL"}


def test_a_node_that_the_users_tasks_share_is_not_a_whole_node():
    assert wants_whole_nodes(SlurmKeys(exclusive=True))
    assert not wants_whole_nodes(SlurmKeys(options=["--exclusive=user"]))


def test_a_variable_counts_only_where_nothing_is_stated(no_slurm_variables, monkeypatch):
    monkeypatch.setenv("SBATCH_ACCOUNT", "lab")
    monkeypatch.setenv("SBATCH_PARTITION", "other")
    options = add_options_from_environment(SlurmKeys(partition="mine"))
    assert parse_stated_options(options) == {"--partition": "mine", "--account": "lab"}
