"""An instance is read as its author meant it, or refused before the first run."""

import bz2
import gzip
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from highs_support import solve_with_highs
from support import COMMAND, KNAPSACK, ROOT, bench, invoke, records, runs, write

from sbdp_bench.config import inspection
from sbdp_bench.config.instance_sets import FetchOptions, gather_instances
from sbdp_bench.errors import InputError
from sbdp_bench.instances.lists import InstanceSpec
from sbdp_bench.instances.misreading import find_misreading
from sbdp_bench.solver.selection import choose_solver

# This is in fixed format. The optimum is -27, or -27.8 without the markers.
FIXED = """NAME          t
ROWS
 N  cost
 L  r1
 L  r2
COLUMNS
    M1        'MARKER'                 'INTORG'
    x1        cost                -3
    x1        r1                   2   r2                   4
    x2        cost                -2
    x2        r1                   3   r2                   1
    M2        'MARKER'                 'INTEND'
RHS
    rhs       r1                  25
    rhs       r2                  31
BOUNDS
 UP bnd       x1                  50
 UP bnd       x2                  50
ENDATA
"""
FREE = re.sub(" +", " ", FIXED)
SPACED_COLUMNS = FIXED.replace("x1 ", "x 1").replace("x2 ", "x 2")
SPACED_ROWS = re.sub(r"r(\d) ?", r"r \1", FIXED)
BOUNDED = KNAPSACK.replace("Binary", "Bounds\n x <= 1\nBinary")
# The objective is 3x + 4y with 2x + 3y <= 7, so the maximum is 10 and the minimum is 0.
GAINS = """NAME          m
ROWS
 N  OBJ
 L  c1
COLUMNS
    MARK      'MARKER'                 'INTORG'
    x         c1         2.0   OBJ 3.0
    y         c1         3.0   OBJ 4.0
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       c1         7.0
BOUNDS
 UP BND       x 3
 UP BND       y 3
ENDATA
"""
PULP = f"*SENSE:Maximize\n{GAINS}"


def edit_mps(old, new):
    assert old in FREE
    return "mps", FREE.replace(old, new, 1)


def edit_lp(old, new):
    assert old in BOUNDED
    return "lp", BOUNDED.replace(old, new)


def gather(path, solver):
    specs = [InstanceSpec(str(path), "c.yaml:1", Path())]
    return gather_instances(specs, [], [], FetchOptions(), solver)


REFUSALS = [
    (("mps", SPACED_COLUMNS), "8: SCIP would misread 'x 1 cost -3'"),
    (("mps", SPACED_ROWS), "9: SCIP would misread 'x1 r 1 2 r 2 4'"),
    (edit_mps(" x1 cost -3", " x1 cost -3 r1 0 r2 0"), "8: SCIP would misread"),
    (edit_mps("COLUMNS", "COLUMNS\n    x r1 1    r2        2"), "7: SCIP takes 'x r1 1' for one"),
    (edit_mps(" N cost", " N cost 2 1 0 0"), "3: SCIP would misread"),
    (edit_mps(" UP bnd x1 50", " UP bnd x1"), "17: SCIP would misread"),
    (edit_mps("x1 r1", "x1 R1"), "9: SCIP ignores this entry, as it finds no 'R1' in ROWS"),
    (edit_mps("rhs r2", "rhs r3"), "15: SCIP ignores this entry, as it finds no 'r3'"),
    (edit_mps("BOUNDS", "RANGES\n rng r3 1\nBOUNDS"), "17: SCIP ignores this entry"),
    (edit_mps("ENDATA", "SOS\n S1 s\n x3 1\nENDATA"), "21: SCIP ignores this entry"),
    (edit_mps("ENDATA", "QUADOBJ\n x1 x3 1\nENDATA"), "20: SCIP ignores this entry"),
    (edit_mps("rhs r2", "other r2"), "15: SCIP ignores the vector 'other'"),
    (edit_mps("bnd x2", "other x2"), "18: SCIP ignores the vector 'other'"),
    (edit_mps("bnd x2", "bnd X2"), "18: 'X2' has a bound but is not in COLUMNS"),
    (edit_mps("rhs r2", "rhs r1"), "15: the row 'r1' has two values"),
    (edit_mps("x1 r1", "x1 cost"), "9: 'x1' is in the objective twice"),
    (edit_mps(" L r2", " L r2\n L cost"), "6: two rows are called 'cost'"),
    (edit_mps("ROWS", "OBJNAME\n gain\nROWS"), "8: OBJNAME names 'gain'"),
    (edit_mps("'INTORG'", "'SOSORG'"), "7: SCIP ignores the marker 'SOSORG'"),
    (edit_mps("25", "25,5"), "14: '25,5' is not a number"),
    (edit_mps("25", "2.5D1"), "14: '2.5D1' is not a number"),
    (edit_mps("x1 50", "x1 -3"), "17: 'x1' has a negative upper bound and no lower bound"),
    (edit_mps("x1 50", "x1 1\n LO bnd x1 0"), "18: this line makes SCIP forget the upper bound"),
    (edit_mps("ROWS", "* OBJSENSE MAX\nROWS"), "2: only this comment speaks of maximising"),
    (("mps", FREE.replace("x1", "x" * 300)), "8: SCIP cuts the name"),
    (edit_lp("Maximize", "Maximise"), "1: SCIP ignores the objective"),
    (edit_lp("Maximize\n obj:", "max:"), "1: SCIP ignores the objective"),
    (edit_lp("Subject", "Minimize\n x\nSubject"), "3: 'Minimize' starts a second objective"),
    (edit_lp("c: 2 x", "c: st + 2 x"), "4: SCIP can take the variable 'st'"),
    (edit_lp("3 z", "3 z + 2 end"), "2: SCIP can take the variable 'end'"),
    (edit_lp("Binary", "End\nBinary"), "7: SCIP ignores the part of the problem that follows"),
    (edit_lp("Binary", "Binarys"), "7: 'Binarys' is neither a bound nor a heading"),
    (edit_lp("x <= 1", "x <= 1,5"), "6: ',5' is neither a bound"),
    (edit_lp("x <= 1", "x <= -3"), "6: 'x' has a negative upper bound"),
    (edit_lp("x <= 1", "-3 >= x"), "6: 'x' has a negative upper bound"),
    (edit_lp(" z\nEnd", ""), "8: the file has no line 'End'"),
]


@pytest.mark.parametrize(("file", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_what_scip_would_misread_is_refused_with_its_line(file, message):
    file_format, text = file
    assert find_misreading(write("a", text), file_format).startswith(message)


def test_the_core_of_an_smps_instance_is_checked():
    write("a.cor", SPACED_COLUMNS)
    assert "a.cor:8: SCIP would misread" in find_misreading(write("a.smps", "a.cor\n"), "smps")


def test_run_names_all_misread_files_before_it_starts():
    write("d/a.mps", SPACED_COLUMNS)
    Path("d/b.mps.bz2").write_bytes(bz2.compress(SPACED_ROWS.encode()))
    Path("d/c.lp.gz").write_bytes(gzip.compress(KNAPSACK.replace("ize", "ise").encode()))
    stderr = bench("run", "hybrid", "--instances", "d", code=2).stderr
    assert re.findall(r"d/(\S+): SCIP", stderr) == ["a.mps:8", "b.mps.bz2:9", "c.lp.gz:1"]
    assert not Path("results").exists()


def test_an_executable_gets_no_misread_file_either(scip):
    with pytest.raises(InputError, match=r"a\.mps:8: SCIP would misread"):
        gather(write("a.mps", SPACED_COLUMNS), choose_solver(scip))


def test_miplibs_own_file_is_taken_as_it_stands(data):
    [instance] = gather(data / "miplib-more/ex9.mps.gz", choose_solver())
    assert instance.reference.value == 81


SOUND_FILES = {
    "spaces": ("mps", re.sub(".*MARKER.*\n", "", SPACED_ROWS.replace("x1 ", "x 1"))),
    "windows": ("mps", FIXED.replace("\n", " \r\n")),
    "tabs": ("mps", FREE.replace(" ", "\t")),
    "free-row": ("mps", FREE.replace(" L r2", " N r2").replace(" rhs r2 31\n", "")),
    "no-vectors": ("mps", FREE.replace(" rhs", "").replace(" bnd", "")),
    "both-bounds": edit_mps("UP bnd x1 50", "LO bnd x1 -9\n UP bnd x1 -3"),
    "minus-infinity": edit_mps("UP bnd x1 50", "MI bnd x1\n UP bnd x1 -3"),
    "constant": edit_mps("r2 31", "r2 31 cost 1e+1"),
    "lp-bounds": ("lp", "Max\n x + y\nst\n x + y <= 9\nBounds\n -inf <= x <= -1\n y <= 2\nEnd\n"),
    "lp-names": edit_lp(" c:", " \\ the end\n bin_1: x + maxi + the.end <= 5\n c:"),
}


def test_sound_files_have_the_optimum_that_highs_finds():
    optima = {}
    for name, (file_format, text) in SOUND_FILES.items():
        path = write(f"d/{name}.{file_format}", text)
        optima[name] = solve_with_highs(path).getObjectiveValue()
    write("c.yaml", "instances: d\nvariants: {scip: }")
    bench("run", "c.yaml")
    assert {run.instance: run.primal_bound for run in runs()} == pytest.approx(optima)


@pytest.fixture(scope="module")
def pulp_results(tmp_path_factory, executables):
    """Let each kind of solver solve one problem, whose sense is stated in the ways of PuLP."""
    folder = tmp_path_factory.mktemp("pulp")
    write(folder / "d/comment.mps", PULP)
    write(folder / "d/least.mps", f"*SENSE:Minimize\n{GAINS}")
    write(folder / "d/overruled.mps", PULP.replace("ROWS", "OBJSENSE\n MIN\nROWS"))
    write(folder / "d/first.mps", f"OBJSENSE\n MAX\n{GAINS}")
    (folder / "d/packed.gz").write_bytes(gzip.compress(PULP.replace("\n", "\r\n").encode()))
    script = ROOT / "configs/solve_with_highs.py"
    variants = {
        "embedded": None,
        "executable": {"solver": str(executables["10.0.2"])},
        "command": {"command": f"{{python}} {script} {{instance}} {{solution}} 60 0"},
    }
    config = write(folder / "c.yaml", json.dumps({"instances": "d", "variants": variants}))
    bench("run", config, "--out", folder / "results")
    return folder / "results"


@pytest.mark.parametrize("variant", ["embedded", "executable", "command"])
def test_pulps_maximisations_are_maximised(pulp_results, variant):
    solved = [run for run in runs(pulp_results) if run.outcome == "solved"]
    optima = {run.instance: run.primal_bound for run in solved if run.variant == variant}
    assert optima == {"comment": 10, "packed": 10, "first": 10, "least": 0, "overruled": 0}


@pytest.mark.parametrize("variant", ["embedded", "executable", "command"])
def test_an_export_of_pulps_maximisation_maximises(pulp_results, variant):
    invoke("show", f"c/{variant}", "packed", "--out", pulp_results, "--export", "export")
    [path] = Path("export").glob("*.mps")
    assert abs(solve_with_highs(path).getObjectiveValue()) == 10


def store_unchecked_run(text):
    """Store a run of the file as 0.3.0 did, which neither checked it nor heeded PuLP's comment."""
    write("a.mps", text)
    write("c.yaml", "instances: a.mps\nvariants: {scip: }")
    write(
        "site/sitecustomize.py",
        """
        from sbdp_bench.instances import content, misreading
        misreading.CHECKS_VERSION = 0
        misreading.find_misreading = lambda *_: ""
        content._needs_sense_section = lambda _: False
        """,
    )
    environment = os.environ | {"PYTHONPATH": f"{Path('site').absolute()}:{ROOT}"}
    subprocess.run([*COMMAND, "run", "c.yaml"], env=environment, check=True, capture_output=True)
    [record] = records()
    return record["result"]["primal_bound"]


def test_a_stored_run_that_minimised_pulps_file_is_neither_reported_nor_reused():
    assert store_unchecked_run(PULP) == 0
    assert "it was minimised" in invoke("report", code=2).output
    export = invoke("show", "c/scip", "a", "--export", "export", code=2)
    assert "it was minimised" in export.output
    assert "1 run to do" in bench("run", "c.yaml").stderr
    assert [run.primal_bound for run in runs()] == [10]


def test_a_stored_run_of_a_refused_file_is_neither_reported_nor_reused():
    assert store_unchecked_run(SPACED_COLUMNS) != -27
    assert "a.mps:8: SCIP would misread" in invoke("report", code=2).output
    assert "a.mps:8: SCIP would misread" in bench("run", "c.yaml", code=2).stderr


def test_a_stored_run_of_a_sound_file_is_reported_and_reused():
    assert store_unchecked_run(FIXED) == -27
    assert [run.primal_bound for run in runs()] == [-27]
    assert "0 runs to do" in bench("run", "c.yaml").stderr


def test_an_inspection_that_was_cached_as_a_minimisation_is_not_used(monkeypatch):
    monkeypatch.setattr("sbdp_bench.inputs.fingerprints._SECONDS_TO_SETTLE", 0)
    path = write("a.mps", PULP)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(inspection, "CHECKS_VERSION", 0)
        gather(path, choose_solver())
    [entry] = Path(".cache/inspected").iterdir()
    entry.write_text(entry.read_text().replace('"max"', '"min"'))
    [instance] = gather(path, choose_solver())
    assert instance.sense == "max"
