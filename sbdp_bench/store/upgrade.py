"""This module turns what an earlier release stored into what this one would have stored.

It is the only code that knows of earlier releases. It works on the fields of a file as JSON has
them, and only in memory, since a results folder can be read-only.

Releases 0.1.0 to 0.3.0 all wrote format 1, so the age of such a file shows only in the fields that
it has. A new field with a default needs no step here. Any other change raises `FORMAT`.
"""

import contextlib
import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sbdp_bench.logs.statistics import STATISTICS_TIME_STEP, Statistics, is_rounded_time
from sbdp_bench.model.component import parse_uncalled
from sbdp_bench.model.inputs import Input, Role
from sbdp_bench.model.plan import FORMAT

Fields = dict[str, Any]

# With either of these parameters, a real timeout need not come at the time limit.
_PARAMS_THAT_MOVE_THE_TIMEOUT = {"timing/reading", "limits/softtime"}
# A real timeout has run for more than this share of its limit, less the slack.
_LEAST_SHARE_OF_LIMIT = 0.9
_SLACK_SECONDS = 0.5
# This matches a line of SCIP's summary such as "Solving Time (sec) : 12.34".
_SOLVING_TIME = re.compile(rb"\nSolving Time \(sec\) : (\d+\.\d+)")
_RUN_COUNT_LABEL = b"\n  number of runs   :"


def is_outdated(fields: Fields) -> bool:
    return bool(fields.get("format", 1) < FORMAT)


def upgrade_plan(plan: Fields) -> None:
    for build in (plan["solver"], *(variant.get("solver") for variant in plan["variants"])):
        _add_kind_of_solver(build)
    if drawn_from := plan.get("sampled_from"):
        plan["sample"] = (len(plan["instances"]), drawn_from)
    if look := plan.get("until_look"):
        number, total = look.split(" of ")
        plan["look"] = (int(number), int(total), plan["until_measure"], plan["until_level"])
    plan["inputs"] = [
        {"role": _guess_role(plan, path), "name": path, "fingerprint": fingerprint}
        for path, fingerprint in plan.get("inputs", {}).items()
    ]
    plan["format"] = FORMAT


def _guess_role(plan: Fields, path: str) -> Role:
    """Releases 0.2.0 and 0.3.0 listed a plan's files without their roles, and 0.1.0 listed none."""
    name = Path(path).name
    builds = [variant.get("solver") or plan["solver"] for variant in plan["variants"]]
    commands = [build["command"] for build in builds if build.get("command")]
    programs = [build.get("path", "") for build in builds]
    for command in commands:
        programs += [file["path"] for file in (*command["named_files"], *command["required_files"])]
    if ".so" in Path(name).suffixes or any(Path(program).name == name for program in programs):
        return "program"
    if name == Path(plan["source"]).name or name.endswith((".yaml", ".yml", ".set")):
        return "config"
    for plugin in (plan.get("searches") or {}).get("plugins", []):
        if any(Path(path).match(pattern) for pattern in plugin["patterns"]):
            return "plugin"
    return "plugin" if name.endswith(".py") else "lookup"


def upgrade_record(record: Fields, log: str) -> None:
    """Upgrade a record, with the help of its run's log if that is still there."""
    result = record["result"]
    _add_kind_of_solver(record["solver"])
    if record.get("plugin") and "never_called" not in result:
        _add_discarded_time(result, log)
    if _has_doubtful_root_bound(result) and not _is_root_bound_the_best_known(result, log):
        result["root_dual_bound"] = None
    _upgrade_result(result)
    # Up to 0.3.0, no record had the packages, variables and named files of the user's code.
    record["has_all_inputs"] = not (record.get("plugin") or record["solver"].get("command"))
    if files_read := record.get("files_read"):
        record["inputs"] = list(_convert_files_read(files_read))
        record["working_folder"] = files_read["working_folder"]
    record["format"] = FORMAT


def _convert_files_read(files_read: Fields) -> Iterator[Input]:
    for path, fingerprint in files_read["fingerprints"].items():
        yield Input("data", path, fingerprint)
    for listing in files_read.get("listings", []):
        folder, entries = listing["folder"], tuple(listing["entries"])
        yield Input("listing", folder, pattern=listing["pattern"], entries=entries)
        yield from (Input("output", str(Path(folder, path))) for path in listing["written"])


def upgrade_logged_result(result: Fields) -> None:
    """Upgrade the result in the last line of a log that is being imported."""
    if not is_outdated(result):
        return
    if _has_doubtful_root_bound(result):
        result["root_dual_bound"] = None
    _upgrade_result(result)


def _upgrade_result(result: Fields) -> None:
    # Release 0.1.0 stored a run that reached the gap asked for as stopped by a limit.
    if result["outcome"] == "limit" and result["status"] == "gaplimit":
        result["outcome"] = "solved"
    result["never_called"] = parse_uncalled(result.get("never_called") or "")


def _add_kind_of_solver(build: Fields | None) -> None:
    """Releases up to 0.2.0 stored no kind. In their files, only an executable has a path."""
    if build and build.get("path"):
        build.setdefault("kind", "executable")


def _add_discarded_time(result: Fields, log: str) -> None:
    """Up to 0.2.0, the times of solutions left out a solve that the plugin had discarded."""
    has_discarded = "The plugin discarded a solve or presolve" in result.get("message", "")
    if not has_discarded or result.get("wall_time") is None:
        return
    solving_time = Statistics.from_file(log).cell("Total Time/solving")
    if solving_time is None:
        return
    seconds = max(result["wall_time"] - solving_time, 0.0)
    if incumbents := result.get("incumbents"):
        result["incumbents"] = [(round(time + seconds, 4), value) for time, value in incumbents]
        result["first_solution_time"], _ = result["incumbents"][0]
    if (integral := result.get("primal_dual_integral")) is not None:
        result["primal_dual_integral"] = round(float(integral) + 100 * seconds, 4)


def _has_doubtful_root_bound(result: Fields) -> bool:
    """Up to 0.2.0, a restart in the tree changed the bound. Without one, the log is asked."""
    return result.get("root_dual_bound") is not None and not result.get("root_bound_is_first")


def _is_root_bound_the_best_known(result: Fields, log: str) -> bool:
    """Tell whether the log shows no restart, or is gone. This may be asked of thousands of logs."""
    if result.get("nodes") is None:
        return True
    if result["nodes"] <= 1:
        return False
    with (
        contextlib.suppress(OSError, ValueError),  # An empty file makes mmap raise ValueError.
        Path(log).open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text,
    ):
        label_start = text.rfind(_RUN_COUNT_LABEL)
        if label_start < 0:
            return False
        text.seek(label_start + len(_RUN_COUNT_LABEL))
        return text.readline().strip() == b"1"
    return True


def is_mishap(record: Fields, log: str) -> bool:
    """Tell whether an outdated record shows a mishap of the machine, and nothing of the solver.

    Release 0.1.0 stored a kill by the system as a crash, and a sleep as a timeout.
    """
    was_killed = record["result"].get("message", "").startswith("killed by SIGKILL")
    return was_killed or _timed_out_during_sleep(record, log)


def _timed_out_during_sleep(record: Fields, log: str) -> bool:
    """SCIP's clock goes on during a sleep and the harness's does not, so the wall time is short."""
    result = record["result"]
    is_timeout = result["outcome"] == "timeout" and result["status"] == "timelimit"
    if not is_timeout or result.get("wall_time") is None:
        return False
    time_limit = float(record["time_limit"])
    if result["wall_time"] > _LEAST_SHARE_OF_LIMIT * time_limit - _SLACK_SECONDS:
        return False
    # A command may give up well before its limit.
    if record["solver"].get("kind") == "command":
        return False
    if record["params"].keys() & _PARAMS_THAT_MOVE_THE_TIMEOUT:
        return False
    if record.get("plugin") is None:
        return True
    # A plugin may have lowered the limit, which also gives an early timeout. In that case SCIP's
    # clock agrees with the harness's, and has not reached the recorded limit either.
    solving_times = []
    with contextlib.suppress(OSError):
        solving_times = _SOLVING_TIME.findall(Path(log).read_bytes())
    return bool(solving_times) and float(solving_times[-1]) >= time_limit


def upgrade_rows(table: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the columns of a runs.csv that earlier releases wrote otherwise, as they are today."""
    endings = zip(table["outcome"], table["status"], strict=True)
    names = ("solution_time_step", "key", "software", "first_solution_time")
    return {
        # Release 0.1.0 counted a run that reached the gap asked for as stopped by a limit.
        "outcome": ["solved" if each == ("limit", "gaplimit") else each[0] for each in endings],
        "solution_time_step": list(map(_upgrade_time_step, *(table[name] for name in names))),
    }


def _upgrade_time_step(
    step: float | None, key: str, software: str, first_solution_time: float | None
) -> float | None:
    """Release 0.2.0 wrote no step. A typed row has no key, and its times are taken as they are."""
    if step is not None or not key:
        return step
    was_recorded = "PySCIPOpt" in software and not software.startswith("sbdp-bench 0.1.0")
    if was_recorded or not is_rounded_time(first_solution_time):
        return None
    return STATISTICS_TIME_STEP
