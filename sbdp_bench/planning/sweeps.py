"""A variant with a `sweep` stands for one variant for each combination of the values."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from sbdp_bench.errors import InputError
from sbdp_bench.planning.schema import SolverKeys, VariantKeys
from sbdp_bench.planning.settings import Layer
from sbdp_bench.solver.parameters import SWITCHES

_OPTION = "plugin_options/"

Axes = dict[str, tuple[Layer, Sequence[Any]]]


def _axes(layers: Sequence[Layer]) -> Axes:
    """The values by parameter, with the layer that states them. A later layer may fix one."""
    axes: Axes = {}
    for layer in layers:
        keys = layer.keys
        fixed = {*keys.params, *(_OPTION + name for name in keys.plugin_options)}
        fixed |= {switch for switch in SWITCHES if getattr(keys, switch)}
        axes = {name: axis for name, axis in axes.items() if name not in fixed}
        if isinstance(keys, VariantKeys):
            axes |= {name: (layer, values) for name, values in keys.sweep.items()}
    return axes


def size(layers: Sequence[Layer]) -> int:
    return math.prod(len(values) for _, values in _axes(layers).values())


def _short_names(axes: Mapping[str, object]) -> list[str]:
    """Without the first part of each path, unless that is what tells them apart."""
    short = [name.split("/", 1)[-1] for name in axes]
    return [name.replace("/", ".") for name in (short if len(set(short)) == len(short) else axes)]


def _setting(layer: Layer, name: str, value: Any) -> Layer:
    stated: dict[str, Any] = {"params": {name: value}}
    if name in SWITCHES:
        stated = {name: value}
    elif name.startswith(_OPTION):
        stated = {"plugin_options": {name.removeprefix(_OPTION): value}}
    try:
        return replace(layer, keys=SolverKeys.model_validate(stated), at=(*layer.at, "sweep", name))
    except ValueError as error:
        raise InputError(f"{layer.place('sweep', name)}: {name} cannot be '{value}'") from error


def expanded(name: str, layers: tuple[Layer, ...]) -> Iterator[tuple[str, tuple[Layer, ...], str]]:
    """Each variant's name and layers, and its point in the sweep as JSON."""
    if not (axes := _axes(layers)):
        yield name, layers, ""
        return
    steps = [
        [(v, _setting(layer, axis, v)) for v in values] for axis, (layer, values) in axes.items()
    ]
    for combination in product(*steps):
        values, settings = zip(*combination, strict=True)
        label = ",".join(map("{}={}".format, _short_names(axes), values))
        point = json.dumps([name, dict(zip(axes, values, strict=True))], ensure_ascii=False)
        yield f"{name}:{label}", (*layers, *settings), point
