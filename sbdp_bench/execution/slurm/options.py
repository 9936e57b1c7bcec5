"""The user's further sbatch options."""

import re

from sbdp_bench.errors import InputError
from sbdp_bench.planning.schema import SlurmKeys

_OURS = {
    **dict.fromkeys(("--array", "-a"), "use throttle or tasks"),
    **dict.fromkeys(
        ("--cpus-per-task", "-c", "--ntasks", "-n", "--nodes", "-N"), "use cpus_per_task"
    ),
    **dict.fromkeys(("--job-name", "-J"), "the name is how a folder's jobs are found"),
    **dict.fromkeys(
        ("--dependency", "-d", "--chdir", "-D", "--wrap", "--wait", "-W"), "leave it out"
    ),
    **dict.fromkeys(("--clusters", "-M"), "set SLURM_CLUSTERS, which status and cancel heed too"),
}


def parsed(options: SlurmKeys) -> list[tuple[str, str]]:
    """Name and value of the options that the user chose. An entry is one option."""
    named = (("--partition", options.partition), ("--account", options.account))
    pairs = [
        (name, value) for name, value in (*named, ("--constraint", options.constraint)) if value
    ]
    for text in options.options:
        if not (match := re.fullmatch(r"(--[\w-]+|-\w)[= ]?\s*(.*)", text)):
            raise InputError(f"sbatch option '{text}': expected one such as --qos=long")
        name, value = match.groups()
        if name in _OURS:
            raise InputError(f"sbatch option {name} is set by the harness; {_OURS[name]}")
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
        pairs.append((name, value[1:-1] if quoted else value))
    return pairs


def stated_option(options: SlurmKeys, *names: str) -> str | None:
    return next((value for name, value in reversed(parsed(options)) if name in names), None)
