"""A project in git is bundled without any --hide, and a referee repeats its runs from the zip."""

import contextlib
import os
import random
import subprocess
import zipfile
from pathlib import Path

import pytest
from support import KNAPSACK, bench, invoke, rows, runs, write

CONFIG = """
extends: ../base.yaml
instances: [{near}, {far}]
variants:
  mine:
    plugin: ../code/lastname_rule.py:add
    plugin_options: {{api_token: made-up-456}}
  shell: {{command: "./solve WLSSECRET=made-up-123 {{instance}} {{solution}}"}}
  perl: {{command: "perl {tools}/s.pl {{solution}} --password madeupword"}}
  broken: {{command: "sh nul {{instance}} {{solution}}"}}
"""
PLUGIN = """
# Copyright (c) 2026 Firstname Lastname. See https://git.example.org/flastname/fast-branch
from pathlib import Path
def add(model, api_token):
    print("Earlier Committer logs in with", api_token, "for fast-branch", flush=True)
    weights = Path("data/weights.bin").read_bytes()
    return {"weight": sum(weights) + len(sorted(["bb", "a"], key=len)[0])}
"""
SOLVE = r"""
#!/bin/sh
echo "Set parameter LicenseID to value 2512345"
printf 'user \033[32m%s\033[0m\n' "$USER"
printf 'Local\033[1mname, contact someone@2lab.example\n'
HERE=$(dirname "$0")
sh $HERE/lib/answer.sh "$3"
"""
ANSWER = r"""printf 'x 1\ny 1\n' > "$1"; echo status: optimal"""
PERL = r"""open(F, ">", $ARGV[0]); print F "x 1\ny 1\n"; print "$ARGV[2]\nstatus: optimal\n";"""
WEIGHTS = random.Random(0).randbytes(200_000)


def git(*arguments):
    subprocess.run(["git", *arguments], check=True, capture_output=True)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    top = tmp_path_factory.mktemp("author")
    folder = top / "private-thesis/project"
    near = write(folder / "instances/easy/a.lp", KNAPSACK)
    far = write(top / "private-scratch/lab/hard/b.lp", KNAPSACK.replace("3 z", "2 z"))
    tools = write(top / "private-tools/s.pl", PERL).parent
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        for variable in ("USER", "LOGNAME"):
            patch.setenv(variable, "madeuplogin")
        git("init")
        git("config", "user.name", "Localname Person")
        git("config", "user.email", "local@lab.example")
        git("remote", "add", "origin", "git@git.example.org:flastname/fast-branch.git")
        git("commit", "--allow-empty", "-m", "Start", "--author=Earlier Committer <e@lab.example>")
        write("base.yaml", "time_limit: 60")
        write("study/c.yaml", CONFIG.format(near=near, far=far, tools=tools))
        write("code/lastname_rule.py", PLUGIN)
        write("study/solve", SOLVE).chmod(0o755)
        write("study/lib/answer.sh", ANSWER)
        write("study/nul", r'printf "bad\0byte\n"; exit 3')
        write("data/.env", "hidden-file")
        Path("data/weights.bin").write_bytes(WEIGHTS)
        bench("run", "study/c.yaml", code=1)
        write("study/solve", "#!/bin/sh\n# edited later")
        invoke("bundle", "--to=a.zip", "--include=data", f"--include={near}", f"--include={far}")
    return folder


@pytest.fixture
def files(project):
    with zipfile.ZipFile(project / "a.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_nothing_in_the_zip_file_gives_the_authors_away(files):
    words = ["firstname", "lastname", "localname", "committer", "madeuplogin", "example.org"]
    words += ["fast-branch", "2512345", "made-up", "madeupword", "2lab", "private-", "hidden-file"]
    for name, content in files.items():
        text = name + content.decode(errors="replace").lower()
        assert [word for word in words if word in text] == [], name


def test_the_groups_keep_the_last_part_of_their_folders(files):
    Path("runs.csv").write_bytes(files["runs.csv"])
    groups = {row["instance_folder"] for row in rows("runs.csv")}
    assert {group.partition("/")[2] for group in groups} == {"easy", "hard"}


def test_a_referee_repeats_the_runs_with_the_same_results(project):
    with zipfile.ZipFile(project / "a.zip") as archive:
        for entry in archive.infolist():
            os.chmod(archive.extract(entry), entry.external_attr >> 16)  # noqa: PTH101
    assert "- `configs/c/c.yaml`" in Path("README.md").read_text()
    with contextlib.chdir("configs/c"):
        bench("run", "c.yaml", code=1)

    def list_results(folder):
        return [
            (run.instance_hash, run.variant, run.outcome, run.nodes, run.primal_bound, run.extras)
            for run in runs(folder)
        ]

    results = list_results("configs/c/results")
    assert results == list_results(project / "results")
    assert [result[2] for result in results[:4]] == ["solved", "solved", "solved", "crash"]
    assert results[0][-1] == {"plugin/weight": sum(WEIGHTS) + 1}
