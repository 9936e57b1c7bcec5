import math
from pathlib import Path

import pytest
from execution_support import make_queued_job
from support import write

from sbdp_bench.slurm import client
from sbdp_bench.slurm.client import format_time_limit, parse_megabytes, parse_seconds


@pytest.fixture
def install_command(monkeypatch):
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))

    def install_command(name, body):
        write(f"bin/{name}", f"#!/bin/sh\n{body}\n").chmod(0o755)

    return install_command


def test_the_name_of_a_queued_job_may_hold_the_separator(install_command):
    install_command("squeue", "echo 'CLUSTER: x'; echo '7|N/A|RUNNING|None|normal|batch|a|b'")
    assert client.read_queue("") == [make_queued_job(id="7", index=None, name="a|b")]


def test_variables_of_the_users_profile_do_not_reach_a_command(install_command, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "running")
    install_command("squeue", 'echo "[$SQUEUE_STATES]"')
    assert client.run_command("squeue") == "[]\n"


def test_a_refused_query_has_an_empty_answer(install_command):
    install_command("sinfo", "echo 'Access/permission denied' >&2; exit 1")
    assert client.run_optional_query("sinfo") == ""


def test_a_lost_message_is_not_taken_for_a_refusal(install_command):
    install_command("sinfo", "echo 'Socket timed out on send/recv operation' >&2; exit 1")
    with pytest.raises(client.NoAnswerError):
        client.run_optional_query("sinfo")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("6", 360), ("6:30", 390), ("1:00:05", 3605), ("1-6", 108_000), ("1-0:30", 88_200)],
)
def test_each_form_of_a_time_is_read(text, seconds):
    assert parse_seconds(text) == seconds


@pytest.mark.parametrize(("text", "megabytes"), [("500", 500), ("1.5g", 1536), ("512KB", 0.5)])
def test_each_form_of_a_size_is_read(text, megabytes):
    assert parse_megabytes(text) == megabytes


@pytest.mark.parametrize("text", ["UNLIMITED", "0", ""])
def test_words_and_zero_mean_no_limit(text):
    assert parse_seconds(text) == parse_megabytes(text) == math.inf


def test_a_time_limit_is_rounded_up_to_a_minute():
    assert format_time_limit(25 * 3600 + 1) == "1-01:01:00"
