import gzip
from pathlib import Path
from typing import NamedTuple

import pytest
from solver_support import copy_build, enter_new_folder, rebuild, write_script
from support import KNAPSACK, invoke, records, runs, start, until, words, write

from sbdp_bench.config.config_files import apply_overrides, read_config
from sbdp_bench.errors import InputError
from sbdp_bench.model.request import Overrides


def resolve_variants(config, solver=None):
    """Return the variants of a config, as with the flag `--solver`."""
    (experiment,) = read_config(write("c.yaml", config))
    return apply_overrides(experiment, Overrides(solver=solver)).resolve_variants()


def test_switches_and_files_resolve_as_in_the_embedded_solver(executables):
    write("a.set", 'emphasis: heuristics fast\nvisual/vbcfilename = "a b"\n')
    config = """
        variants:
          a: {emphasis: numerics, presolving: aggressive, params: {lp/scaling: 0}}
          b: {extends: a, set_files: a.set, separating: fast}
          c: {emphasis: default, params: {limits/nodes: 9223372036854775806}}
    """
    executable_variants = resolve_variants(config, executables["10.0.2"])
    embedded_variants = resolve_variants(config)
    for executable, embedded in zip(executable_variants, embedded_variants, strict=True):
        assert executable.params
        assert executable.params == pytest.approx(embedded.params)


@pytest.mark.parametrize("name", ["sandbox", "default", "hybrid", "ablation", "ci"])
def test_the_shipped_configs_suit_scip_9(executables, name):
    variants = resolve_variants(f"extends: {name}", executables["9.2.4"])
    assert {variant.solver.version for variant in variants} == {"9.2.4"}


def test_a_variants_solver_outranks_the_flag_and_the_flag_outranks_the_config(executables):
    config = "solver: absent\nvariants: {a: , b: {solver: pyscipopt}, c: {extends: b}}"
    paths = [variant.solver.path for variant in resolve_variants(config, executables["9.2.4"])]
    assert paths == [str(executables["9.2.4"].resolve()), "", ""]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("params: {exact/enable: true}", "9.2.4/scip has no parameter 'exact/enable'"),
        ("params: {lp/scaling: 3}", r"within range \[0,2\]"),
        ("params: {branching/firstsbchild: x}", "in set {aduh}"),
        ('params: {visual/vbcfilename: "a\\nquit"}', "must be one line"),
        ("emphasis: phaseproof", "has no 'set emphasis phaseproof'"),
        ("plugin: p.py:f", "c.yaml:2.* Python plugin needs"),
        ("observe: calls", "'observe: calls' needs"),
    ],
)
def test_what_an_executable_cannot_do_is_refused(executables, keys, message):
    with pytest.raises(InputError, match=message):
        resolve_variants(f"variants: {{a: }}\n{keys}", executables["9.2.4"])


def test_a_solver_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match="no file absent"):
        resolve_variants("variants: {a: }", Path("absent"))


def test_a_solver_that_does_not_start_is_refused_when_the_config_is_resolved():
    with pytest.raises(InputError, match="does not start as SCIP's shell"):
        resolve_variants("variants: {a: }", write_script("other", "echo hello"))


# SCIP 10 has this kind of constraint, and SCIP 9 does not.
CIP_FOR_SCIP_10 = """
    STATISTICS
      Problem name     : a
    OBJECTIVE
      Sense            : minimize
    VARIABLES
      [binary] <x>: obj=1, original bounds=[0,1]
      [binary] <y>: obj=1, original bounds=[0,1]
      [binary] <u>: obj=1, original bounds=[0,1]
      [binary] <v>: obj=1, original bounds=[0,1]
    CONSTRAINTS
      [orbitope_full] <o>: fullOrbitope(<x>,<y>.<u>,<v>);
    END
"""


def test_an_instance_that_one_build_cannot_read_is_a_crash_with_scips_message_and_log(executables):
    write("a.cip", CIP_FOR_SCIP_10)
    config = f"instances: a.cip\nvariants: {{new: , old: {{solver: {executables['9.2.4']}}}}}"
    invoke("run", write("c.yaml", config), code=1)
    (crash,) = [run for run in runs() if run.variant == "old"]
    assert crash.outcome == "crash"
    assert crash.message.endswith("syntax error when reading constraint (line: 11)")
    assert "<orbitope_full> doesn't exist" in Path(crash.log).read_text()


def test_a_build_without_zlib_gets_a_packed_instance_unpacked(executables):
    # Like such a build, the wrapper lists no zlib and fails on any file named .gz.
    hide_files = "sed -u 's/[.]gz/.unknown/'"
    write_script("scip", f'{hide_files} | {executables["9.2.4"]} "$@" | sed -u /ZLIB/d')
    Path("k.lp.gz").write_bytes(gzip.compress(KNAPSACK.encode()))
    config = write("c.yaml", "instances: k.lp.gz\nsolver: scip\nvariants: {a: }")
    invoke("run", config)
    assert [run.primal_bound for run in runs()] == [9]


THREE_RUNS = ("run", "c.yaml", "--instances", "k.lp", "--seeds", 3, "-j", 1)


class InterruptedHarness(NamedTuple):
    folder: Path
    exit_code: int
    stderr: str


@pytest.fixture(scope="module")
def rebuilt_under_way(executables, tmp_path_factory):
    """Start three runs, and rebuild SCIP after the first of them."""
    with enter_new_folder(tmp_path_factory) as folder:
        scip = copy_build(executables["9.2.4"], "build")
        # Once there is a record, the wrapper waits for the file `hold` to go.
        wait = "while ls results/runs/*/*.json >/dev/null 2>&1 && [ -e hold ]; do sleep 0.02; done"
        write_script("wrapper", f'{wait}\nexec {scip} "$@"')
        hold = write("hold", "")
        write("c.yaml", "solver: wrapper\nvariants: {a: }")
        write("k.lp", KNAPSACK)
        harness = start(*THREE_RUNS)
        until(records)
        rebuild("build")
        hold.unlink()
        _, stderr = harness.communicate()
    return InterruptedHarness(folder, harness.returncode, stderr)


def test_a_rebuild_under_way_stops_the_runs_before_one_is_stored_under_an_old_key(
    rebuilt_under_way,
):
    assert "rebuilt since the runs were planned" in words(rebuilt_under_way.stderr)
    assert rebuilt_under_way.exit_code == 2
    assert len(records(rebuilt_under_way.folder / "results")) == 1


def test_a_rebuilt_library_is_an_outdated_input(rebuilt_under_way, monkeypatch):
    monkeypatch.chdir(rebuilt_under_way.folder)
    assert "libscip" in invoke("status").output


def test_after_a_rebuild_no_stored_run_is_reused(rebuilt_under_way, monkeypatch):
    monkeypatch.chdir(rebuilt_under_way.folder)
    assert "3 runs to do, 0 already stored" in invoke(*THREE_RUNS, "--dry-run").stdout
