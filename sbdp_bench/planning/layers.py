"""This module defines a layer, which is the solver keys at one place of a config.

A variant's settings come from a stack of layers, in which a later layer outranks an earlier one.
First come the top-level keys of each config, from the one that is built on to the one that builds
on it. The keys of the variant that it extends follow, then its own, and last its values in a sweep.
"""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError
from sbdp_bench.files import expand_user_path
from sbdp_bench.planning.schema import SolverKeys
from sbdp_bench.planning.yaml_file import KeyPath, YamlFile
from sbdp_bench.solver.parameters import SWITCHES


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
