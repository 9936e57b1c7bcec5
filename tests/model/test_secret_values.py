"""A secret in a variant's settings is in no file that users commit or publish."""

from pathlib import Path

import pytest
from support import bench, format_rows, invoke, rows, run, write

from sbdp_bench.model.results import VariantFacts

CONFIG = """
    instances: steiner-9
    variants:
      rule: {plugin: 'p.py:add', plugin_options: {api_token: made-up-1, depth: 12345}}
      shell:
        command: sh p.sh --token made-up-2 {solution} --password {pw} {licence_key} {seed}
        params: {pw: made-up-3}
        sweep: {licence_key: [made-up-4, made-up-5]}
      repeated:
        plugin: p.py:add
        replicates: {plugin_options/api_token: [made-up-6, made-up-7]}
"""


def test_no_report_shows_a_secret_even_if_a_program_prints_it():
    write("p.py", "def add(model, api_token, depth=0): raise ValueError(f'bad {api_token}')")
    write("p.sh", 'echo "refused: $*"; exit 1')
    bench("run", write("x.yaml", CONFIG), code=1)
    invoke("report", "--no-figures")
    for path in Path("results/report").rglob("*.*"):
        assert b"made-up" not in path.read_bytes(), path
    table = rows("results/report/runs.csv")
    assert len({row["variant"] for row in table}) == 4
    assert "plugin.depth=12345" in table[0]["settings"]


def test_the_gate_sees_a_changed_secret_and_shows_neither_value():
    for name, value in (("old", "made-up-1"), ("new", "made-up-2")):
        write(f"{name}.csv", format_rows([run(key="k", settings=f"plugin.password={value}")]))
    invoke("check", "baseline.csv", "old.csv", "--update")
    assert "made-up" not in Path("baseline.csv").read_text()
    for baseline in ("baseline.csv", "old.csv"):
        assert "password" not in invoke("check", baseline, "old.csv").stdout
        output = invoke("check", baseline, "new.csv").stdout
        assert "plugin.password: secret-" in output
        assert "made-up" not in output


@pytest.mark.parametrize(
    "stated",
    [
        "plugin.password=made up (x)",
        "plugin.login={'user': 'a', 'token': 'made-up-1'}",
        "plugin.url=https://a:made-up@localhost/x",
        "command=env WLSSECRET=made-up-1 solve {instance}",
    ],
)
def test_a_secret_is_hidden_once(stated):
    hidden = VariantFacts(stated).stated
    assert "made" not in hidden
    assert VariantFacts(hidden).stated == hidden


@pytest.mark.parametrize(
    "stated",
    [
        "plugin=key_rule.py:add@1a2b3c4d; plugin.sort_key=pseudo-cost; plugin.max_tokens=4096",
        "command=solve --token {token} {instance}; token=off; solver=key_solver@1a2b3c4d",
        "heuristics/repair/maxpass=100000; plugin.token_file=~/token.txt",
    ],
)
def test_other_settings_stay(stated):
    assert VariantFacts(stated).stated == stated
