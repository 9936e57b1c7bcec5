"""This module merges a variant's layers into its solver settings, and those into a `Variant`.

A switch is one of the keys `emphasis`, `presolving`, `heuristics` and `separating`. Each changes
many of SCIP's parameters at once, so the order in which switches and parameters act matters.
"""

import functools
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sbdp_bench.errors import InputError, raise_problems
from sbdp_bench.inputs import plugin_source
from sbdp_bench.inputs.user_code import read_plugin_code
from sbdp_bench.model.inputs import Input
from sbdp_bench.model.plan import ParamValue, Plugin, Variant
from sbdp_bench.planning.layers import Layer
from sbdp_bench.planning.schema import MAX_REPORTED_PROBLEMS
from sbdp_bench.planning.set_file import read_set_file
from sbdp_bench.solver import parameters
from sbdp_bench.solver.interface import ParameterStep, Solver
from sbdp_bench.solver.parameters import SWITCHES

# The description of a variant shows this many characters of a plugin's or a build's digest.
_SHORT_DIGEST_LENGTH = 8


@dataclass(frozen=True, eq=False)
class PluginCode:
    """This is a plugin's function together with the files that it needs."""

    path: Path
    function: str
    # This holds the content of each file by its path below the plugin's folder.
    sources: dict[str, bytes]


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


def merge_layers(layers: Iterable[Layer], solver: Solver) -> SolverSettings:
    """Return the settings of the layers together. Raise InputError if the solver refuses any."""
    solver_settings = SolverSettings()
    for layer in layers:
        solver_settings = solver_settings.merge(_read_layer(layer, solver))
    return solver_settings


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
