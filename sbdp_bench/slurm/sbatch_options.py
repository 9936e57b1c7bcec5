"""Gather the user's sbatch options from the config, the flags and the environment."""

import os
import re

from sbdp_bench.config.schema import SlurmKeys
from sbdp_bench.errors import InputError, log
from sbdp_bench.runner.progress_display import print_progress
from sbdp_bench.slurm.client import get_chosen_cluster

# This maps an option's name, with its dashes, to its value. A switch has an empty value.
SbatchOptions = dict[str, str]

# An option is a long or a short name, and perhaps a value: --qos=long, --qos long, -q long, -qlong.
_OPTION = re.compile(r"(?P<name>--[\w-]+|-\w)[= ]?\s*(?P<value>.*)")
# Sites set these variables as defaults for their users, so they are honoured.
_INHERITED_VARIABLE = re.compile(
    "SBATCH_(ACCOUNT|CONSTRAINT|EXCLUSIVE|EXPORT|GRES|PARTITION|QOS|RESERVATION|WCKEY)"
)
_LONG_NAMES = {
    "-A": "--account",
    "-C": "--constraint",
    "-p": "--partition",
    "-q": "--qos",
    "-t": "--time",
}
# The user may not state the options that the harness sets. Each has advice on what to do instead.
_ADVICE_BY_RESERVED_OPTION = {
    **dict.fromkeys(("--array", "-a"), "use --throttle or --tasks instead"),
    **dict.fromkeys(
        ("--cpus-per-task", "-c", "--ntasks", "-n", "--nodes", "-N"),
        "use sbdp-bench's own --cpus-per-task instead",
    ),
    **dict.fromkeys(("--job-name", "-J"), "leave it out, as jobs are found by their names"),
    **dict.fromkeys(
        ("--dependency", "-d", "--chdir", "-D", "--wrap", "--wait", "-W"), "leave it out"
    ),
    "--test-only": "use --dry-run",
    **dict.fromkeys(("--clusters", "--cluster", "-M"), "set SLURM_CLUSTERS"),
}


def _remove_quotes(value: str) -> str:
    for quote in ('"', "'"):
        if len(value) > 1 and value.startswith(quote) and value.endswith(quote):
            return value[1:-1]
    return value


def _split_option(text: str) -> tuple[str, str]:
    """Return the name and the value of one option. Refuse one that the harness sets itself."""
    match = _OPTION.fullmatch(text)
    if match is None:
        raise InputError(f"sbatch option '{text}': expected one such as --qos=long")
    name = match["name"]
    if name in _ADVICE_BY_RESERVED_OPTION:
        advice = _ADVICE_BY_RESERVED_OPTION[name]
        raise InputError(f"sbatch option {name} is set by sbdp-bench; {advice}")
    return _LONG_NAMES.get(name, name), _remove_quotes(match["value"])


def parse_stated_options(options: SlurmKeys) -> SbatchOptions:
    """Return the sbatch options that the user stated, by name.

    Each entry of `options.options` is one option. If one is stated twice, the last counts, except
    that the values of `--mail-type` add up.
    """
    stated: SbatchOptions = {}
    if options.partition:
        stated["--partition"] = options.partition
    if options.account:
        stated["--account"] = options.account
    if options.constraint:
        stated["--constraint"] = options.constraint
    if options.exclusive:
        stated["--exclusive"] = ""
    for text in options.options:
        name, value = _split_option(text)
        if name == "--mail-type" and name in stated:
            stated[name] += f",{value}"
        else:
            stated[name] = value
    return stated


def wants_whole_nodes(options: SlurmKeys) -> bool:
    """Tell whether the user asks that each task has a node to itself.

    `--exclusive=user` and `--exclusive=mcs` do not count, as one user's tasks still share a node.
    """
    return parse_stated_options(options).get("--exclusive") in ("", "exclusive", "topo")


def _require_single_cluster() -> None:
    """Refuse an environment in which sbatch might choose a cluster that the folder cannot note."""
    cluster = get_chosen_cluster()
    names_several = "," in cluster or re.match("all$", cluster)
    if names_several or os.environ.get("SBATCH_CLUSTERS", cluster) != cluster:
        raise InputError(
            "'status' and 'cancel' could not tell on which cluster the jobs are; unset "
            "SBATCH_CLUSTERS, and name at most one cluster in SLURM_CLUSTERS"
        )


def _inherit_variable(
    variable: str, value: str, options: SlurmKeys, stated: SbatchOptions
) -> str | None:
    """Return the option that a variable stands for, if it applies, and tell the user either way."""
    if not _INHERITED_VARIABLE.fullmatch(variable) or not value.isprintable():
        log.warning("%s is ignored; state sbatch options with --sbatch", variable)
        return None

    name = "--" + variable.removeprefix("SBATCH_").lower()
    is_exclusive = name == "--exclusive"
    if name in stated or (is_exclusive and options.exclusive is False):
        if stated.get(name) != value:
            log.warning("%s is ignored, as the config or a flag says otherwise", variable)
        return None

    # Only --exclusive means something without a value.
    if not value and not is_exclusive:
        return None
    print_progress(f"{variable} in the environment adds {name}={value}")
    return f"{name}={value}"


def add_options_from_environment(options: SlurmKeys) -> SlurmKeys:
    """Return the options together with those that SBATCH_* variables stand for.

    sbatch itself never sees these variables. Each becomes a line of the script, or a warning.
    """
    stated = parse_stated_options(options)
    _require_single_cluster()
    inherited = []
    for variable, value in sorted(os.environ.items()):
        if not variable.startswith(("SBATCH_", "SLURM_HINT")) or variable == "SBATCH_CLUSTERS":
            continue
        if option := _inherit_variable(variable, value, options, stated):
            inherited.append(option)
    return options.model_copy(update={"options": [*inherited, *options.options]})
