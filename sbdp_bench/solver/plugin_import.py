"""This module imports a plugin so that its worker processes can import it too, and calls it.

An exported run gets a copy of this file, so it may use nothing but Python's own library.
"""

import contextlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

# `multiprocessing` gives this name to a script when it imports that script in a worker.
_NAME_OF_SCRIPT_IN_WORKER = "__mp_main__"


class Run(NamedTuple):
    """A plugin's function gets this if it has the parameter `run`."""

    # This is the instance's name.
    instance: str
    permutation: int
    seed: int
    # The plugin may write into this folder, which is stored with the run.
    output: Path


def call_plugin(
    function: Callable[..., object], model: object, options: Mapping[str, object], run: Run
) -> object:
    """Call the function with its options, and with the run if it asks for that."""
    if "run" not in options and _has_run_parameter(function):
        run.output.mkdir(exist_ok=True)
        return function(model, run=run, **options)
    return function(model, **options)


def _has_run_parameter(function: Callable[..., object]) -> bool:
    try:
        return "run" in inspect.signature(function).parameters
    except ValueError:  # A compiled function need not tell its parameters.
        return False


def import_plugin(path: Path) -> ModuleType:
    """Import the file, and let it import the modules beside it.

    A worker is told a function by the name of its module, so the module is named after its file.
    If that name would not find the file, as for `random.py` or `rule.v2.py`, the module takes the
    place of the main script, which `multiprocessing` finds by its path.
    """
    path = path.absolute()
    # The plugin's folder must not gain a `__pycache__`, neither from here nor from a worker.
    sys.dont_write_bytecode = True
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    if path.stem in sys.stdlib_module_names:
        # Once Python's own module is loaded, the plugin's file cannot be taken for it.
        with contextlib.suppress(ImportError):
            importlib.import_module(path.stem)
    sys.path.insert(0, str(path.parent))
    if _is_found_by_its_name(path):
        return importlib.import_module(path.stem)

    module = ModuleType(_NAME_OF_SCRIPT_IN_WORKER)
    module.__file__ = str(path)
    sys.modules["__main__"] = module
    sys.modules[_NAME_OF_SCRIPT_IN_WORKER] = module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _is_found_by_its_name(path: Path) -> bool:
    name = path.stem
    if "." in name or name in sys.modules:
        return False
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin == str(path)
