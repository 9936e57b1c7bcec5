import os
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, ROOT, invoke, write


def test_init_copies_the_shipped_configs():
    assert "wrote configs/sandbox.yaml\n" in invoke("init").stdout
    assert Path("configs/sandbox.yaml").read_text() == (ROOT / "configs/sandbox.yaml").read_text()


def test_init_copies_every_config_although_nobody_reads_its_output():
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([*COMMAND, "init"], stdout=writer)
    os.close(writer)
    assert "wrote" not in invoke("init").stdout


def test_init_overwrites_no_file():
    edited_config = write("mine/sandbox.yaml", "edited")
    assert "kept  mine/sandbox.yaml\n" in invoke("init", "mine").stdout
    assert edited_config.read_text() == "edited"


def test_fetch_counts_the_instances_that_need_no_download():
    output = invoke("fetch", "steiner-9").stdout
    assert output == f"Fetched 0 instances to {Path.cwd() / '.cache/miplib'}; 1 already present\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fetch", "flugple"], "did you mean 'flugpl'?"),
        (["import", "a.log", "--instance", "a", "--name-from-file"], "not both"),
    ],
)
def test_bad_input_exits_with_2_and_a_cause(arguments, message):
    assert message in invoke(*arguments, code=2).stderr
