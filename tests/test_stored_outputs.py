"""The commands must give the stored outputs, for results of every release and for tricky inputs.

tests/stored/README.md describes the inputs. After an intended change, run scripts/renew-outputs
and read the diff. This file uses only the command line and `sbdp_bench.api`.
"""

import difflib
import hashlib
import os
import re
import shlex
import shutil
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyscipopt
import pytest
from click.testing import CliRunner

from sbdp_bench import api
from sbdp_bench.cli import main

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests/stored"
FORMAT_1_RELEASES = ("0.1.0", "0.2.0", "0.3.0")
RELEASES = (*FORMAT_1_RELEASES, "0.4.0")
PLACEHOLDER = "@PROJECTS@"

# The stored runs were made by the files whose SHA-256 begins like this.
SCIP_LIBRARY_HASH = "f9167262f23e80ee"
SCIP_EXECUTABLE_HASH = "d06be63396c52eea"

# Of any other file that a command writes, only a hash is stored.
READABLE_FILES = ("summary.csv", "verdicts.csv", "*.md", "*.xml")
WITH_RUNS = (*READABLE_FILES, "runs.csv", "baseline.csv")
ALL_FILES = ("*",)

REPORT = "report --full --no-figures --out ../out"
FIRST_SCREEN = "report --no-figures --out ../out"
CHECK = "check --markdown ../out/check.md --junit ../out/check.xml"


@dataclass
class Case:
    """These commands are given in one folder of `projects`, and write to ../out."""

    folder: str
    commands: list[str]
    readable_files: tuple[str, ...] = READABLE_FILES


def list_release_cases():
    # Each results folder has a run to show, and the releases that made such a folder.
    folders = {
        "results": ("plugin/nearest job-shop-5x5", RELEASES),
        "imported": ("cutoff/sbdp job-shop-5x5", FORMAT_1_RELEASES),
        "crash": ("crash/broken assignment-10", FORMAT_1_RELEASES),
        "wrong": ("wrong/default own", FORMAT_1_RELEASES),
        "shortened": ("shortened/default lights-out-9", ["0.2.0", "0.3.0"]),
        "budget": ("shortened/no-cuts lights-out-9", ["0.2.0", "0.3.0"]),
        "executable": ("executable/no-cuts job-shop-5x5", ["0.2.0", "0.3.0"]),
        "command": ("command/without-solution own", ["0.3.0", "0.4.0"]),
        "sample": ("sample/default steiner-9", ["0.3.0"]),
        "until": ("until/random steiner-9", ["0.3.0"]),
        "interleaved": ("interleaved/no-cuts job-shop-5x5", ["0.4.0"]),
        "replicates": ("replicates/nearest job-shop-5x5 --seed 1", ["0.4.0"]),
        "timeout": ("timeout/default lights-out-9", ["0.4.0"]),
    }
    cases = {}
    for folder, (run, releases) in folders.items():
        commands = [
            f"status {folder}",
            f"show {run} --out {folder}",
            f"prune {folder}",
            f"{REPORT} {folder}",
        ]
        for release in releases:
            cases[f"{release}-{folder}"] = Case(release, commands.copy(), WITH_RUNS)
    for release in RELEASES:
        cases[f"{release}-results"].commands += ["show cutoff/sbdp own", f"{CHECK} baseline.csv"]
    for release in FORMAT_1_RELEASES:
        cases[f"{release}-crash"].commands.append(f"{CHECK} --against scip crash")
    cases["0.3.0-results"].commands.insert(0, f"{FIRST_SCREEN} results")
    cases["0.3.0-command"].readable_files = ALL_FILES
    cases["0.3.0-results"].commands.append("show limits/no-cuts lights-out-9 --permutation 1")
    cases["0.3.0-command"].commands.append(f"{CHECK} --against scip command")
    cases["0.3.0-executable"].commands.append(f"{CHECK} --against default executable")
    cases["0.3.0-until"].commands.append(f"{CHECK} --against full until")
    cases["0.4.0-interleaved"].commands.append(f"{CHECK} --against no-cuts interleaved")
    cases["old-baseline"] = Case("0.3.0", [f"{CHECK} ../0.1.0/baseline.csv"])
    cases["new-baseline"] = Case("0.1.0", ["check ../out/baseline.csv --update"], WITH_RUNS)
    cases["merged-releases"] = Case("0.3.0", [f"{REPORT} ../0.1.0/results ../0.2.0/executable"])
    cases["merge-refused"] = Case("0.3.0", [f"{REPORT} ../0.1.0/results ../0.2.0/results"])
    measures = "--measure plugin/fired --measure 'stat/LP/dual LP/Iterations'"
    cases["further-measures"] = Case("0.2.0", [f"{REPORT} --experiment plugin {measures}"])
    return cases


def list_published_cases():
    reports = {
        "experiments": "reproduction/experiments/runs.csv",
        "sandbox": "reproduction/sandbox/runs.csv --groups reproduction/sandbox/hardness.txt",
        "scip9": "reproduction/scip9/runs.csv",
        "studies": "reproduction/studies/runs.csv",
        "prediction-causes": "reproduction/prediction-causes/runs.csv",
        "python-rule": "reproduction/python-rule/runs.csv",
        "replication": "replication/runs.csv",
        "solvers": "solvers/runs.csv",
    }
    cases = {
        f"published-{name}": Case("published", [f"{REPORT} {arguments}"])
        for name, arguments in reports.items()
    }
    checks = {
        "experiments": "--against plain reproduction/experiments/runs.csv",
        "replication": "--against sbdp replication/runs.csv --time-tolerance 10%",
        "solvers": "--against scip solvers/runs.csv",
        "ci": "ci-baseline.csv ci-baseline.csv",
    }
    for name, arguments in checks.items():
        cases[f"published-{name}-check"] = Case("published", [f"{CHECK} {arguments}"])
    return cases


def list_tricky_cases():
    counts = ("nodes", "time", "lp_iterations", "sb_calls", "sb_iterations", "sb_time", "memory")
    reports = {
        "all-timeouts": "all-timeouts.csv",
        "crash": "crash.csv",
        "crash-plain-mean": "crash.csv --plain-mean",
        "drift": "drift.csv",
        "families": "families.csv",
        "floor": "floor.csv",
        "floor-lowered": "floor.csv --time-floor 0.01 --time-shift 0.01 --node-shift 10",
        "many-measures": "many-measures.csv " + " ".join(f"--measure {name}" for name in counts),
        "overload": "gate-overload.csv",
        "paper-sandbox": "paper-sandbox.csv",
        "paper-sandbox-cut": "paper-sandbox.csv --time-limit 600 --label sbdp=Propagation",
        "slow-rule": "slow-rule.csv",
        "sweep": "sweep.csv",
        "sweep-stopper": "sweep-stopper.csv",
        "tiny": "tiny.csv",
        "until-nodes": "until-nodes.csv",
        "until-time": "until-time.csv",
    }
    cases = {
        f"tricky-{name}": Case("tricky", [f"{REPORT} {arguments}"])
        for name, arguments in reports.items()
    }
    for name in ("crash", "many-measures", "paper-sandbox", "sweep", "until-time"):
        cases[f"tricky-{name}"].commands.insert(0, f"{FIRST_SCREEN} {reports[name]}")
    cases["tricky-sweep-stopper"].readable_files = ALL_FILES
    checks = {
        "gate": "gate-base.csv gate-new.csv",
        "gate-strict": "gate-base.csv gate-new.csv --strict --tolerance 1%",
        "overload": "--against v9 gate-overload.csv",
        "crash": "--against base crash.csv",
        "drift": "--against master drift.csv --time-tolerance 5%",
        "slow-rule": "--against base slow-rule.csv --time-tolerance 10%",
        "many-measures": "--against a many-measures.csv --measure memory --measure sb_time",
    }
    for name, arguments in checks.items():
        cases[f"tricky-{name}-check"] = Case("tricky", [f"{CHECK} {arguments}"])
    return cases


CASES = list_release_cases() | list_published_cases() | list_tricky_cases()


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    """Return a read-only copy of all inputs, with its own path in the place of the placeholder."""
    folder = tmp_path_factory.mktemp("stored").resolve()
    for release in RELEASES:
        shutil.copytree(STORED / release, folder / release)
    for archive in STORED.glob("logs*.tar.xz"):
        with tarfile.open(archive) as logs:
            logs.extractall(folder, filter="data")
    for path in list_files(folder):
        path.write_bytes(path.read_bytes().replace(PLACEHOLDER.encode(), bytes(folder)))
    shutil.copytree(ROOT / "tests/compare/inputs", folder / "tricky")
    for name in ("reproduction", "replication", "solvers"):
        shutil.copytree(ROOT / "results" / name, folder / "published" / name)
    shutil.copy(ROOT / "results/ci-baseline.csv", folder / "published")

    paths = list(folder.rglob("*"))
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    yield folder
    for path in paths:
        path.chmod(path.stat().st_mode | 0o200)


def list_files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def hash_bytes(content):
    return hashlib.sha256(content).hexdigest()[:16]


def take_snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def remove_layout(text):
    """Leave out the rules of tables, the padding of their cells, and empty lines."""
    lines = [" ".join(line.split()) for line in text.splitlines()]
    return "".join(f"{line}\n" for line in lines if line.strip("-=─━ "))


def give_command(command):
    """Return a transcript of the command."""
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    transcript = f"$ sbdp-bench {command}\n{remove_layout(result.stdout)}"
    # Whether lines of progress appear depends on the machine's load.
    if stderr := re.sub(r"(?m)^.* done\) \.\.\.\n", "", result.stderr):
        transcript += f"[stderr]\n{remove_layout(stderr)}"
    return f"{transcript}[exit code {result.exit_code}]\n\n"


def mask(text, projects):
    """Replace the temporary path, the version that writes a report, and a file's own checksum.

    The version that made a run stays. A comma follows it, since it begins a list of software.
    """
    text = re.sub(r"sbdp-bench \d+\.[\w.]+(?![\w.,])", "sbdp-bench @VERSION@", text)
    text = re.sub(r"<!-- sbdp-bench [0-9a-f]+ -->", "<!-- sbdp-bench @CHECKSUM@ -->", text)
    return text.replace(str(projects), PLACEHOLDER)


def record_case(case, projects, monkeypatch):
    """Return what the commands print and write, and require that they change no input."""
    folder, out = projects / case.folder, projects / "out"
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    monkeypatch.chdir(folder)
    before = take_snapshot(folder)
    text = "".join(mask(give_command(command), projects) for command in case.commands)
    assert take_snapshot(folder) == before

    # This ledger holds checksums of the unmasked files.
    (out / ".sbdp-bench-files").unlink(missing_ok=True)
    for path in list_files(out):
        content = mask(path.read_text(encoding="utf-8"), projects)
        if any(path.match(pattern) for pattern in case.readable_files):
            text += f"==> {path.relative_to(out)}\n{content}\n"
        else:
            text += f"==> {path.relative_to(out)} has the hash {hash_bytes(content.encode())}\n"
    return text


def split_output(text):
    """Return the printed words, wherever their lines break, and the exact text of the files."""
    printed, _, files = text.partition("==> ")
    return printed.split(), files


def assert_as_stored(name, text):
    path = STORED / "outputs" / f"{name}.txt"
    stored = path.read_text(encoding="utf-8") if path.exists() else ""
    if split_output(text) == split_output(stored):
        return
    if os.environ.get("SBDP_BENCH_RENEW_OUTPUTS"):
        path.write_text(text, encoding="utf-8")
    else:
        diff = difflib.unified_diff(
            stored.splitlines(), text.splitlines(), path.name, "now", n=1, lineterm=""
        )
        advice = "If this change is intended, run scripts/renew-outputs."
        pytest.fail("\n".join([*diff, advice]), pytrace=False)


@pytest.mark.parametrize("name", CASES)
def test_commands(name, projects, monkeypatch):
    assert_as_stored(name, record_case(CASES[name], projects, monkeypatch))


@pytest.mark.parametrize("name", ["crash", "families", "sweep-stopper"])
def test_summarise_a_table(name, projects, caplog):
    summary = api.summarise(pd.read_csv(projects / "tricky" / f"{name}.csv"))
    text = summary.to_csv(index=False, float_format="%.8g") + "\n".join([*caplog.messages, ""])
    assert_as_stored(f"summarise-{name}", text)


def test_summarise_a_folder(projects, caplog, monkeypatch):
    monkeypatch.chdir(projects / "0.3.0")
    summary = api.summarise(api.load_runs("results"), time_floor=0.01)
    text = summary.to_csv(index=False, float_format="%.8g") + "\n".join([*caplog.messages, ""])
    assert_as_stored("summarise-folder", mask(text, projects))


@pytest.fixture(scope="module")
def same_scip():
    """A run's key holds the build of SCIP, so only that build can reuse the stored runs."""
    libraries = Path(pyscipopt.__file__).parent.parent.glob("pyscipopt.libs/libscip*")
    if SCIP_LIBRARY_HASH not in [hash_bytes(path.read_bytes()) for path in libraries]:
        pytest.skip("the stored runs were made by the SCIP of PySCIPOpt 6.3.0 for x86-64 Linux")


@pytest.mark.usefixtures("same_scip")
@pytest.mark.parametrize("release", RELEASES)
def test_dry_runs(release, projects, monkeypatch):
    arguments = ["cutoff.yaml", "plugin.yaml", "cutoff.yaml --time-limit 30 --permutations 2"]
    if release in ("0.2.0", "0.3.0"):
        arguments += [
            "limits.yaml",
            "limits.yaml --time-limit 5",
            "shortened.yaml --out shortened",
            "shortened.yaml --out budget --time-limit 1h --budget 10min",
        ]
    if release == "0.3.0":
        arguments += [
            "limits.yaml --no-skip-after-timeout",
            "sample.yaml --out sample --sample 2",
            "sample.yaml --out sample --sample 3",
            "until.yaml --out until --until nodes",
            "command.yaml --out command",
        ]
    if release == "0.4.0":
        folders = ("command", "interleaved", "replicates", "timeout")
        arguments += [f"{folder}.yaml --out {folder}" for folder in folders]
    case = Case(release, [f"run {each} --dry-run --jobs 1" for each in arguments])
    assert_as_stored(f"{release}-dry-runs", record_case(case, projects, monkeypatch))


@pytest.mark.usefixtures("same_scip")
@pytest.mark.parametrize("release", RELEASES)
def test_runs_of_scip_keep_their_keys(release, projects, monkeypatch):
    """This is a promise, so it is not among the outputs that can be renewed."""
    monkeypatch.chdir(projects / release)
    assert "\n0 runs to do, 5 already stored\n" in give_command("run cutoff.yaml --dry-run")


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_runs_of_an_executable_keep_their_keys(release, projects, executables):
    scip = executables["10.0.2"]
    if hash_bytes(scip.read_bytes()) != SCIP_EXECUTABLE_HASH:
        pytest.skip("this compiler builds another executable than the one that made the runs")
    shutil.copy(projects / release / "executable.yaml", ".")
    Path("scip").symlink_to(scip.parent)
    transcript = give_command(
        f"run executable.yaml --dry-run --out {projects / release}/executable"
    )
    assert "\n0 runs to do, 2 already stored\n" in transcript
