"""These tests look at the exported files. The tests of `show --export` also run them."""

import gzip
from dataclasses import replace
from pathlib import Path

import pytest
from pyscipopt import Model
from support import KNAPSACK, write

from sbdp_bench.errors import InputError
from sbdp_bench.instances.content import hash_content
from sbdp_bench.model.instance import Instance
from sbdp_bench.model.plan import Build, Job, Limits, Plugin, Variant
from sbdp_bench.store.folder import Store
from sbdp_bench.upkeep.exporting import export_run

STORE = Store(Path("results"))
FOLDER = Path("my export")


@pytest.fixture
def job():
    path = Path("k.lp.gz")
    path.write_bytes(gzip.compress(KNAPSACK.encode()))
    instance = Instance("k", "own", path=str(path), format="lp", digest=hash_content(path))
    return Job(
        experiment="e",
        instance=instance,
        variant=Variant("plain"),
        limits=Limits(60.0),
        solver=Build("10.0.2"),
    )


def list_exported_files():
    return sorted(path.name for path in FOLDER.iterdir())


def test_the_folder_holds_the_instance_the_settings_the_log_and_the_scripts(job):
    command = export_run(STORE, job, str(write("k.log", "the log")), FOLDER)
    assert command == "sh 'my export/run.sh'"
    expected = ["instance.lp.gz", "original.log", "run.py", "run.set", "run.sh"]
    assert list_exported_files() == expected


def test_scip_reads_the_same_value_of_every_type_of_parameter_from_the_settings(job):
    params = {
        "lp/presolving": False,
        "lp/scaling": 2,
        "limits/nodes": 2**63 - 2,
        "limits/gap": 0.1 + 0.2,
        "numerics/feastol": 1e-7,
        "branching/firstsbchild": "u",
        "heuristics/undercover/fixingalts": "l",
        "nlp/solver": "x",
        "visual/vbcfilename": 'two "words" # and é',
        "visual/bakfilename": "",
    }
    export_run(STORE, replace(job, variant=Variant("plain", params)), "", FOLDER)
    model = Model()
    model.readParams(str(FOLDER / "run.set"))
    assert {name: model.getParam(name) for name in params} == params


def test_the_parts_of_an_smps_instance_are_copied_into_the_folder_wherever_they_lie(job):
    write("parts/a.cor", "core")
    path = write("lists/a.smps", "../parts/a.cor\n")
    instance = Instance("a", "own", path=str(path), format="smps", digest=hash_content(path))
    export_run(STORE, replace(job, instance=instance), "", FOLDER)
    assert (FOLDER / "instance.smps").read_text() == "a.cor\n"
    assert (FOLDER / "a.cor").read_text() == "core"


def test_a_run_of_an_executable_gets_only_a_shell_script_with_its_cutoff(job):
    export_run(
        STORE,
        replace(job, solver=Build("9.2.4", path="scip", kind="executable"), cutoff=9.0),
        "",
        FOLDER,
    )
    assert "run.py" not in list_exported_files()
    commands = "read instance.lp.gz set limits objective 9.0 optimize display statistics checksol"
    assert f"-c '{commands} quit'" in (FOLDER / "run.sh").read_text()


def test_a_plugin_is_copied_from_the_store(job):
    STORE.save_plugin("digest", {"p.py": b"def go(model): pass"})
    variant = Variant("mine", plugin=Plugin(file="p.py", function="go", digest="digest"))
    export_run(STORE, replace(job, variant=variant), "", FOLDER)
    assert (FOLDER / "plugin/p.py").read_text() == "def go(model): pass"


def test_a_folder_that_is_not_empty_is_refused(job):
    write(FOLDER / "thesis.tex", "")
    with pytest.raises(InputError, match="not empty"):
        export_run(STORE, job, "", FOLDER)
