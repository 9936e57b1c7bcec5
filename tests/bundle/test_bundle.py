"""An author whose files are full of names makes a bundle, and a referee unpacks it elsewhere."""

import base64
import contextlib
import gzip
import hashlib
import io
import json
import lzma
import re
import shlex
import shutil
import socket
import tempfile
import zipfile
from pathlib import Path

import pytest
from report_support import copy_stored_results
from support import KNAPSACK, ROOT, bench, invoke, record_files, rows, write

from sbdp_bench.bundle.supplement import write_bundle
from sbdp_bench.errors import InputError

CONFIG = """\
# By Dora Quux.
instances: [{folder}/knapsack.lp, steiner-9]
variants:
  mine: {{plugin: rule.py:add, plugin_options: {{weights: /home/carol/w.txt}}}}
  script: {{command: "sh '{folder}/solve.sh' {{solution}} --key=/srv/ulm/key.lic"}}
"""
SLURM_SECTION = "slurm: {account: mip-0815, partition: ulm}\n"
PLUGIN = """\
import socket
def add(model, weights):
    if model.getNVars() == 3:
        raise OSError(f"carol cannot open {weights} on {socket.gethostname()} for mip-0815")
"""
SCRIPT = 'pwd; echo "$@"; echo status: timelimit\n'


def move_one_run_to_another_machine():
    path = record_files()[0]
    record = json.loads(path.read_text())
    record["machine"] |= {"host": "gauss7.hpc.example", "cpu": "Another CPU"}
    path.write_text(json.dumps(record))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The author's files are edited after the runs, and the report is made with flags."""
    folder = tmp_path_factory.mktemp("secret lab")
    with contextlib.chdir(folder):
        write("knapsack.lp", KNAPSACK)
        write("mine.yaml", CONFIG.format(folder=folder) + SLURM_SECTION)
        write("rule.py", PLUGIN)
        write("solve.sh", SCRIPT)
        bench("run", "mine.yaml", code=1)
        move_one_run_to_another_machine()
        for name in ("mine.yaml", "rule.py", "solve.sh"):
            write(name, "# edited later")
        invoke("report", "--no-figures", "--variant=script", "--variant=mine", "--time-shift=1")
        invoke("bundle", "--to", "supplement.zip", "--hide", "Dora Quux")
    return folder


@pytest.fixture(scope="module")
def unpacked(project, tmp_path_factory):
    folder = tmp_path_factory.mktemp("referee")
    with zipfile.ZipFile(project / "supplement.zip") as archive:
        archive.extractall(folder)
    return folder


def read_tables(folder):
    paths = [path for path in folder.rglob("*") if path.suffix in (".tex", ".csv", ".md")]
    return {path.relative_to(folder): path.read_text() for path in paths}


def read_with_embedded_images(path):
    """Return a file's bytes, which for PDF and PNG include the metadata, as text."""
    content = re.sub(
        rb"base64,([\w+/=]+)", lambda match: base64.b64decode(match[1]), path.read_bytes()
    )
    # Compressed data would spell a short name by chance.
    return b"\n".join(re.findall(rb"[ -~]{10,}", content)).decode()


def test_the_command_in_the_readme_rebuilds_the_tables(unpacked):
    (command,) = re.findall(r"```\nsbdp-bench (.*)\n```", (unpacked / "README.md").read_text())
    shutil.copy(unpacked / "runs.csv", "runs.csv")
    invoke(*shlex.split(command))
    tables = read_tables(unpacked / "report")
    assert Path("tables/verdicts.tex") in tables
    assert read_tables(Path("rebuilt")) == tables


@pytest.mark.parametrize("name", ["summary.csv", "verdicts.csv"])
def test_the_bundle_has_the_numbers_and_verdicts_of_the_authors_report(project, unpacked, name):
    assert rows(unpacked / "report" / name) == rows(project / "results/report" / name)


def test_the_bundles_report_still_tells_of_the_second_machine(unpacked):
    assert sorted({row["host"] for row in rows(unpacked / "runs.csv")}) == ["host1", "host2"]
    assert "Another CPU" in (unpacked / "report/summary.md").read_text()


def test_no_file_names_a_user_a_host_an_account_or_a_local_path(project, unpacked):
    names = ["carol", "Quux", "gauss7", "hpc.example", "mip-0815", "/ulm", ": ulm", "secret lab"]
    names += ["sbdp-bench-run-", f"{tempfile.gettempdir()}/", str(project.parent), f"{ROOT}/"]
    secrets = re.compile("|".join(map(re.escape, names)))
    for path in filter(Path.is_file, unpacked.rglob("*")):
        assert not secrets.findall(read_with_embedded_images(path)), path
    assert list(unpacked.glob("report/figures/*.pdf"))


def test_a_message_keeps_its_sense(unpacked):
    (message,) = [
        row["message"] for row in rows(unpacked / "runs.csv") if "OSError" in row["message"]
    ]
    pattern = r"user\d cannot open path\d+/w.txt on (\S+) for account\d"
    host = re.search(pattern, message)[1]
    # A host that is called by an ordinary word, such as "localhost", stays in text.
    assert host in ("host1", "host2") or host == socket.gethostname() == "localhost"


def test_the_zip_file_has_no_owner_date_or_comment(project):
    with zipfile.ZipFile(project / "supplement.zip") as archive:
        metadata = {(each.date_time, each.extra, each.comment) for each in archive.infolist()}
        assert (metadata, archive.comment) == ({((1980, 1, 1, 0, 0, 0), b"", b"")}, b"")


def test_configs_scripts_and_plugins_are_as_they_were_run(unpacked):
    config = re.sub(r"path\d+", "PATH", (unpacked / "configs/mine/mine.yaml").read_text())
    expected = CONFIG.replace("'{folder}/", "'").format(folder="PATH").replace("Dora Quux", "name1")
    assert config == expected.replace("/home/carol", "PATH").replace("/srv/ulm", "PATH")
    assert (unpacked / "configs/mine/solve.sh").read_text() == SCRIPT
    (plugin,) = unpacked.glob("plugins/*/rule.py")
    assert "model.getNVars() == 3" in plugin.read_text()


def test_instances_are_given_only_by_their_checksums(unpacked):
    checksums = {row["instance"]: row["sha256"] for row in rows(unpacked / "instances.csv")}
    assert checksums["knapsack"] == hashlib.sha256(KNAPSACK.encode()).hexdigest()
    assert not list(unpacked.rglob("*.lp"))


def pack(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def bundle_without_report(hidden_words=(), included_paths=()):
    write_bundle(
        Path("results"),
        Path("a.zip"),
        report_folder=None,
        hidden_words=hidden_words,
        included_paths=included_paths,
        write_report=lambda runs_csv, folder: None,
    )


def test_the_results_of_the_first_release_can_be_bundled():
    copy_stored_results()
    bundle_without_report()
    with zipfile.ZipFile("a.zip") as archive:
        assert "its configs were not recorded" in archive.read("README.md").decode()


def test_a_bundle_replaces_a_bundle_but_no_other_file():
    copy_stored_results()
    bundle_without_report()
    bundle_without_report()
    with zipfile.ZipFile("a.zip", "a") as archive:
        archive.writestr("weights.txt", "added by the author")
    for content in (Path("a.zip").read_bytes(), b"not even a zip file"):
        Path("a.zip").write_bytes(content)
        with pytest.raises(InputError, match=r"a\.zip: in the way"):
            bundle_without_report()
        assert Path("a.zip").read_bytes() == content


def test_an_account_that_a_flag_gave_is_hidden():
    copy_stored_results()
    write("results/slurm/first/runs.sbatch", "#SBATCH --account=mip-0815")
    bundle_without_report(included_paths=[write("notes.txt", "paid by mip-0815")])
    with zipfile.ZipFile("a.zip") as archive:
        (name,) = [name for name in archive.namelist() if name.endswith("notes.txt")]
        assert archive.read(name) == b"paid by account1"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("w.pt", b"\0\1Quuxley\0", "holds the name 'quuxley'"),
        ("w.bin", b"\0\1\x80" + "Quuxley".encode("utf-16-le"), "holds the name"),
        ("w.pkl", b"\x80\0\0/home/carol/checkpoints/last\0", "holds '/home/carol'"),
        ("w.gz", gzip.compress(lzma.compress(b"token: made-up-123\n")), "holds a secret"),
        ("w.npz", pack("a.npy", b"\0by Quuxley" * 9), "holds the name"),
        ("w.zst", b"\x28\xb5\x2f\xfd\0", "cannot be searched"),
        ("w.gz", gzip.compress(b"cut short" * 9)[:-9], "cannot be searched"),
        ("a.lp", b"\\ from Quuxley\n" + KNAPSACK.encode(), "holds the name"),
        ("a.py", b"# Author: lambda\nf = lambda x: x\n", "would not run"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_hidden_leaves_no_zip_file(name, content, cause):
    copy_stored_results()
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        bundle_without_report(hidden_words=["Quuxley"], included_paths=[Path(name)])
    assert not list(Path().glob("*.zip")) + list(Path().glob(".*.part"))


def test_a_missing_path_to_include_is_named():
    assert "typo.pt" in invoke("bundle", "--to=a.zip", "--include=typo.pt", code=2).output


def test_variants_that_would_get_one_name_are_refused():
    shutil.rmtree(copy_stored_results() / "report")
    plan = Path("results/plans/sandbox.json")
    plan.write_text(plan.read_text().replace('"plain"', '"ulm"').replace('"sbdp"', '"ULM"'))
    with pytest.raises(InputError, match="'ulm' and 'ULM' would both be called 'name1'"):
        bundle_without_report(hidden_words=["Ulm"])
    assert not Path("a.zip").exists()
