import contextlib
import shutil
import subprocess
from pathlib import Path

import pytest
from solver_support import enter_new_folder, write_script
from support import KNAPSACK, invoke, write

from sbdp_bench.errors import InputError
from sbdp_bench.solver.executable.solver import identify_executable
from sbdp_bench.store.folder import Store
from sbdp_bench.upkeep.exporting import update_paths


@pytest.fixture(scope="module")
def moved_project(executables, tmp_path_factory):
    """Make a run with the project's own instance and executable, and then move the project."""
    with enter_new_folder(tmp_path_factory) as folder:
        write("old/data/k.lp", KNAPSACK)
        write_script("old/bin/scip", f'exec {executables["9.2.4"]} "$@"')
        write("old/c.yaml", "instances: data/k.lp\nsolver: bin/scip\nvariants: {a: }")
        with contextlib.chdir("old"):
            invoke("run", "c.yaml")
        # A new command would not remember the executable from its old place.
        identify_executable.cache_clear()
    return (folder / "old").rename(folder / "new")


@pytest.fixture
def project(moved_project):
    return Path(shutil.copytree(moved_project, "project"))


def update_job(project):
    store = Store(project / "results")
    (plan,) = store.read_plans()
    (job,) = plan.jobs()
    return update_paths(store, plan, job)


def test_an_export_repeats_the_run_after_a_move_before_it_and_another_after_it(project):
    invoke("show", "c/a", "k", "--out", project / "results", "--export", project / "bug")
    project.rename("elsewhere")
    log = subprocess.check_output(["sh", "elsewhere/bug/run.sh"], text=True)
    assert "SCIP version 9.2.4" in log
    assert "Primal Bound       : +9.00000000000000e+00" in log


def test_a_namesake_of_the_instance_with_other_content_is_passed_over(project):
    write(project / "k.lp", KNAPSACK.replace("5 x", "6 x"))
    assert Path(update_job(project).instance.path) == (project / "data/k.lp").resolve()


def test_an_instance_that_is_nowhere_is_an_error(project):
    (project / "data/k.lp").unlink()
    with pytest.raises(InputError, match=r"old/data/k\.lp: gone or changed"):
        update_job(project)


def test_another_build_in_the_place_of_the_executable_gets_a_warning(project, executables, caplog):
    write_script(project / "bin/scip", f'exec {executables["10.0.2"]} "$@"')
    assert update_job(project).solver.path.endswith("old/bin/scip")
    assert "is gone or was rebuilt" in caplog.text
