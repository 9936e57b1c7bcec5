import gzip
import re
import shutil
from pathlib import Path

import pytest
from solver_support import enter_new_folder
from support import KNAPSACK, ROOT, invoke, words, write

from sbdp_bench.config.config_files import read_config
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.config.planner import make_plans, save_plans
from sbdp_bench.inputs.changes import find_newer_inputs
from sbdp_bench.store.folder import Store

RESULTS = Path("project/results")
CONFIG = """
    extends: sandbox
    instances: [folder, Names, LIST.TEST, other.test, ~/home.test]
    instance_dir: [first, second]
    variants:
      sbdp: {set_files: current.set, plugin: rule.py:add, plugin_files: data/*.txt}
"""
FILES = {
    "x.yaml": CONFIG,
    "a.set": "lp/scaling = 0",
    "b.set": "lp/scaling = 2",
    "rule.py": "import helper, math\ndef add(model): ...",
    "helper.py": "",
    "data/a.txt": "",
    "folder/one.lp": KNAPSACK,
    "first/unused.lp": KNAPSACK,
    "second/two.lp": KNAPSACK,
    "Names": "two",
    "LIST.TEST": "steiner-9",
    "LIST.solu": "=opt= steiner-9 5",
    "other.test": "steiner-15",
    "home/home.test": "three.lp",
    "home/three.lp": KNAPSACK,
    "home/home.solu": "=opt= three 9",
}


def plan_and_save(config):
    experiments = read_config(config)
    save_plans(Store(RESULTS), experiments, make_plans(experiments, FetchOptions(missing="skip")))


@pytest.fixture(scope="module")
def original_project(tmp_path_factory):
    """Plan an experiment that has every kind of input, and return its folder."""
    with enter_new_folder(tmp_path_factory) as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(folder / "project/home"))
        for name, text in FILES.items():
            write(f"project/{name}", text)
        Path("project/current.set").symlink_to("a.set")
        plan_and_save(Path("project/x.yaml"))
    return folder / "project"


@pytest.fixture
def project(original_project, monkeypatch):
    """Copy the project with its results, and enter the copy."""
    copy = Path("deeper/copy").absolute()
    shutil.copytree(original_project, copy, symlinks=True)
    monkeypatch.chdir(copy)
    monkeypatch.setenv("HOME", str(copy / "home"))


def find_changes(strict=True):
    store = Store(Path("results"))
    (plan,) = store.read_plans()
    return find_newer_inputs(store.root, plan, store.read_record, strict=strict)


def append_comment(name):
    comment = "\\ edited" if name.endswith(".lp") else "# edited"
    write(name, f"{Path(name).read_text()}\n{comment}\n")


def test_a_project_can_move_with_its_results_and_without_the_shipped_configs(project, caplog):
    assert find_changes() == []
    assert caplog.messages == []


def test_results_can_move_without_their_project(original_project, monkeypatch):
    monkeypatch.setenv("HOME", str(original_project / "home"))
    shutil.copytree(original_project / "results", "results")
    assert find_changes() == []


@pytest.mark.parametrize(
    "name",
    [
        "x.yaml",
        "current.set",
        "rule.py",
        "helper.py",
        "data/a.txt",
        "folder/one.lp",
        "second/two.lp",
        "Names",
        "LIST.TEST",
        "LIST.solu",
        "home/home.test",
        "home/home.solu",
    ],
)
def test_an_edited_input_is_named(project, name):
    append_comment(name)
    assert find_changes() == find_changes(strict=False) == [name]


def test_only_the_gate_objects_to_results_without_their_sources(project):
    for path in Path().iterdir():
        if path.is_file() or path.is_symlink():
            path.unlink()
    plan = Path("results/plans/x.json")
    plan.write_text(re.sub(r'"results_folder":"', r"\g<0>/elsewhere", plan.read_text()))
    assert find_changes(strict=False) == []
    assert "x.yaml (deleted)" in find_changes()


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
@pytest.mark.parametrize("name", ["plugin.yaml", "rule.py"])
def test_an_edited_input_of_an_earlier_release_is_named(release, name):
    shutil.copytree(ROOT / "tests/stored" / release, Path.cwd(), dirs_exist_ok=True)
    for plan in Path("results/plans").iterdir():
        plan.write_text(plan.read_text().replace(f"@PROJECTS@/{release}", str(Path.cwd())))
    assert "older than" not in invoke("status").output
    append_comment(name)
    assert f"older than {name}." in words(invoke("status").output)


@pytest.mark.parametrize("name", ["helper.py", "data/a.txt", "folder/one.lp", "Names", "LIST.solu"])
def test_a_deleted_input_is_named(project, name):
    Path(name).unlink()
    assert find_changes() == [f"{name} (deleted)"]


@pytest.mark.parametrize("name", ["data/b.txt", "folder/four.lp", "other.solu", "math.py"])
def test_a_new_input_is_named(project, name):
    write(name, "")
    assert find_changes() == [f"{name} (new)"]


@pytest.mark.parametrize("name", ["data/b.md", "folder/notes.md", "first/five.lp", "unused.py"])
def test_a_new_file_that_no_run_would_use_is_no_input(project, name):
    write(name, "")
    assert find_changes() == []


def test_an_instance_that_hides_the_planned_one_is_named(project):
    write("first/two.lp", KNAPSACK.replace("5 x", "6 x"))
    assert find_changes() == ["first/two.lp"]


def test_an_instance_that_was_only_packed_is_unchanged(project):
    Path("folder/one.lp.gz").write_bytes(gzip.compress(KNAPSACK.encode()))
    Path("folder/one.lp").unlink()
    assert find_changes() == []


def test_a_link_that_leads_to_another_file_is_named(project):
    Path("current.set").unlink()
    Path("current.set").symlink_to("b.set")
    assert find_changes() == ["current.set"]


def test_a_new_file_that_would_stop_the_experiment_is_named(project):
    write("second/two.mps", "")
    (change,) = find_changes()
    assert "'two' could be" in change
