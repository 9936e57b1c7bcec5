"""This module declares and checks the keys of a config file.

docs/reference/config.md describes each key.

The functions at the top are pydantic's validators. A `BeforeValidator` gets the value as it was
written, and an `AfterValidator` gets it once it has the declared type. Both refuse a value by
raising ValueError.
"""

import math
import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from sbdp_bench.config import units
from sbdp_bench.config.yaml_file import KeyPath, YamlFile, convert_to_yaml_types
from sbdp_bench.errors import InputError, did_you_mean, raise_problems
from sbdp_bench.model.measure import find_measure, normalise_name
from sbdp_bench.model.plan import Observer
from sbdp_bench.model.report_choices import MAX_LABEL_LENGTH, MAX_LATEX_LENGTH, check_label
from sbdp_bench.solver import parameters

# An error message lists at most this many problems, so that a wrong file does not fill the screen.
MAX_REPORTED_PROBLEMS = 20

# This matches a Python file, a colon and an identifier, as in `rules/mine.py:add`.
_FILE_AND_FUNCTION = r".+\.py:[^\W\d]\w*"
# This matches what YAML makes of a backslash and a letter, such as \t or \L, in double quotes.
_ESCAPED_CHARACTER = re.compile(r"[\x00-\x1f\x85\u2028\u2029]")
_MAX_SHIFT = 1e9


def _normalise_keyword(value: object) -> object:
    """Return a keyword in lower case, and take `false` and `no` to mean `off`."""
    if not isinstance(value, str):
        return value
    keyword = value.lower()
    if keyword in ("false", "no"):
        return "off"
    return keyword


def _normalise_list(value: object) -> object:
    """Take a single item as a list of one, and a key without a value as an empty list."""
    if isinstance(value, str):
        return [value]
    return value or []


def _normalise_mapping(value: object) -> object:
    """Take a key without a value as an empty mapping."""
    return value or {}


def _join_lines(value: object) -> object:
    """Allow a command to be spread over several lines, with or without a shell's backslashes."""
    if isinstance(value, str):
        return re.sub(r"\\?\n", " ", value).strip()
    return value


def _normalise_patterns(value: object) -> object:
    """Accept the names of patterns in any letter case, and with hyphens or spaces."""
    if not isinstance(value, dict):
        return _normalise_mapping(value)
    return {normalise_name(name): pattern for name, pattern in value.items()}


def _normalise_requirements(value: object) -> object:
    """Take a list of names as a mapping without advice on how to get them."""
    names = _normalise_list(value)
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return dict.fromkeys(names)
    return names


def _convert_plugin_options(value: object) -> object:
    """Give the options the types that YAML sees in them, since no schema says what they are."""
    return convert_to_yaml_types(_normalise_mapping(value))


def _parse_memory_limit(value: object) -> float | None:
    """Return the limit in megabytes, or None if the user asks for no limit."""
    if value is None or str(value).lower() == "none":
        return None
    return units.parse_megabytes(value)


def _check_single_line(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("must be one line of printable text")
    return text


def _check_label(value: object, max_length: int = MAX_LABEL_LENGTH) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text; put it in single quotes")
    # Between double quotes, \textsc begins with a tab, which only the unstripped text still has.
    unstripped_text = str(convert_to_yaml_types(value))
    # YAML's forms for a text of several lines end it with a line break.
    if _ESCAPED_CHARACTER.search(unstripped_text.removesuffix("\n")):
        raise ValueError(
            "must be one line of printable text. If it has a backslash, put it in single quotes, "
            "because between double quotes YAML reads \\t as a tab, for example"
        )
    return check_label(value, max_length)


def _check_latex(value: object) -> str:
    return _check_label(value, MAX_LATEX_LENGTH)


def _parse_shift(value: object) -> float:
    try:
        shift = float(str(value))
    except ValueError:
        shift = math.nan
    if not 0 <= shift <= _MAX_SHIFT:
        raise ValueError(f"expected a number from 0 to 1e9, such as 10 or 0.5, not '{value}'")
    return shift


def _parse_time_shift(value: object) -> float:
    """Take a time such as `1s`, or a bare number, which may be 0."""
    try:
        return units.parse_seconds(value)
    except ValueError:
        return _parse_shift(value)


def _check_sweep_values(values: list[Any]) -> list[Any]:
    are_single_values = all(isinstance(value, str) and value.isprintable() for value in values)
    if not values or not are_single_values:
        raise ValueError("expected a list of single values, such as [0, 1, 2]")
    if len(set(values)) < len(values):
        raise ValueError("a value is given twice")
    return values


def _check_plugin_reference(text: str) -> str:
    if not re.fullmatch(_FILE_AND_FUNCTION, text):
        raise ValueError(f"expected FILE.py:FUNCTION, not '{text}'")
    return text


def _normalise_measure_names(names: list[str]) -> list[str]:
    """Return the proper name of each measure, without repetitions."""
    try:
        proper_names = [find_measure(name).name for name in names]
    except InputError as error:
        raise ValueError(error) from error
    return list(dict.fromkeys(proper_names))


Line = Annotated[str, AfterValidator(_check_single_line)]
Name = Annotated[Line, Field(max_length=100)]
Lines = Annotated[list[Line], BeforeValidator(_normalise_list)]
SweepValues = Annotated[list[Any], AfterValidator(_check_sweep_values)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Seconds = Annotated[float, BeforeValidator(units.parse_seconds)]
Level = Annotated[parameters.Level, BeforeValidator(_normalise_keyword)]
Emphasis = Annotated[parameters.Emphasis, BeforeValidator(_normalise_keyword)]


class _ConfigSection(BaseModel):
    """A section is a mapping in a config that has a fixed set of keys and refuses all others."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, section: object) -> object:
        """Accept keys in any letter case, and with hyphens or spaces in place of underscores."""
        if section is None:
            return {}
        if not isinstance(section, dict):
            return section  # Pydantic goes on to report that it is no mapping.
        normalised = {re.sub(r"[- ]", "_", key.lower()): value for key, value in section.items()}
        if len(normalised) < len(section):
            raise ValueError("one key is given twice, in different spellings")
        return normalised


class SolverKeys(_ConfigSection):
    """These keys set up the solver: at the top for all variants, or in a variant for that one."""

    solver: Line | None = None
    emphasis: Emphasis | None = None
    presolving: Level | None = None
    heuristics: Level | None = None
    separating: Level | None = None
    set_files: Lines = []
    # Names and values are checked later, when it is known which SCIP the variant uses.
    params: Annotated[dict[str, Any], BeforeValidator(_normalise_mapping)] = {}
    plugin: Annotated[Line, AfterValidator(_check_plugin_reference)] | None = None
    plugin_options: Annotated[dict[str, Any], BeforeValidator(_convert_plugin_options)] = {}
    plugin_files: Lines = []
    command: Annotated[Line, BeforeValidator(_join_lines)] | None = None
    patterns: Annotated[dict[Name, str], BeforeValidator(_normalise_patterns)] = {}
    requires: Annotated[dict[Line, Line | None], BeforeValidator(_normalise_requirements)] = {}
    unchecked: bool | None = None


class VariantKeys(SolverKeys):
    """These are the keys of one entry under `variants`."""

    extends: Line | None = None
    label: Annotated[str, BeforeValidator(_check_label)] | None = None
    latex: Annotated[str, BeforeValidator(_check_latex)] | None = None
    sweep: Annotated[dict[Line, SweepValues], BeforeValidator(_normalise_mapping)] = {}
    replicates: Annotated[dict[Line, SweepValues], BeforeValidator(_normalise_mapping)] = {}


class SlurmKeys(_ConfigSection):
    """These are the keys under `slurm`. docs/guides/slurm.md describes each."""

    partition: Line | None = None
    account: Line | None = None
    constraint: Line | None = None
    exclusive: bool | None = None
    throttle: Count | None = None
    cpus_per_task: Count | None = None
    tasks: Count | None = None
    max_jobs: Count | None = None
    max_time: Annotated[float, BeforeValidator(units.parse_job_seconds)] | None = None
    setup: Lines = []
    options: Lines = []


class ReportKeys(_ConfigSection):
    """These are the keys under `report`. Each stands for the flag of `report` of the same name."""

    time_shift: Annotated[float, BeforeValidator(_parse_time_shift)] | None = None
    node_shift: Annotated[float, BeforeValidator(_parse_shift)] | None = None
    time_floor: Seconds | None = None
    plain_mean: bool | None = None
    groups: Line | None = None


class ConfigKeys(SolverKeys):
    """These are the keys at the top of a config."""

    name: Name | None = None
    extends: Line | None = None
    experiments: Lines = []
    instances: Lines = []
    instance_dir: Lines = []
    solu: Lines = []
    time_limit: Seconds = 7200.0
    memory_limit: Annotated[float | None, BeforeValidator(_parse_memory_limit)] = 8192.0
    grace: Seconds | None = None
    permutations: Count = 1
    seeds: Count = 1
    skip_after_timeout: bool = False
    interleave: bool = False
    cutoff: bool = False
    confirm: bool = True
    observe: Annotated[Observer, BeforeValidator(_normalise_keyword)] | None = None
    variants: Annotated[dict[Name, VariantKeys], BeforeValidator(_normalise_mapping)] = {}
    compare: Lines = []
    measures: Annotated[Lines, AfterValidator(_normalise_measure_names)] = []
    report: ReportKeys = ReportKeys.model_construct()
    slurm: SlurmKeys = SlurmKeys.model_construct()


_SECTION_BY_KEY: dict[str | int, type[BaseModel]] = {
    "variants": VariantKeys,
    "report": ReportKeys,
    "slurm": SlurmKeys,
}


def validate_config(config_file: YamlFile) -> ConfigKeys:
    """Return the file's keys with typed values, or raise one InputError for all its problems."""
    try:
        return ConfigKeys.model_validate(config_file.content)
    except ValidationError as error:
        problems = error.errors()[:MAX_REPORTED_PROBLEMS]
        raise_problems([_explain_problem(config_file, problem) for problem in problems])
        raise  # This is never reached, since a ValidationError holds at least one problem.


def _explain_problem(config_file: YamlFile, problem: Any) -> str:
    """Reword one item of pydantic's `ValidationError.errors()` for the author of the config."""
    key_path = problem["loc"]
    place = config_file.find_place(*key_path)
    entry_name = ".".join(map(str, key_path)) or "the config"
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key '{key_path[-1]}'{_suggest_for_unknown_key(key_path)}"
    if problem["type"] in ("model_type", "dict_type"):
        return f"{place}: {entry_name} must be a mapping, that is, lines of the form 'key: value'"
    if problem["type"] == "value_error":
        # One of the validators above raised this, so it is worded for the user already.
        return f"{place}: {entry_name}: {problem['ctx']['error']}"
    # Pydantic writes "Input should be ...", and the entry's name takes the place of "Input".
    requirement = problem["msg"].replace("Input s", "s")
    return f"{place}: {entry_name}: {requirement}, not '{problem['input']!s:.60}'"


def _suggest_for_unknown_key(key_path: KeyPath) -> str:
    """Return a clause that says what the user may have meant, or an empty string."""
    unknown_key = str(key_path[-1])
    if "/" in unknown_key:
        return "; SCIP parameters go under 'params'"
    if key_path in (("sweep",), ("replicates",), ("label",), ("latex",)):
        return "; it belongs in a variant"
    if key_path[0] != "report" and unknown_key in ReportKeys.model_fields:
        return "; it belongs under the key 'report' at the top of the config"
    section = _SECTION_BY_KEY.get(key_path[0], ConfigKeys)
    return did_you_mean(unknown_key, section.model_fields)
