"""This module defines a variant's layers, expands sweeps and replicates, and finds labels.

A layer is the solver keys at one place of a config. A variant has a stack of them, in which a later
layer outranks an earlier one. First come the top-level keys of each config, from the one that is
built on to the one that builds on it. The keys of the variant that it extends follow, then its own,
and last its values in a sweep and as a replicate.

An axis is one entry under `sweep` or `replicates`. It names a parameter, a switch or a plugin
option, and lists the values to try.
"""

import json
import math
import os
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sbdp_bench.config.schema import SolverKeys, VariantKeys
from sbdp_bench.config.yaml_file import KeyPath, YamlFile
from sbdp_bench.errors import InputError
from sbdp_bench.files import expand_user_path
from sbdp_bench.model.secret_values import find_stated_secrets, hide_secrets
from sbdp_bench.solver.parameters import SWITCHES

# The axis `plugin_options/depth` sweeps the plugin's option `depth`.
_PLUGIN_OPTION_PREFIX = "plugin_options/"

_AxisKey = Literal["sweep", "replicates"]


# With eq=False, layers are compared and hashed by identity. That lets them be the keys of a cache
# although they hold dicts.
@dataclass(frozen=True, eq=False)
class Layer:
    """A layer holds the solver keys at one place of a config, as they are written there."""

    keys: SolverKeys
    config_file: YamlFile
    # This leads to the keys within the file. It is empty for the keys at the top.
    key_path: KeyPath = ()

    @property
    def folder(self) -> Path:
        """Return the folder that the layer's paths are relative to."""
        return self.config_file.path.parent

    @property
    def switches(self) -> dict[str, str]:
        """Return the level of each switch that the layer sets, as in `{"heuristics": "off"}`."""
        levels = {switch: getattr(self.keys, switch) for switch in SWITCHES}
        return {switch: level for switch, level in levels.items() if level}

    def find_place(self, *keys: str) -> str:
        """Return `file:line` of one of the layer's entries."""
        return self.config_file.find_place(*self.key_path, *keys)

    def resolve_path(self, written_path: str) -> Path:
        return self.folder / expand_user_path(written_path)

    def list_files(self) -> list[Path]:
        """Return the layer's config and its `.set` files."""
        return [self.config_file.path, *map(self.resolve_path, self.keys.set_files)]


class LayeredVariant(NamedTuple):
    """This is a variant as configs state it, before its settings are checked against a solver."""

    name: str
    layers: tuple[Layer, ...]
    # For a variant of a sweep, this is the sweep's name and the variant's values, as JSON.
    sweep_point: str = ""
    # For one of a variant's replicates, this is its value.
    replicate: str = ""


def find_executable(name: str, folder: Path, place: str) -> Path | None:
    """Return the executable that a `solver` key names, or None for the SCIP in PySCIPOpt.

    The name is a path from `folder`. A name without a slash may also be a command on the PATH.
    """
    if name.lower() == "pyscipopt":
        return None
    path = folder / expand_user_path(name)
    if not _is_file(path) and "/" not in name:
        path = Path(shutil.which(name) or path)
    if not _is_file(path):
        raise InputError(
            f"{place}: solver: there is no file {path}; give the path of a scip executable, such "
            "as build/bin/scip"
        )
    # Only the folder is resolved. If the file is a link, it may lead to a wrapper script that
    # decides what to do by the name under which it is called.
    path = path.parent.resolve() / path.name
    if not str(path).isprintable():
        raise InputError(
            f"{place}: {str(path)!a} is not UTF-8 or holds a control character; rename it"
        )
    return path


def _is_file(path: Path) -> bool:
    """Return whether the path is a file. Unlike `Path.is_file`, this never raises an error."""
    return os.path.isfile(path)  # noqa: PTH113


class _Axis(NamedTuple):
    """An axis holds the values to try for one setting, and the layer that lists them."""

    layer: Layer
    # This leads to the values within the layer, as in ("sweep", "lp/scaling").
    key_path: tuple[_AxisKey, str]
    values: Sequence[Any]

    @property
    def place(self) -> str:
        return self.layer.find_place(*self.key_path)


class _AxisChoice(NamedTuple):
    """A choice is one value of an axis, with a layer that sets nothing but this value."""

    axis_name: str
    value: Any
    layer: Layer


def count_variants(layers: Sequence[Layer]) -> int:
    """Return how many variants the layers stand for, without making any of them."""
    return math.prod(len(axis.values) for axis in _collect_axes(layers, "sweep").values())


def expand_sweep(name: str, layers: tuple[Layer, ...]) -> Iterator[LayeredVariant]:
    """Yield a variant for each combination of the values, or just this one if it has no sweep."""
    axes = _collect_axes(layers, "sweep")
    if not axes:
        yield LayeredVariant(name, layers)
        return
    choices_by_axis = [_list_choices(axis_name, axis) for axis_name, axis in axes.items()]
    short_names = _shorten_axis_names(axes)
    for choices in product(*choices_by_axis):
        yield _build_sweep_variant(name, layers, choices, short_names)


def _build_sweep_variant(
    sweep_name: str,
    layers: tuple[Layer, ...],
    choices: Sequence[_AxisChoice],
    short_names: Mapping[str, str],
) -> LayeredVariant:
    """Return the variant for one choice on each axis, named like `tuned:scaling=0,rens.freq=5`."""
    value_by_axis = {choice.axis_name: _show_value(choice) for choice in choices}
    label = ",".join(f"{short_names[axis]}={value}" for axis, value in value_by_axis.items())
    choice_layers = tuple(choice.layer for choice in choices)
    return LayeredVariant(
        name=f"{sweep_name}:{label}",
        layers=layers + choice_layers,
        sweep_point=json.dumps([sweep_name, value_by_axis], ensure_ascii=False),
    )


def _show_value(choice: _AxisChoice) -> str:
    name = choice.axis_name.removeprefix(_PLUGIN_OPTION_PREFIX)
    return hide_secrets(choice.value, find_stated_secrets(f"{name}={choice.value}"))


def list_sweep_points(
    layers_by_variant: Mapping[str, tuple[Layer, ...]],
) -> dict[str, LayeredVariant]:
    """Return the variants of all sweeps by their names, such as `tuned:heuristics=off`."""
    return {
        point.name: point
        for name, layers in layers_by_variant.items()
        for point in expand_sweep(name, layers)
        if point.sweep_point
    }


def expand_replicates(variant: LayeredVariant) -> Iterator[LayeredVariant]:
    """Yield the variant once for each of its replicates, or just once if it has none."""
    axes = _collect_axes(variant.layers, "replicates")
    if not axes:
        yield variant
        return
    first, *others = axes.values()
    for axis in others:
        if len(axis.values) != len(first.values):
            raise InputError(
                f"{axis.place}: replicates: each list needs one value for each replicate, but this "
                f"has {len(axis.values)} and the first has {len(first.values)}"
            )
    choices_by_axis = [_list_choices(axis_name, axis) for axis_name, axis in axes.items()]
    for choices in zip(*choices_by_axis, strict=True):
        yield variant._replace(
            layers=variant.layers + tuple(choice.layer for choice in choices),
            replicate=",".join(choice.value for choice in choices),
        )


def _collect_axes(layers: Sequence[Layer], key: _AxisKey) -> dict[str, _Axis]:
    """Return the axes under a key by name, without those that a later layer sets otherwise."""
    has_plugin = any(layer.keys.plugin for layer in layers)
    axes: dict[str, _Axis] = {}
    for layer in layers:
        for fixed_name in _list_fixed_names(layer):
            axes.pop(fixed_name, None)
        axes |= _read_axes(layer, has_plugin=has_plugin)
    return {name: axis for name, axis in axes.items() if axis.key_path[0] == key}


def _read_axes(layer: Layer, *, has_plugin: bool) -> dict[str, _Axis]:
    if not isinstance(layer.keys, VariantKeys):
        return {}
    axes = {
        name: _Axis(layer, ("sweep", name), values) for name, values in layer.keys.sweep.items()
    }
    for name, values in layer.keys.replicates.items():
        axis = _Axis(layer, ("replicates", name), values)
        # Each of SCIP's parameters has a slash in its name.
        is_option = has_plugin and "/" not in name
        axis_name = _PLUGIN_OPTION_PREFIX + name if is_option else name
        if axis_name in axes:
            raise InputError(f"{axis.place}: replicates: {name} has another list of values too")
        axes[axis_name] = axis
    return axes


def _list_fixed_names(layer: Layer) -> list[str]:
    """Return all that the layer sets to a single value, by the names that axes would have."""
    option_names = [_PLUGIN_OPTION_PREFIX + option for option in layer.keys.plugin_options]
    return [*layer.keys.params, *option_names, *layer.switches]


def _list_choices(axis_name: str, axis: _Axis) -> list[_AxisChoice]:
    return [
        _AxisChoice(axis_name, value, _build_value_layer(axis, axis_name, value))
        for value in axis.values
    ]


def _build_value_layer(axis: _Axis, axis_name: str, value: Any) -> Layer:
    """Return a layer that sets one value of an axis. Its errors name the line of that axis."""
    written_keys: dict[str, Any]
    if axis_name in SWITCHES:
        written_keys = {axis_name: value}
    elif axis_name.startswith(_PLUGIN_OPTION_PREFIX):
        option = axis_name.removeprefix(_PLUGIN_OPTION_PREFIX)
        written_keys = {"plugin_options": {option: value}}
    else:
        written_keys = {"params": {axis_name: value}}
    try:
        keys = SolverKeys.model_validate(written_keys)
    except ValueError as error:
        raise InputError(f"{axis.place}: {axis_name} cannot be '{value}'") from error
    return Layer(keys, axis.layer.config_file, (*axis.layer.key_path, *axis.key_path))


def _shorten_axis_names(axis_names: Collection[str]) -> dict[str, str]:
    """Return what each axis is called in a variant's name: `heuristics/rens/freq` is `rens.freq`.

    The first part of each name is dropped, unless that would make two of the names the same.
    """
    short_names = {name: name.split("/", 1)[-1] for name in axis_names}
    if len(set(short_names.values())) < len(axis_names):
        short_names = {name: name for name in axis_names}
    return {name: short_name.replace("/", ".") for name, short_name in short_names.items()}


class VariantLabel(NamedTuple):
    """These are the values of a variant's keys `label` and `latex`. Each may be empty."""

    text: str = ""
    latex: str = ""


def find_label(layers: Sequence[Layer]) -> VariantLabel:
    """Return the label of the variant that these layers make up.

    A label belongs to a name. So it is kept by a config that builds on another, but is not passed
    to a variant that `extends` another: a table would show two different settings as one.
    """
    variant_layers = [layer for layer in layers if isinstance(layer.keys, VariantKeys)]
    label = VariantLabel()
    for layer in variant_layers:
        # The variant's own layers have the path of the last one, such as ("variants", "sbdp").
        if layer.key_path != variant_layers[-1].key_path:
            continue
        stated_keys = layer.keys.model_dump(include={"label", "latex"}, exclude_unset=True)
        if "label" in stated_keys:
            # The LaTeX of an earlier label would contradict the new one.
            label = VariantLabel(text=stated_keys["label"] or "")
        if "latex" in stated_keys:
            label = label._replace(latex=stated_keys["latex"] or "")
    return label
