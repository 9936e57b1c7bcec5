"""This module says which environment variables count, and what state they are in.

Their values are those of the shell in which `run` was given. A job on a cluster has others, from
its scheduler and its set-up, so it is handed the fingerprints of that shell.
"""

import fnmatch
import json
import os
import re

from sbdp_bench.inputs.fingerprints import FINGERPRINT_LENGTH
from sbdp_bench.model.inputs import ABSENT, Input
from sbdp_bench.model.plan import hash_values

# A scheduler, a login or the shell sets these anew, so they say nothing about a run.
_VOLATILE_VARIABLE = re.compile(
    r"(SLURMD?|SBATCH|SRUN|PBS|LSB|SGE|PMIX?|OMPI|SSH|XDG|DBUS|LC|BASH|TMUX|GITHUB|CI|RUNNER)(_.*)?"
    r"|(LD_LIBRARY_|PYTHON)?PATH|(OLD)?PWD|TE?MP(DIR)?|\w+_VISIBLE_DEVICES|HOST(NAME)?|HOME|USER"
    r"|LOGNAME|UID|SHELL|SHLVL|_|RANDOM|SECONDS|PPID|TERM|COLUMNS|LINES|DISPLAY|LANG|SBDP_BENCH_.*"
)
_SUBMITTED_FINGERPRINTS = "SBDP_BENCH_SUBMITTED_VARIABLES"


def may_count(name: str) -> bool:
    return name.isprintable() and not _VOLATILE_VARIABLE.fullmatch(name)


def take_variable_fingerprint(name: str) -> str:
    """Return a hash of the variable's value, since the value itself may be a secret."""
    if submitted := os.environ.get(_SUBMITTED_FINGERPRINTS):
        return str(json.loads(submitted).get(name, ABSENT))
    value = os.environ.get(name)
    if value is None:
        return ABSENT
    return hash_values(name, value)[:FINGERPRINT_LENGTH]


def list_variables(pattern: str) -> list[str]:
    """Return the names of the variables that count and match the glob, in either case."""
    submitted = os.environ.get(_SUBMITTED_FINGERPRINTS)
    names = filter(may_count, json.loads(submitted) if submitted else os.environ)
    return sorted(name for name in names if fnmatch.fnmatchcase(name.upper(), pattern.upper()))


def describe_variables(name: str) -> list[Input]:
    """Return the inputs for a variable, or for a glob such as `ML_*` and all that it matches."""
    if not may_count(name):
        return []
    if "*" not in name:
        return [Input("variable", name, take_variable_fingerprint(name))]
    matches = list_variables(name)
    inputs = [Input("variable", each, take_variable_fingerprint(each)) for each in matches]
    return [Input("variable", name, entries=tuple(matches)), *inputs]


def pass_on_fingerprints() -> dict[str, str]:
    """Return what a job needs in its environment to know the variables of this shell."""
    fingerprints = {name: take_variable_fingerprint(name) for name in list_variables("*")}
    return {_SUBMITTED_FINGERPRINTS: json.dumps(fingerprints)}
