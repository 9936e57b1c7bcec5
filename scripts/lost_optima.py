"""Measure what confirmation runs catch, whom they accuse, and what they cost.

Usage: python scripts/lost_optima.py OUT MIPLIB_FOLDER OTHER_FOLDER

The shipped rules run in the sandbox on the quick list, whose files are in MIPLIB_FOLDER, and on all
instances in OTHER_FOLDER. They also run with four permutations on the small built-in instances, as
do the rules of buggy_rules.py with one. docs/guides/python-rule.md has the figures.
"""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from buggy_rules import BUGS
from tabulate import tabulate

from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import JobState, Survey, judge_confirmations

SECONDS_FOR_REAL_INSTANCES = 4
SOUND_RULES = {
    name: {"plugin": f"{SHIPPED_CONFIGS / name}.py:add_rule"}
    for name in ("example_rule", "sbdp_rule")
}
RULES_FILE = Path(__file__).absolute().with_name("buggy_rules.py")
BUGGY_RULES = {
    bug: {"plugin": f"{RULES_FILE}:add_rule", "plugin_options": {"bug": bug}} for bug in BUGS
}
STEP_RULE = {"steps": {"plugin": f"{RULES_FILE}:add_step_rule"}}
FINDINGS = ("found", "open", "doubtful", "disputed", "lost")


def run(out: Path, name: str, variants: dict[str, Any], **keys: Any) -> None:
    config = {"extends": "sandbox", "variants": variants, "compare": list(variants), **keys}
    path = out / f"{name}.yaml"
    path.write_text(json.dumps(config))
    command = ["run", str(path), "--out", str(out / "results"), "--jobs", "1"]
    # The exit code is 1 where a rule is caught.
    process = subprocess.run([sys.executable, "-m", "sbdp_bench", *command], stdout=sys.stderr)
    assert process.returncode in (0, 1)


def format_cost(states: list[JobState], permutations: int) -> str:
    """Return the time of the confirmations, as a share of that of four permutations."""
    seconds = {"measurement": 0.0, "confirmation": 0.0}
    for state in states:
        if state.result:
            kind = "measurement" if state.job.is_measured else "confirmation"
            seconds[kind] += state.result.time or 0
    return f"{seconds['confirmation'] / (4 * seconds['measurement'] / permutations):.0%}"


def count(store: Store) -> list[list[object]]:
    """Return a row for each experiment and rule."""
    rows: list[list[object]] = []
    for plan in store.read_plans():
        states = Survey(store).list_states(plan)
        permutations = len({run.permutation for run in plan.runs})
        for variant in plan.variants:
            findings = {
                instance: finding
                for (instance, name), finding in judge_confirmations(states).items()
                if name == variant.name
            }
            own = [state for state in states if state.job.variant.name == variant.name]
            tried = [state for state in own if state.job.instance.name in findings]
            counts = Counter[str](findings.values())
            numbers = [len(plan.instances), len(findings), *(counts[each] for each in FINDINGS)]
            costs = [format_cost(own, permutations), format_cost(tried, permutations)]
            rows.append([plan.name, variant.name, *numbers, *costs])
    return rows


def main() -> None:
    out, miplib, others = (Path(argument).absolute() for argument in sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    small = {"instances": "builtin-small", "time_limit": 30}
    real = {"permutations": 1, "time_limit": SECONDS_FOR_REAL_INSTANCES}
    run(out, "bugs", BUGGY_RULES | STEP_RULE, permutations=1, **small)
    run(out, "small", SOUND_RULES, permutations=4, **small)
    run(out, "easy", SOUND_RULES, instances="quick", instance_dir=str(miplib), **real)
    run(out, "others", SOUND_RULES, instances=str(others), **real)
    header = ["experiment", "rule", "instances", "tried", *FINDINGS, "cost", "where tried"]
    print(tabulate(count(Store(out / "results")), header))


if __name__ == "__main__":
    main()
