import json
import zipfile
from pathlib import Path

import pytest
from planning_support import plan_config
from solver_support import enter_new_folder
from support import bench, invoke, rows, runs, write

from sbdp_bench.errors import InputError

PLUGIN = """
    from pathlib import Path
    def add(model, weights, depth=0):
        return {"weight": float(Path(weights).read_text())}
"""
LEARNED = "learned: {plugin: 'p.py:add', replicates: {weights: [a.txt, b.txt, c.txt]}}"


def write_config(*variants, top=""):
    write("p.py", PLUGIN)
    lines = "\n  ".join(["variants:", *variants])
    return write("x.yaml", f"instances: steiner-9\n{top}\n{lines}")


def list_jobs(*variants, top=""):
    write_config(*variants, top=top)
    return list(plan_config("x.yaml")[0].jobs())


def read_options(jobs, variant):
    return [json.loads(job.variant.plugin.options) for job in jobs if job.variant.name == variant]


@pytest.mark.parametrize("name", ["weights", "plugin_options/weights"])
def test_seed_k_gets_the_kth_value(name):
    jobs = list_jobs("base:", LEARNED.replace("weights", name))
    assert [job.seed for job in jobs] == [0, 1, 2, 0, 1, 2]
    assert [job.variant.replicate for job in jobs] == ["", "", "", "a.txt", "b.txt", "c.txt"]
    assert read_options(jobs, "learned") == [{"weights": f"{each}.txt"} for each in "abc"]
    assert "plugin.weights=a.txt | b.txt | c.txt" in jobs[-1].variant.stated


def test_a_parameter_of_scip_can_differ_between_replicates():
    jobs = list_jobs("v: {replicates: {lp/scaling: [0, 2], lp/pricing: [d, s]}}")
    assert [job.variant.params for job in jobs] == [
        {"lp/scaling": 0, "lp/pricing": "d"},
        {"lp/scaling": 2, "lp/pricing": "s"},
    ]


def test_each_point_of_a_sweep_has_all_replicates():
    jobs = list_jobs(LEARNED, "t: {extends: learned, sweep: {plugin_options/depth: [1, 2]}}")
    assert read_options(jobs, "t:depth=2") == [
        {"depth": 2, "weights": f"{each}.txt"} for each in "abc"
    ]


def test_one_replicate_can_be_singled_out_and_shares_its_run():
    jobs = list_jobs(LEARNED, "one: {extends: learned, plugin_options: {weights: b.txt}}")
    assert [job.variant.replicate for job in jobs[3:]] == ["", "", ""]
    assert [old.key == new.key for old, new in zip(jobs, jobs[3:], strict=False)] == [0, 1, 0]


def test_the_timeout_of_one_replicate_skips_no_other():
    write_config(LEARNED, top="skip_after_timeout: true")
    assert not plan_config("x.yaml")[0].skip_after_timeout


@pytest.mark.parametrize(
    ("top", "keys", "message"),
    [
        ("seeds: 2", "replicates: {lp/scaling: [0, 1, 2]}", "3 replicates, but .* 2 seeds"),
        ("", "replicates: {lp/scaling: [0, 1], lp/pricing: [d]}", r"x.yaml:4: .* has 1 and"),
        ("", "replicates: {lp/scaling: [0, 0]}", "a value is given twice"),
        ("", "replicates: {lp/scaling: [0, 7]}", "x.yaml:4: .*scaling"),
        ("", "replicates: {weights: [a, b]}", "x.yaml:4: .*weights"),
        ("", "replicates: {lp/scaling: [0]}, sweep: {lp/scaling: [1]}", "another list of values"),
    ],
)
def test_a_mistake_is_refused(top, keys, message):
    with pytest.raises(InputError, match=message):
        list_jobs(f"v: {{{keys}}}", top=top)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Return a folder in which a plugin and a command have each run with three replicates."""
    command = (
        "other: {command: 'sh solve.sh {file} {instance}', unchecked: true, "
        "replicates: {file: [d.txt, e.txt, f.txt]}}"
    )
    with enter_new_folder(tmp_path_factory) as folder:
        for weight, name in enumerate("abcdef"):
            write(f"{name}.txt", str(weight))
        write("solve.sh", 'echo "status: optimal"; echo "objective: 5"; echo "nodes: $(cat "$1")"')
        done = bench("run", write_config(LEARNED, command))
        assert "Mixed builds" not in done.stdout + done.stderr
    return folder


def test_each_run_is_given_its_replicate(project):
    made = runs(project / "results")
    assert [run.replicate for run in made] == [f"{name}.txt" for name in "abcdef"]
    assert [run.extras["plugin/weight"] for run in made[:3]] == [0, 1, 2]
    assert [run.nodes for run in made[3:]] == [3, 4, 5]


def test_the_column_survives_a_report_and_an_import_of_the_logs(project):
    expected = [f"{name}.txt" for name in "abcdef"]
    invoke("report", project / "results", "--out", "report")
    assert [row["replicate"] for row in rows("report/runs.csv")] == expected
    invoke("import", *(run.log for run in runs(project / "results")[:3]), "--out", "imported")
    assert [run.replicate for run in runs("imported")] == expected[:3]


def test_a_bundle_states_each_replicate(project, monkeypatch):
    bundle = Path("bundle.zip").absolute()
    monkeypatch.chdir(project)
    invoke("bundle", "results", "--to", bundle)
    with zipfile.ZipFile(bundle) as archive:
        (name,) = [name for name in archive.namelist() if name.endswith("settings.json")]
        variants = json.loads(archive.read(name))["x"]["variants"]
    assert [each["params"]["file"] for each in variants["other"]["replicates"]] == [
        f"{name}.txt" for name in "def"
    ]


@pytest.mark.parametrize("file", ["b.txt", "f.txt"])
def test_retraining_one_replicate_repeats_only_its_runs(project, monkeypatch, file):
    monkeypatch.chdir(project)
    before = Path(file).read_text()
    write(file, "9")
    done = bench("run", "x.yaml", "--dry-run")
    write(file, before)
    assert "1 run to do, 5 already stored" in done.stdout + done.stderr
    assert f"after a change to {file}" in done.stderr
