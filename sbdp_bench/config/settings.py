"""This module merges a variant's layers into its solver settings, and those into a `Variant`.

A switch is one of the keys `emphasis`, `presolving`, `heuristics` and `separating`. Each changes
many of SCIP's parameters at once, so the order in which switches and parameters act matters.

It also reads `.set` files. SCIP's own reader only warns of a misspelt name, and trips over a
byte-order mark. A file can look like this:

    emphasis: heuristics off
    # [type: int, advanced: TRUE, range: [0,2], default: 1]
    lp/scaling = 0

SCIP writes such a comment above each parameter when it saves a file. The default that it records
tells a value that the user chose from one that was merely the default of another version of SCIP.
"""

import functools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sbdp_bench.config.layers import Layer
from sbdp_bench.config.schema import MAX_REPORTED_PROBLEMS
from sbdp_bench.errors import InputError, did_you_mean, join_names, log, raise_problems
from sbdp_bench.files import read_text
from sbdp_bench.inputs import plugin_source
from sbdp_bench.inputs.user_code import read_plugin_code
from sbdp_bench.model.inputs import Input
from sbdp_bench.model.plan import PERMUTE_VARIABLES, ParamValue, Plugin, Variant
from sbdp_bench.solver import parameters
from sbdp_bench.solver.interface import ParameterStep, Solver
from sbdp_bench.solver.parameters import SWITCHES

# The description of a variant shows this many characters of a plugin's or a build's digest.
_SHORT_DIGEST_LENGTH = 8


_ASSIGNMENT = re.compile(
    r"""
    (?P<name>[^\s=\#]+) \s* = \s*
    (?: "(?P<quoted_value>[^"]*)" | (?P<bare_value>[^\s\#"]+) )
    (?: \s+ fix )?    # SCIP's mark for a parameter that may not be changed again.
    \s* (?: \#.* )?   # A comment.
    """,
    re.IGNORECASE | re.VERBOSE,
)
# This matches a line such as `emphasis: heuristics off`, which a comment may follow.
_EMPHASIS_LINE = re.compile(r"emphasis\s*:(?P<words>[^#]*).*", re.IGNORECASE)
# This matches the comment that is shown at the top. The default of a string stands in quotes.
_DEFAULT_COMMENT = re.compile(r'#\s*\[type:.*default:\s*"?(?P<default>.*?)"?\]', re.IGNORECASE)

# An error message quotes at most this many characters of a line.
_MAX_QUOTE_LENGTH = 60


@dataclass(frozen=True, eq=False)
class PluginCode:
    """This is a plugin's function together with the files that it needs."""

    path: Path
    function: str
    # This holds the content of each file by its path below the plugin's folder.
    sources: dict[str, bytes]

    @functools.cached_property
    def may_take_run(self) -> bool:
        return plugin_source.may_take_run(self.sources[self.path.name], self.function)

    @functools.cached_property
    def model_parameter(self) -> str | None:
        return plugin_source.find_model_parameter(self.sources[self.path.name], self.function)


@dataclass(frozen=True)
class SolverSettings:
    """These are the settings that one or more layers state, checked against a solver.

    They act in the order of the fields: `switches`, then `ordered_steps`, then `params`.
    """

    # These are the switches that configs set by their keys, each with its level.
    switches: dict[str, str] = field(default_factory=dict)
    # An `emphasis:` line of a `.set` file may undo whatever was set before it. So these lines, and
    # all parameters that come before the last of them, have to keep their order.
    ordered_steps: tuple[ParameterStep, ...] = ()
    params: dict[str, ParamValue] = field(default_factory=dict)
    plugin: PluginCode | None = None
    plugin_options: dict[str, Any] = field(default_factory=dict)

    def merge(self, later: "SolverSettings") -> "SolverSettings":
        """Return these settings with the later ones on top."""
        if later.ordered_steps:
            # The later settings have an `emphasis:` line, which has to act after our parameters.
            ordered_steps = (*self.ordered_steps, *self.params.items(), *later.ordered_steps)
            params = later.params
        else:
            ordered_steps = self.ordered_steps
            params = self.params | later.params
        return SolverSettings(
            switches=self.switches | later.switches,
            ordered_steps=ordered_steps,
            params=params,
            plugin=later.plugin or self.plugin,
            plugin_options=self.plugin_options | later.plugin_options,
        )

    def build_variant(self, name: str, solver: Solver, *, order: int, cutoff: bool) -> Variant:
        """Return the variant with every parameter that these settings change in the solver.

        `order` is the variant's position in its experiment. `cutoff` says whether the experiment
        gives the optimum as a cutoff, which only the variant's description mentions.
        """
        steps = [*self._list_key_switches(), *self.ordered_steps, *self.params.items()]
        changed_params = parameters.resolve_parameters(solver, steps)
        plugin = self._build_plugin()
        return Variant(
            name=name,
            params=changed_params,
            stated=self._describe(solver, changed_params, plugin, cutoff=cutoff),
            plugin=plugin,
            order=order,
            solver=solver.get_build(),
            inputs=self._list_inputs(),
        )

    def _list_inputs(self) -> tuple[Input, ...]:
        if self.plugin is None:
            return ()
        return _read_code_once(self.plugin, tuple(_list_texts(self.plugin_options)))

    def _list_key_switches(self) -> list[ParameterStep]:
        """Return the switches that configs set by their keys, in the order in which they act."""
        return [(switch, self.switches[switch]) for switch in SWITCHES if switch in self.switches]

    def _list_set_file_switches(self) -> list[ParameterStep]:
        """Return the switches that the `emphasis:` lines of `.set` files stand for."""
        return [(name, value) for name, value in self.ordered_steps if name in SWITCHES]

    def _build_plugin(self) -> Plugin | None:
        if self.plugin is None:
            return None
        return Plugin(
            file=self.plugin.path.name,
            function=self.plugin.function,
            digest=plugin_source.hash_sources(self.plugin.sources),
            options=json.dumps(self.plugin_options, sort_keys=True),
            may_know_run=self.plugin.may_take_run and "run" not in self.plugin_options,
        )

    def _describe(
        self,
        solver: Solver,
        changed_params: Mapping[str, ParamValue],
        plugin: Plugin | None,
        *,
        cutoff: bool,
    ) -> str:
        """Return the short form that reports show, such as `heuristics=off; lp/scaling=0`."""
        entries: dict[str, object] = {}
        if cutoff:
            entries["cutoff"] = "optimum"
        entries.update(sorted(self.switches.items()))
        if set_file_switches := self._list_set_file_switches():
            emphasis_lines = [f"{switch} {level}" for switch, level in set_file_switches]
            entries["set_files"] = ", ".join(emphasis_lines)
        entries.update(self._select_effective_params(solver, changed_params))
        if plugin:
            short_digest = plugin.digest[:_SHORT_DIGEST_LENGTH]
            entries["plugin"] = f"{plugin.file}:{plugin.function}@{short_digest}"
            for option, value in self.plugin_options.items():
                entries[f"plugin.{option}"] = value
        build = solver.get_build()
        if build.kind == "executable":
            entries["solver"] = f"{build.version}@{build.build[:_SHORT_DIGEST_LENGTH]}"
        return "; ".join(f"{key}={value}" for key, value in entries.items())

    def _select_effective_params(
        self, solver: Solver, changed_params: Mapping[str, ParamValue]
    ) -> dict[str, ParamValue]:
        """Return the parameters that the user stated and that make a difference, sorted by name.

        A parameter makes a difference if it ends up away from its default. One at its default does
        so too if a switch would have changed it, because it then undoes a part of that switch.
        """
        all_switches = [*self._list_key_switches(), *self._list_set_file_switches()]
        changed_by_switches: Mapping[str, ParamValue] = {}
        if all_switches:
            changed_by_switches = parameters.resolve_parameters(solver, all_switches)

        final_values = {**solver.read_parameters(), **changed_params}
        # This leaves out the switches among the steps, and the values that a later step undid.
        stated_params = {
            name: value for name, value in self.ordered_steps if final_values.get(name) == value
        }
        stated_params |= self.params
        return {
            name: value
            for name, value in sorted(stated_params.items())
            if name in changed_params or name in changed_by_switches
        }


@functools.cache
def _read_code_once(plugin: PluginCode, options: tuple[tuple[str, str], ...]) -> tuple[Input, ...]:
    """The variants of a sweep over numbers share one reading."""
    copied = [plugin.path.parent / name for name in plugin.sources]
    return read_plugin_code(plugin.path, plugin.function, options, copied)


def _list_texts(options: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each text with the name of its option. One within a list or a mapping has no name."""
    for name, value in options.items():
        if isinstance(value, str):
            yield name, value
        elif isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                yield from _list_texts({"": item})


def merge_layers(layers: Sequence[Layer], solver: Solver) -> SolverSettings:
    """Return the settings of the layers together. Raise InputError if the solver refuses any."""
    solver_settings = SolverSettings()
    for layer in layers:
        solver_settings = solver_settings.merge(_read_layer(layer, solver))
    if solver_settings.plugin:
        _refuse_option_named_like_model(solver_settings.plugin, layers)
    return solver_settings


def _refuse_option_named_like_model(plugin: PluginCode, layers: Sequence[Layer]) -> None:
    name = plugin.model_parameter
    for layer in layers:
        if name and name in layer.keys.plugin_options:
            raise InputError(
                f"{layer.find_place('plugin_options', name)}: the option '{name}' has the name of "
                f"the first parameter of {plugin.path.name}:{plugin.function}, which gets SCIP's "
                "model; rename one of them"
            )


@functools.cache
def _read_layer(layer: Layer, solver: Solver) -> SolverSettings:
    """Return the settings of one layer, in which `params` outranks `set_files`.

    The cache has a layer's files read only once, however many variants share the layer. It also
    ensures that the plugin which is copied to the store is the one that was hashed for the keys.
    """
    from_set_files = _read_set_files(layer, solver)
    plugin = _read_plugin(layer, solver)
    from_keys = SolverSettings(
        switches=layer.switches,
        params=_check_params(layer, solver),
        plugin=plugin,
        plugin_options=layer.keys.plugin_options,
    )
    return from_set_files.merge(from_keys)


def _read_set_files(layer: Layer, solver: Solver) -> SolverSettings:
    solver_settings = SolverSettings()
    for written_path in layer.keys.set_files:
        path = layer.resolve_path(written_path)
        if not path.is_file():
            raise InputError(f"{layer.find_place('set_files')}: there is no settings file {path}")
        set_file = read_set_file(path, solver)
        from_file = SolverSettings(ordered_steps=set_file.switches, params=set_file.params)
        solver_settings = solver_settings.merge(from_file)
    return solver_settings


def _read_plugin(layer: Layer, solver: Solver) -> PluginCode | None:
    """Return the code of the plugin that the layer names, or None if it names none."""
    if not layer.keys.plugin:
        if layer.keys.plugin_files:
            place = layer.find_place("plugin_files")
            raise InputError(f"{place}: plugin_files needs the key 'plugin' beside it")
        return None
    place = layer.find_place("plugin")
    build = solver.get_build()
    if build.kind != "embedded":
        raise InputError(f"{place}: a Python plugin needs 'solver: pyscipopt', not {build.path}")
    written_path, _, function = layer.keys.plugin.rpartition(":")
    path = layer.resolve_path(written_path)
    sources = plugin_source.collect_sources(path, function, layer.keys.plugin_files, place)
    return PluginCode(path=path, function=function, sources=sources)


def _check_params(layer: Layer, solver: Solver) -> dict[str, ParamValue]:
    """Return the layer's `params` with proper names and types, or raise one error for all."""
    params = {}
    problems = []
    for written_name, written_value in layer.keys.params.items():
        try:
            name, value = parameters.check_parameter(solver, written_name, written_value)
            if name in parameters.RESERVED_PARAMETERS:
                raise ValueError(
                    f"{name} is set by sbdp-bench; {parameters.RESERVED_PARAMETERS[name]}"
                )
            params[name] = value
        except ValueError as error:
            problems.append(f"{layer.find_place('params', written_name)}: {error}")
            if len(problems) == MAX_REPORTED_PROBLEMS:
                break
    raise_problems(problems)
    return params


class SetFile(NamedTuple):
    """This is what a `.set` file states."""

    # The file's `emphasis:` lines stand for these switches. They act first, in this order.
    switches: tuple[ParameterStep, ...]
    params: dict[str, ParamValue]


class _SetFileLine(NamedTuple):
    """This is a line of a `.set` file that is neither blank nor a comment."""

    number: int
    text: str
    # This is the default that SCIP recorded in a comment above the line, if it did.
    saved_default: str | None


def read_set_file(path: Path, solver: Solver) -> SetFile:
    """Read the file and check it against the solver. Raise one InputError for all bad lines."""
    reader = _SetFileReader(path, solver)
    problems = []
    for line in _read_lines(path):
        try:
            reader.add_line(line)
        except ValueError as error:
            problems.append(f"{path}:{line.number}: {error}")
            if len(problems) == MAX_REPORTED_PROBLEMS:
                break
    raise_problems(problems)
    reader.warn_of_foreign_defaults()
    # Runs switch this parameter on to permute the variables. A file that SCIP saved lists its
    # default, false, which would keep them from being permuted.
    if reader.params.get(PERMUTE_VARIABLES) is False:
        del reader.params[PERMUTE_VARIABLES]
    return SetFile(tuple(reader.switches), reader.params)


def _read_lines(path: Path) -> Iterator[_SetFileLine]:
    """Yield each line that is neither blank nor a comment."""
    saved_default = None
    for number, raw_text in enumerate(read_text(path).split("\n"), start=1):
        text = raw_text.strip()
        if default_comment := _DEFAULT_COMMENT.match(text):
            saved_default = default_comment["default"]
        elif text.startswith("#"):
            saved_default = None
        elif text:
            yield _SetFileLine(number, text, saved_default)
            saved_default = None


def _parse_emphasis(text: str) -> ParameterStep:
    """Return the switch that the text after `emphasis:` stands for, or raise ValueError."""
    # Blanks, equals signs and colons all separate words.
    words = " ".join(re.findall(r"[^\s=:]+", text.lower()))
    if words not in parameters.EMPHASIS_LINES:
        hint = did_you_mean(words, parameters.EMPHASIS_LINES)
        raise ValueError(f"SCIP has no emphasis '{words[:_MAX_QUOTE_LENGTH]}'{hint}")
    return parameters.EMPHASIS_LINES[words]


class _SetFileReader:
    """This collects the switches and the parameters of one file, line by line."""

    def __init__(self, path: Path, solver: Solver) -> None:
        self.switches: list[ParameterStep] = []
        self.params: dict[str, ParamValue] = {}
        self._path = path
        self._solver = solver
        self._line_by_param: dict[str, int] = {}
        self._has_seen_assignment = False
        # These parameters stand at another SCIP's default, which this SCIP does not take.
        self._ignored_params: list[str] = []
        # These stand at another SCIP's default, which this SCIP takes but which is not its own.
        self._params_with_other_default: list[str] = []

    def add_line(self, line: _SetFileLine) -> None:
        """Take in what the line states, or raise ValueError if it is bad."""
        if emphasis := _EMPHASIS_LINE.fullmatch(line.text):
            if self._has_seen_assignment:
                raise ValueError("SCIP takes 'emphasis:' lines only above all parameters")
            self.switches.append(_parse_emphasis(emphasis["words"]))
        elif assignment := _ASSIGNMENT.fullmatch(line.text):
            self._has_seen_assignment = True
            written_value = assignment["bare_value"] or assignment["quoted_value"]
            self._add_assignment(line, assignment["name"], written_value)
        else:
            raise ValueError(f"expected 'name = value', not '{line.text[:_MAX_QUOTE_LENGTH]}'")

    def _add_assignment(self, line: _SetFileLine, written_name: str, written_value: str) -> None:
        saved_default = line.saved_default
        is_at_default = saved_default is not None and written_value.lower() == saved_default.lower()
        try:
            name, value = parameters.check_parameter(self._solver, written_name, written_value)
        except ValueError as error:
            if saved_default is None:
                raise
            if not is_at_default:
                message = f"the value differs from its default {saved_default}, but {error}"
                raise ValueError(message) from error
            # The user never chose this value, so nothing that they want is lost without it.
            self._ignored_params.append(written_name)
            return

        if name in self.params and self.params[name] != value:
            raise ValueError(f"{name} has another value on line {self._line_by_param[name]}")
        if name in parameters.RESERVED_PARAMETERS:
            if self._differs_from_default(name, value):
                advice = parameters.RESERVED_PARAMETERS[name]
                log.warning("%s:%d: %s is ignored; %s", self._path, line.number, name, advice)
            return
        self.params[name] = value
        self._line_by_param[name] = line.number
        if is_at_default and self._differs_from_default(name, value):
            self._params_with_other_default.append(name)

    def _differs_from_default(self, name: str, value: ParamValue) -> bool:
        """Return whether the value is another than the default of the solver in use."""
        return value != self._solver.read_parameters()[name]

    def warn_of_foreign_defaults(self) -> None:
        """Warn of the lines that only repeat a default of the SCIP that saved the file."""
        self._warn_of_params(
            self._ignored_params,
            "these lines are ignored, as they only repeat its defaults and this SCIP refuses them",
        )
        self._warn_of_params(
            self._params_with_other_default,
            "these parameters get its defaults, which differ from this SCIP's (to avoid that, save "
            "the file with 'set diffsave')",
        )

    def _warn_of_params(self, names: list[str], consequence: str) -> None:
        if names:
            examples = join_names(names, 3)
            log.warning("%s was saved by another SCIP; %s: %s", self._path, consequence, examples)
