import os
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

from solver_support import make_job
from support import write

from sbdp_bench.config.config_files import read_config
from sbdp_bench.store.folder import Store
from sbdp_bench.upkeep.exporting import export_run


def export_project():
    write("project/solve.py", "import helper, package.inner\nprint('status: optimal')")
    write("project/helper.py", "")
    write("project/package/inner.py", "")
    variant = (
        "{command: '{python} solve.py', unchecked: true, requires: [./helper.py, package, click]}"
    )
    (experiment,) = read_config(write("project/e.yaml", f"variants: {{v: {variant}}}"))
    (variant,) = experiment.resolve_variants()
    export_run(
        Store(Path("results")),
        replace(make_job(), variant=variant, solver=variant.solver),
        "",
        Path("export"),
    )


def test_an_exported_script_finds_its_required_modules_after_the_originals_are_gone():
    export_project()
    shutil.rmtree("project")
    assert subprocess.check_output(["sh", "export/run.sh"], text=True) == "status: optimal\n"


def test_the_variable_python_chooses_the_interpreter():
    export_project()
    environment = os.environ | {"PYTHON": "echo"}
    output = subprocess.check_output(["sh", "export/run.sh"], text=True, env=environment)
    assert output == "files-1/solve.py\n"


def test_the_script_names_the_packages_that_are_not_copied():
    export_project()
    assert "# This needs the Python packages click.\n" in Path("export/run.sh").read_text()
