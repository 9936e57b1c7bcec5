import re
from pathlib import Path

import pytest
from planning_support import read_experiment
from support import write

from sbdp_bench.config.config_files import (
    apply_overrides,
    merge_cluster_options,
    read_config,
    read_configs,
)
from sbdp_bench.errors import InputError
from sbdp_bench.model.request import Overrides


def test_a_config_replaces_the_keys_that_it_states_and_inherits_the_others():
    write("base.yaml", "time_limit: 10\nseeds: 3")
    experiment = read_experiment("extends: base\ntime_limit: 20")
    assert experiment.time_limit == 20
    assert experiment.seeds == 3


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("extends: sandbox", ["x"]),
        ("extends: sandbox\nname: mine", ["mine"]),
        ("experiments: sandbox", ["sandbox"]),
        ("experiments: [sandbox, hybrid]", ["sandbox", "hybrid"]),
    ],
)
def test_an_experiment_is_named_after_its_file_unless_it_is_named_or_listed(text, names):
    experiments = read_config(write("x.yaml", text))
    assert [experiment.name for experiment in experiments] == names


def test_a_new_variant_joins_an_inherited_selection():
    write("base.yaml", "variants: {a: , b: }\ncompare: [b]")
    assert read_experiment("extends: base\nvariants: {a: , c: }").compare == ("b", "c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "variants: {a: {extends: sbd}}",
            "no earlier variant 'sbd' to extend; did you mean 'sbdp'?",
        ),
        ("compare: [plain, x]", "no variant 'x'"),
        ("compare: [plain, plain]", "x.yaml:2: compare: 'plain' is listed twice"),
        ("experiments: hybrid", "x.yaml:1: use the key 'extends' or 'experiments', not both"),
    ],
)
def test_a_bad_reference_to_a_variant_or_a_config_is_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_experiment(f"extends: sandbox\n{text}")


def test_configs_that_extend_each_other_in_a_circle_are_refused():
    write("a.yaml", "extends: b.yaml")
    write("b.yaml", "extends: a.yaml")
    with pytest.raises(InputError, match=re.escape("a.yaml -> b.yaml -> a.yaml")):
        read_configs(["a.yaml"])


def test_a_flag_outranks_the_config():
    experiment = apply_overrides(read_experiment("seeds: 2\npermutations: 3"), Overrides(seeds=5))
    assert experiment.seeds == 5
    assert experiment.permutations == 3


def test_instance_folders_come_from_flags_then_the_config_then_the_environment(monkeypatch):
    monkeypatch.setenv("SBDP_BENCH_INSTANCES", "third")
    overrides = Overrides(instance_dir=(Path("first"),))
    experiment = apply_overrides(read_experiment("instance_dir: second"), overrides)
    assert experiment.instance_dirs == (Path("first"), Path("second"), Path("third"))


def test_slurm_flags_replace_single_values_and_add_to_lists():
    experiment = read_experiment("slurm: {partition: short, setup: first}")
    keys = merge_cluster_options([experiment], {"partition": "long", "setup": ("second",)})
    assert keys.partition == "long"
    assert keys.setup == ["first", "second"]


def test_configs_that_disagree_on_a_slurm_key_are_refused():
    experiments = [read_experiment(f"slurm: {{partition: {name}}}") for name in ("short", "long")]
    with pytest.raises(InputError, match=r"slurm\.partition differs"):
        merge_cluster_options(experiments, {})


def test_an_instance_in_place_of_a_config_is_traced_to_an_unquoted_glob():
    with pytest.raises(InputError, match=r"b\.lp is an instance, not a config.*in quotes"):
        read_configs(["sandbox", str(write("b.lp", "Maximize\n o: x\nEnd"))])


def test_the_report_keys_are_inherited_one_by_one():
    write("sub/groups.txt", "a easy")
    write("sub/base.yaml", "report: {time_shift: 1, plain_mean: true, groups: groups.txt}")
    experiment = read_experiment("extends: sub/base\nreport: {plain_mean: false}")
    assert (experiment.report.time_shift, experiment.report.plain_mean) == (1, False)
    assert experiment.groups_file.as_posix() == "sub/groups.txt"
