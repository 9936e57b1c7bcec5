import bz2
import gzip
import re
from pathlib import Path

import pytest
from planning_support import plan_sandbox_with
from support import KNAPSACK, bench, mps, runs, write

from sbdp_bench.config.instance_sets import FetchOptions, gather_instances
from sbdp_bench.errors import InputError
from sbdp_bench.instances.lists import InstanceSpec
from sbdp_bench.solver.selection import choose_solver

ONCE = ("--permutations", 1)

# The objective is 3a with 2a <= 8, so the maximum is 12 and the minimum is 0.
CRATES = "NAME c\nROWS\n N GAIN\n L ROOM\nCOLUMNS\n a ROOM 2 GAIN 3\nRHS\n RHS ROOM 8\nENDATA\n"


def gather_names(*names, missing):
    """Return the names of the instances that are gathered when no instance file is present."""
    instances = gather_instances(
        specs=[InstanceSpec(name, "x.yaml:1", Path()) for name in names],
        instance_dirs=[],
        solu_files=[],
        fetch_options=FetchOptions(missing=missing),
        solver=choose_solver(),
    )
    return [instance.name for instance in instances]


def test_missing_instances_can_be_skipped_with_a_warning(caplog):
    assert gather_names("lseu", "steiner-9", "absent", missing="skip") == ["steiner-9"]
    assert caplog.messages == ["leaving out 2 missing instances: lseu, absent"]


def test_skipping_every_instance_is_refused():
    with pytest.raises(InputError, match="none of the instances is present"):
        gather_names("lseu", missing="skip")


def test_a_dry_run_keeps_the_instances_that_it_would_download():
    assert gather_names("lseu", "steiner-9", missing="pretend") == ["lseu", "steiner-9"]


def test_an_unknown_instance_is_refused_with_a_suggestion():
    message = "x.yaml:2: no instance 'quik'; did you mean 'quick'?"
    with pytest.raises(InputError, match=re.escape(message)):
        plan_sandbox_with("instances: quik")


def test_packed_and_oddly_named_files_are_solved():
    # The optimum of each of these problems is its number of rows.
    contents = {
        "a.gz": gzip.compress(mps(1, 7).encode()),
        "b.mps.bz2": bz2.compress(mps(2, 7).encode()),
        "C.MPS": mps(3, 7).encode(),
        "d": mps(4, 7).encode(),
        "unpacked.mps.gz": mps(5, 7).encode(),
        "v1.2 café 'q\".mps.gz": gzip.compress(mps(6, 7).encode()),
    }
    Path("d").mkdir()
    for name, content in contents.items():
        Path("d", name).write_bytes(content)
    bench("run", "hybrid", "--instances", "d", *ONCE)
    optima = {run.instance: run.primal_bound for run in runs()}
    assert optima == {"a": 1, "b": 2, "C": 3, "d": 4, "unpacked": 5, "v1.2 café 'q\"": 6}


def test_all_bad_instances_are_named_before_anything_is_solved():
    write("d/good.lp", KNAPSACK)
    write("d/broken.mps", "NAME x\nROWS\n what")
    write("d/page.lp", "<html>Not found</html>")
    write("d/flugpl.mps", mps(2, 3))
    Path("d/cut.mps.gz").write_bytes(gzip.compress(mps(9, 9).encode())[:50])
    write("l.txt", "good\nbroken\npage\ncut\nflugpl\nabsent\nlseu")

    stderr = bench("run", "sandbox", "--instances", "l.txt", "--instance-dir", "d", code=2).stderr
    assert "6 problems" in stderr
    for problem in ("broken.mps", "page.lp", "cut.mps.gz", "has 18 and 18", "l.txt:6", "lseu"):
        assert problem in stderr
    assert not Path("results").exists()


def test_an_own_file_with_a_miplib_name_gets_no_miplib_cutoff():
    write("flugpl.lp", KNAPSACK)
    assert "your own" in bench("run", "sandbox", "--instances", "flugpl.lp", *ONCE).stderr
    assert {(run.cutoff, run.instance_origin) for run in runs()} == {(9, "own")}


def test_a_byte_order_mark_is_refused_where_scip_misreads_it():
    write("d/a.lp", f"\ufeff{KNAPSACK}")
    write("d/b.mps", f"\ufeff{CRATES}")
    write("d/c.lp", f"\ufeff\\ harmless\n{KNAPSACK}")
    stderr = bench("run", "hybrid", "--instances", "d", code=2).stderr
    assert re.findall(r"(\w+\.\w+): SCIP misreads the byte-order mark", stderr) == ["a.lp", "b.mps"]
