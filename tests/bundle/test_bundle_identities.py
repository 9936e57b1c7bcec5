"""What a text gives away is hidden there and elsewhere, and harmless code stays as it is."""

import subprocess
from pathlib import Path

import pytest
from support import ROOT, run, tabulate_rows, write

from sbdp_bench.bundle.anonymity import Anonymiser
from sbdp_bench.bundle.identities import Identities
from sbdp_bench.errors import InputError


def clean(text, kind, identities=None):
    identities = identities or Identities()
    if kind == "output":
        identities.read_output(text)
    else:
        identities.read_text(text, kind)
    return Anonymiser(identities).clean_text(text)


@pytest.mark.parametrize("value", ["made-up-123", "madeupword"])
@pytest.mark.parametrize(
    ("kind", "form"),
    [
        ("settings", "./p.sh WLSSECRET={} x"),
        ("settings", "solve --token {} x"),
        ("settings", "solve --api-key={}"),
        ("settings", "solve -password '{}'"),
        ("settings", "export HF_TOKEN=${{HF_TOKEN:-{}}}"),
        ("settings", "plugin_options: {{depth: 3, apiKey: {}}}"),
        ("settings", '{{"client_secret": "{}"}}'),
        ("settings", '[\n "--token",\n "{}"\n]'),
        ("settings", "CSAPIAccessID {}"),
        ("settings", "curl -H 'Authorization: Bearer {}'"),
        ("code", 'PASSWORD: str = "{}"'),
        ("code", 'API_TOKEN = (\n    "{}"\n)'),
        ("code", 'os.environ["WLSSECRET"] = "{}"'),
        ("code", 'env.setParam("WLSAccessID", "{}")'),
        ("code", 'parser.add_argument("--token", type=str, default="{}")'),
        ("code", 'os.system("solve --token {}")'),
        ("code", "# password: {}"),
        ("code", 'my $password = "{}";'),
        ("output", r'{{"message": "got {{\"token\": \"{}\"}}"}}'),
        ("output", 'Set parameter TokenServer to value "{}"'),
        ("output", "Set parameter ServerPassword to value {}"),
    ],
)
def test_the_value_of_a_secret_is_replaced(kind, form, value):
    assert clean(form.format(value), kind) == form.format("secret1")


@pytest.mark.parametrize(
    ("kind", "text", "cleaned"),
    [
        ("settings", "--key made-up-123 # as made-up-123", "--key secret1 # as secret1"),
        ("settings", "password: made up words\n", "password: secret1\n"),
        ("settings", "pip install https://me:made-up@example.org/x", "pip install address1"),
        ("output", "using hf_madeup0000madeup0000", "using secret1"),
        ("output", "\x1b[1mtoken\x1b[0m=made-\x1b[31mup-123", "token=secret1"),
        ("code", '{"LICENSEID": 2512345, "x": 0.2512345}', '{"LICENSEID": 0, "x": 0.2512345}'),
        ("output", "id 2512345\nSet parameter LicenseID to value 2512345", None),
        ("output", "Academic license 2512345 - for non-commercial use only", None),
        ("output", "License number: 2512345, 12512345 nodes", "License number: 0, 12512345 nodes"),
        ("output", "contact someone@2lab.example", "contact address1"),
        ("settings", "#!/home/carol/venv/bin/python\n", "#!/usr/bin/env python\n"),
        (
            "settings",
            "-----BEGIN PRIVATE KEY-----\nMadeUp00+MadeUp00\n-----END PRIVATE KEY-----",
            "-----BEGIN PRIVATE KEY-----\nsecret1\n-----END PRIVATE KEY-----",
        ),
    ],
)
def test_other_secrets_are_replaced(kind, text, cleaned):
    assert clean(text, kind) == (cleaned or text.replace("2512345", "0"))


def test_a_secret_from_the_environment_is_hidden_where_a_script_printed_it(monkeypatch):
    monkeypatch.setenv("MADE_UP_TOKEN", "made-up-123")
    identities = Identities()
    assert clean("echo $MADE_UP_TOKEN", "settings", identities) == "echo $MADE_UP_TOKEN"
    assert clean("got made-up-123", "output", identities) == "got secret1"


def test_lines_that_differ_only_in_their_digits_are_each_cleaned():
    anonymiser = Anonymiser(Identities(hosts=["n13"], secrets={"2512345"}))
    lines = ["on n14", "on n13", "id 2512346", "id 2512345", "on n13"]
    cleaned = ["on n14", "on host1", "id 2512346", "id 0", "on host1"]
    assert [anonymiser.clean_text(line) for line in lines] == cleaned


@pytest.mark.parametrize(
    ("line", "cleaned"),
    [
        ("licence FAKE-7Q2X-9Z... accepted", "licence secret1... accepted"),
        ("key FAKE-7Q2 and FAKE-7Q2X-9ZK1", "key secret1 and secret1"),
        ("password branchingt***", "password secret1***"),
        ("FAKE-7 is short, and branching is a word", "FAKE-7 is short, and branching is a word"),
    ],
)
def test_the_start_of_a_secret_is_hidden_too(line, cleaned):
    anonymiser = Anonymiser(Identities(secrets={"FAKE-7Q2X-9ZK1", "branchingtree7"}))
    assert anonymiser.clean_text(line) == cleaned


def test_a_licence_number_that_became_a_measure_is_refused():
    anonymiser = Anonymiser(Identities(secrets={"2512345"}))
    with pytest.raises(InputError, match="'output/id' holds a licence number"):
        anonymiser.clean_table(tabulate_rows([run(extras={"output/id": 2512345.0})]))


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("code", "# Copyright (c) 2026 Firstname Lastname. All rights reserved."),
        ("code", '__author__ = "Firstname Lastname"'),
        ("code", '__authors__ = ["Other Person", "Firstname Lastname"]'),
        ("code", '"""A rule.\n\nAuthors:\n    Other Person\n    Firstname Lastname\n"""'),
        ("code", "/* @author Firstname Lastname */"),
        ("settings", "# Written by Firstname Lastname"),
        ("settings", "# SPDX-FileCopyrightText: 2026 Firstname Lastname"),
        ("output", "Licensed to Firstname Lastname"),
        ("output", "Licensee: First\x1b[1mname Lastname    G000000/0000AA-GEN"),
    ],
)
def test_an_author_is_hidden_in_the_credit_and_elsewhere(kind, text):
    identities = Identities()
    cleaned = clean(text, kind, identities)
    elsewhere = "LASTNAME's lastname_rule, FirstnameLastname, \\033[1mFirst\\033[0mname"
    cleaned += clean(elsewhere, "output", identities)
    assert "stname" not in cleaned.lower()


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("code", "rows.sort(key=len); best = max(rows, key=lambda row: row[0])"),
        ("code", 'key = "depth"; SCORE_KEY = "pseudo_cost"; sort_key = "best-first"'),
        ("code", 'token = tokens[0]; token = "ROWS"; max_tokens = 100000; key = 1234567'),
        ("code", 'login(password=password, token=args.token); secret = os.environ["A_SECRET"]'),
        ("code", 'print("token:", token, "key=", key, f"password={password}")'),
        ("code", 'for name in ("key", "made-up-123", "token", "depth"): first_pass = 10000'),
        ("code", "def login(user='', passwd='', account: int = 0): open('/proc/self/fd/1')"),
        ("output", "  ZIMPL 3.6  A language developed by A. Maker (zimpl.example)"),
        ("code", "author = find_author(); scores = features@model.weights + x@self.fc"),
        ("code", 'mean = total /rows/columns; path = folder + "/models/w.pt"'),
        ("settings", "params: {heuristics/rens/freq: 10, presolving/maxrounds: 1000000}"),
        ("settings", "solve --key score --token $TOKEN --use-token {instance} --key key.lic"),
        ("settings", 'HERE=$(dirname "$0")\n$HERE/lib/a.py | sed -n "/^Obj/p" > /tmp/out.txt'),
        ("settings", "license: Apache-2.0"),
        ("output", "Copyright (c) 2002-2026 Zuse Institute Berlin (ZIB)"),
        ("output", "Running HiGHS 1.9.0: Copyright (c) 2024 HiGHS under MIT licence terms"),
        ("output", "Academic license - for non-commercial use only - expires 2027-08-20"),
        ("output", "Pass 12: suminf. 0.5 obj. 1234567"),
    ],
)
def test_harmless_text_stays_as_it_is(kind, text):
    assert clean(text, kind) == text


def test_the_shipped_configs_and_code_stay_as_they_are():
    for path in (ROOT / "configs").glob("*.*"):
        text = path.read_text()
        assert clean(text, "code" if path.suffix == ".py" else "settings") == text


def test_a_name_that_is_also_a_word_spoils_no_code_or_parameter():
    identities = Identities()
    identities.read_text("# Author: Rens Best\n# Author: Objval Quux <seed@lab.example>", "code")
    text = 'model.getBestSol(); model.getObjVal(); best = "heuristics/rens/freq"  # {seed}'
    assert clean(text, "code", identities) == text
    assert "Best" not in clean("by Rens Best", "output", identities)


@pytest.mark.parametrize(
    "text",
    [
        "slurm:\n  account: mip-0815\n",
        "slurm: {partition: long, account: 'mip-0815'}",
        "#  account: mip-0815",
        "command: srun -n 1 -A mip-0815 solver",
        "#SBATCH --account=mip-0815",
    ],
)
def test_an_account_is_found_in_a_config_or_script(text):
    assert clean(text, "settings") == text.replace("mip-0815", "account1")


def test_the_word_account_in_a_sentence_names_none():
    assert "depth" in clean("# This takes into account: depth.", "settings")


def test_users_are_found_by_their_home_folders():
    assert clean("bob has no /home/bob/w.txt", "output") == "user1 has no path1/w.txt"


def test_gits_global_user_is_hidden_outside_a_repository(monkeypatch):
    config = write("config", "[user]\nname = Zoë Quuxley\nemail = zquux@lab.example")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(config.absolute()))
    identities = Identities()
    identities.read_git([Path.cwd()])
    text = r"Zoe Quuxley, Zo\u00eb Quuxley, zquux, https://www.lab.example/mip"
    assert not set(clean(text, "output", identities)) & set("Zqw")


def test_a_repository_that_git_cannot_read_is_refused():
    subprocess.run(["git", "init", "-q"], check=True)
    write(".git/config", "[broken")
    with pytest.raises(InputError, match="git cannot tell the authors"):
        Identities().read_git([Path.cwd()])
