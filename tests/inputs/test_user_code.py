"""These tests change what plugins and commands depend on, and see which runs are made again."""

import json
import os
import re
import shutil
import zipfile
from pathlib import Path

import pytest
from solver_support import enter_new_folder
from support import ROOT, bench, invoke, record_files, rows, words, write

PLUGIN = """
    import glob, os, pathlib
    from kit import used

    DATA = pathlib.Path("data")

    def c_read(model):
        model.readParams("my.set")

    def env(model):
        os.environ.get("SLURM_JOB_ID"), os.getenv("TMPDIR"), os.getenv("LICENCE_KEY")
        model.setParam("limits/nodes", int(os.environ["N"]))

    def opt(model, file):
        model.readParams(file)

    def pkg(model):
        import mypkg
        model.setParam("limits/nodes", mypkg.N)

    def formatted(model, folder):
        for number in range(1):
            model.readParams(f"{folder}/size-{number}.set")
        model.readParams(str(DATA / "joined.set"))

    def found(model):
        for path in pathlib.Path("found").glob("*.set"):
            model.readParams(str(path))
        model.readParams(os.environ["SETTINGS"])

    def output(model, name):
        counts = {"paper": 1}
        os.path.isdir(".git"), name.split("//")
        model.writeProblem(f"{name}.lp")
        for path in [f"dumps/{os.getpid()}.lp"]:
            model.writeProblem(path)
        with open(f"{name}.log", "a") as file:
            file.write("paper")
        pathlib.Path(f"{name}.log").read_text()

    def train():
        open("paper/main.tex")

    if __name__ == "__main__":
        open("paper")
"""
SCRIPT = """
    import os, pathlib, sys
    sys.path.append(str(pathlib.Path(__file__).parent / "lib"))
    import helper
    from tools import far

    (pathlib.Path(__file__).parent / "data" / "tuning.json").read_text()
    os.getenv("EFFORT")
    print("status: gaveup")
"""
CONFIG = """
    instances: steiner-9
    variants:
      scip:
      c_read: {plugin: p.py:c_read, plugin_files: extra/*}
      env: {plugin: p.py:env}
      opt: {plugin: p.py:opt, plugin_options: {file: my.set}}
      pkg: {plugin: p.py:pkg}
      formatted: {plugin: p.py:formatted, plugin_options: {folder: sizes}}
      found: {plugin: p.py:found}
      output: {plugin: p.py:output, plugin_options: {name: written}}
      python: {command: "{python} solve.py {instance} {solution}"}
      shell: {command: "sh solve.sh {instance} {solution}"}
"""
SETTINGS = ["my.set", "sizes/size-0.set", "data/joined.set", "found/a.set", "by-variable.set"]
FILES = {
    "c.yaml": CONFIG,
    "p.py": PLUGIN,
    "solve.py": SCRIPT,
    "kit/used.py": "",
    "extra/a.txt": "",
    "extra/b.txt": "",
    "helper.py": "",
    "lib/tools/far.py": "import mypkg",
    "lib/tools/unused.py": "",
    "solve.sh": '. "$(dirname "$0")/more.sh"  # see paper/main.tex\necho "status: gaveup"',
    "more.sh": 'cat "$(dirname "$0")/shell.txt"; echo $DEPTH $SLURM_JOB_ID',
    "shell.txt": "",
    ".git/index": "",
    "data/tuning.json": "{}",
    "paper/main.tex": "",
    "written.lp": "",
    "dumps/old.lp": "",
    "site-packages/mypkg.py": "N = 1000",
    "site-packages/my_dist-1.0.dist-info/METADATA": "Name: my-dist\nVersion: 1.0",
    "site-packages/my_dist-1.0.dist-info/RECORD": "mypkg.py,,",
    **dict.fromkeys(SETTINGS, "limits/nodes = 1000"),
}
SECRET = "hunter2-7Q2X"
VARIABLES = {"N": "1000", "SETTINGS": "by-variable.set", "LICENCE_KEY": SECRET}


def set_up_environment(patch):
    for name, value in VARIABLES.items():
        patch.setenv(name, value)
    site = Path("site-packages").absolute()
    patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    patch.syspath_prepend(site)


@pytest.fixture(scope="module")
def original_project(tmp_path_factory):
    with enter_new_folder(tmp_path_factory) as folder, pytest.MonkeyPatch.context() as patch:
        for name, text in FILES.items():
            write(name, text)
        set_up_environment(patch)
        bench("run", "c.yaml")
    return shutil.copytree(folder, tmp_path_factory.mktemp("spare") / "project"), folder


@pytest.fixture(autouse=True)
def project(original_project, monkeypatch):
    """Enter the project at its own place, and restore it afterwards."""
    spare, folder = original_project
    monkeypatch.chdir(folder)
    set_up_environment(monkeypatch)
    yield folder
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(spare, folder)


def dry_run():
    """Return the number of runs to do, and the stated cause."""
    output = invoke("run", "c.yaml", "--dry-run").output
    cause = re.search(r"after a change to (.*)", output)
    return int(re.search(r"(\d+) runs? to do", output)[1]), cause and cause[1]


def edit(name):
    write(name, f"{Path(name).read_text()}\n# edited\n")


@pytest.mark.parametrize(
    ("name", "count", "cause"),
    [
        ("my.set", 2, None),
        ("sizes/size-0.set", 1, "sizes/size-*.set"),
        ("data/joined.set", 1, None),
        ("found/a.set", 1, "found/*.set"),
        ("by-variable.set", 1, None),
        ("p.py", 7, None),
        ("kit/used.py", 7, None),
        ("helper.py", 1, None),
        ("lib/tools/far.py", 1, None),
        ("data/tuning.json", 1, None),
        ("more.sh", 1, None),
        ("shell.txt", 1, None),
    ],
)
def test_an_edited_input_makes_its_own_runs_again(name, count, cause):
    edit(name)
    assert dry_run() == (count, cause or name)
    assert f"older than {cause or name}." in words(invoke("status").output)


@pytest.mark.parametrize("name", ["N", "EFFORT", "DEPTH"])
def test_a_variable_that_the_code_reads_makes_new_runs(name, monkeypatch):
    monkeypatch.setenv(name, "7")
    assert dry_run() == (1, f"the variable {name}")
    assert f"older than the variable {name}." in words(invoke("status").output)


def test_a_variable_that_was_set_only_for_the_runs_does_not_outdate_them(monkeypatch):
    for name in VARIABLES:
        monkeypatch.delenv(name)
    assert "older than" not in invoke("status").output
    assert "the variable N (not set)" in dry_run()[1]


def test_a_dry_run_names_the_files_that_a_plugin_has_gained_or_lost():
    Path("extra/b.txt").rename("extra/c.txt")
    count, cause = dry_run()
    assert count == 1
    assert "extra/b.txt (deleted)" in cause
    assert "extra/c.txt (new)" in cause


def test_a_new_version_of_a_package_makes_new_runs():
    write("site-packages/my_dist-1.0.dist-info/METADATA", "Name: my-dist\nVersion: 1.1")
    assert dry_run() == (2, "the package mypkg")
    assert "older than the package mypkg." in words(invoke("status").output)


def test_unrelated_edits_and_the_runs_own_output_make_no_new_runs(monkeypatch):
    for name in (
        ".git/index",
        "paper/main.tex",
        "lib/tools/unused.py",
        "written.lp",
        "written.log",
    ):
        edit(name)
    for name in ("notes.md", "data/README", "sizes/notes.txt", "found/notes.txt", "dumps/new.lp"):
        write(name, "new")
    write("kit/plot.py", "print(1)")
    for name in ("SLURM_JOB_ID", "TMPDIR", "UNRELATED"):
        monkeypatch.setenv(name, str(Path.cwd()))
    assert dry_run() == (0, None)
    assert "older than" not in invoke("status").output


def test_a_moved_project_keeps_its_runs(project, tmp_path, monkeypatch):
    monkeypatch.chdir(project.rename(tmp_path / "moved"))
    set_up_environment(monkeypatch)
    assert dry_run() == (0, None)
    assert "older than" not in invoke("status").output
    edit("data/tuning.json")
    assert dry_run() == (1, "data/tuning.json")


@pytest.mark.parametrize("companions", [[], ["c.yaml"]])
def test_results_without_their_sources_are_not_outdated(project, tmp_path, monkeypatch, companions):
    for name in ["results", *companions]:
        Path(name).rename(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(project)
    monkeypatch.setenv("N", "7")
    assert "older than" not in invoke("report", "--no-figures").output


def test_a_file_that_was_edited_during_one_run_is_not_taken_for_output():
    invoke("run", "c.yaml", "--permutations", "3")
    records = {path: json.loads(path.read_text()) for path in record_files()}
    path = next(path for path, each in records.items() if "c_read" in str(each["plugin"]))
    (named,) = records[path]["inputs"]
    named["fingerprint"] = "changed during the run"
    path.write_text(json.dumps(records[path]))
    assert "1 run to do" in invoke("run", "c.yaml", "--permutations", "3", "--dry-run").output


def test_neither_a_variables_value_nor_its_hash_is_in_a_bundle():
    stored = b"".join(path.read_bytes() for path in Path("results").rglob("*") if path.is_file())
    assert SECRET.encode() not in stored
    (fingerprint,) = set(re.findall(rb'"LICENCE_KEY",\s*"fingerprint":\s*"(\w+)"', stored))
    helper = write("helper.py", "# newer")
    output = words(invoke("bundle", "--to", "a.zip").output)
    assert "older than helper.py" in output
    with zipfile.ZipFile("a.zip") as bundle:
        assert fingerprint not in b"".join(map(bundle.read, bundle.namelist()))
        assert bundle.read(f"configs/c/{helper}") == b""


def test_a_bundle_refuses_data_that_is_not_as_it_was_run():
    edit("data/tuning.json")
    output = invoke("bundle", "--to", "a.zip", "--include", "data", code=2).output
    assert "data/tuning.json: changed after the runs" in words(output)
    assert not Path("a.zip").exists()


def test_plugin_runs_of_an_earlier_release_are_reported_and_made_again(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored/0.3.0", tmp_path / "old"))
    invoke("report", "--experiment", "plugin", "--no-figures", "--out", "before")
    output = invoke("run", "plugin.yaml").output
    invoke("report", "--experiment", "plugin", "--no-figures", "--out", "after")
    before, after = (
        {row["variant"]: row for row in rows(f"{name}/runs.csv")} for name in ("before", "after")
    )
    if after["nearest"]["scip_build"] != before["nearest"]["scip_build"]:
        pytest.skip("the stored runs were made by another build of SCIP")
    assert "2 stored runs cannot be reused" in output
    assert after["nearest"]["key"] == before["nearest"]["key"] + "-2"
    assert after["nearest"]["nodes"] == before["nearest"]["nodes"]
