"""These tests import a real log that PySCIPOpt writes in the test's own process."""

import re
from pathlib import Path

import pytest
from pyscipopt import Model
from support import KNAPSACK, invoke, runs, write

from sbdp_bench.model.plan import RunId
from sbdp_bench.model.request import ImportLabels
from sbdp_bench.results.importing import describe_collision, read_imported_runs

NO_LABELS = ImportLabels()
BANNER = "SCIP version 10.0.2 [precision: 8 byte] [memory: block] [mode: optimized]\n"


@pytest.fixture(scope="module")
def solve_log(tmp_path_factory):
    """Return what SCIP prints when it solves the knapsack problem in the file `knap.lp`."""
    folder = tmp_path_factory.mktemp("log")
    model = Model()
    model.hideOutput()
    model.setLogfile(str(folder / "log"))
    model.readProblem(str(write(folder / "knap.lp", KNAPSACK)))
    model.optimize()
    model.setLogfile(None)
    return f"read problem <knap.lp>\n{(folder / 'log').read_text()}"


def import_text(text, labels=NO_LABELS, file="my.log"):
    return read_imported_runs(write(file, text), labels)


def test_a_log_without_labels_gets_the_defaults(solve_log):
    (imported_run,) = import_text(solve_log)
    assert imported_run.run_id == RunId(
        experiment="imported", instance="knap", variant="default", permutation=0, seed=0
    )


def test_labels_outrank_the_log(solve_log):
    labels = ImportLabels(experiment="e", variant="v", permutation=2, seed=3, name_from_file=True)
    (imported_run,) = import_text(solve_log, labels)
    assert imported_run.run_id == RunId(
        experiment="e", instance="my", variant="v", permutation=2, seed=3
    )


def import_lseu(solve_log, variant, value, columns=89):
    """Import a solve with this optimum. MIPLIB's has 89 columns, 28 rows and the value 1120."""
    text = solve_log.replace("has 3 variables", f"has {columns} variables")
    text = text.replace("and 1 constraints", "and 28 constraints")
    text = re.sub(r"(?m)^((?:Primal|Dual) Bound +: )\S+", rf"\g<1>{value}", text)
    text = re.sub(r"(?m)^.*\|.*\n", "", text)
    invoke("import", write(f"{variant}/lseu.log", text), "--variant", variant, "--name-from-file")


def test_a_namesake_of_miplibs_size_with_another_optimum_is_not_wrong(solve_log):
    import_lseu(solve_log, "a", 1000)
    assert [(run.outcome, run.reference) for run in runs()] == [("solved", None)]
    assert "Answers contradict MIPLIB's values" in invoke("report", "--no-figures").stdout


@pytest.mark.parametrize("values", [(1000, 1120), (1120, 1000)])
def test_miplibs_value_applies_once_any_log_proves_it(solve_log, values):
    for value in values:
        import_lseu(solve_log, f"v{value}", value)
    assert {run.variant: run.outcome for run in runs()} == {"v1000": "wrong", "v1120": "solved"}
    assert {run.reference for run in runs()} == {1120}


def test_a_namesake_of_another_size_is_the_users_own(solve_log):
    import_lseu(solve_log, "a", 1120, columns=90)
    assert [(run.instance_origin, run.reference) for run in runs()] == [("own", None)]


def test_repeated_solves_become_numbered_instances(solve_log, caplog):
    # Two logs with the very same text would be two copies of one solve.
    other_solve = solve_log.replace("round 1", "round 2")
    imported_runs = import_text(solve_log + other_solve)
    assert [imported_run.run_id.instance for imported_run in imported_runs] == ["knap#1", "knap#2"]
    assert "repeated solves count as the separate instances knap#1, knap#2" in caplog.text


def test_solves_with_other_parameters_become_variants(solve_log):
    setting = "SCIP> set lp scaling 0\nlp/scaling = 0\n\n"
    unchanged, changed = import_text(BANNER + solve_log + BANNER + setting + solve_log)
    assert unchanged.run_id.variant == "default"
    assert changed.run_id.variant.startswith("default+")
    assert changed.stated_settings == "lp/scaling=0"


@pytest.mark.parametrize(
    ("second_file", "advice"),
    [
        ("a/x.log", "split the file and import each part with"),
        ("b/x.log", "import each folder with"),
        ("a/y.log", "or use --name-from-file if they are different instances"),
    ],
)
def test_the_advice_on_a_collision_depends_on_where_the_logs_are(solve_log, second_file, advice):
    (first,) = import_text(solve_log, file=Path("a/x.log"))
    (second,) = import_text(solve_log, file=Path(second_file))
    assert advice in describe_collision(first, second)
