"""This module runs a user's plugin, from the copy of its source that the store keeps.

The plugin gets what a script would: its workers can be ended, and its exit functions run. But its
`__file__` leads to a folder that has only the copied files, so an error about another is explained.
"""

import atexit
import contextlib
import faulthandler
import gc
import io
import json
import math
import multiprocessing.util
import numbers
import os
import re
import signal
from collections.abc import Mapping
from pathlib import Path

from pyscipopt import Model

from sbdp_bench.model.plan import Plugin
from sbdp_bench.solver.plugin_import import Run, call_plugin, import_plugin

_BUFFERED_FILE_TYPES = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)


class PluginRunner:
    """A runner calls a plugin's function, and later tells what it returned."""

    def __init__(self, plugin: Plugin, folder: Path) -> None:
        """Prepare to run the plugin whose source was copied to `folder`."""
        self._plugin = plugin
        self._folder = folder
        self._return_value: object = None

    def call(self, model: Model, run: Run) -> None:
        """Import the plugin's file, and call its function with the model and its options."""
        # The exit functions so far belong to the supervisor, from which this process was forked.
        atexit._clear()
        # If the plugin makes SCIP crash, this puts the Python traceback in the log.
        faulthandler.enable()
        let_workers_be_terminated()
        module = import_plugin(self._folder / self._plugin.file)
        function = getattr(module, self._plugin.function)
        self._return_value = call_plugin(function, model, json.loads(self._plugin.options), run)

    def read_values(self) -> dict[str, float]:
        """Return the finite numbers in the mapping that the plugin's function returned, if any.

        The plugin's callbacks may keep counting into that mapping, so read it after the solve.
        """
        if not isinstance(self._return_value, Mapping):
            return {}
        values = {}
        for name, value in self._return_value.items():
            is_finite_number = isinstance(value, numbers.Real) and math.isfinite(value)
            if is_finite_number and str(name).isprintable():
                values[str(name)] = float(value)
        return values


def end_as_a_script(model: Model) -> None:
    """Do for a plugin what Python does at the end of a script, which a run's process skips.

    Freeing the model calls the plugin's last callbacks. Then its exit functions run, its pools of
    workers end, and the files that it has left open are flushed.
    """
    model.free()
    atexit._run_exitfuncs()
    clear_up_after_workers()
    for live_object in gc.get_objects():
        # `isinstance` would read `__class__`, which can run the code of a proxy object.
        if issubclass(type(live_object), _BUFFERED_FILE_TYPES):
            with contextlib.suppress(OSError, ValueError):
                live_object.flush()


def let_workers_be_terminated() -> None:
    """Give SIGTERM its usual effect in the children of this process, but still none in itself.

    A run's process ignores SIGTERM, and its children would inherit that. Then `Pool.terminate`,
    which also ends a block `with Pool()`, could wait for its workers for ever.
    """
    # Unlike an ignored signal, a handler is not passed on to a new program.
    signal.signal(signal.SIGTERM, lambda number, frame: None)
    signal.siginterrupt(signal.SIGTERM, False)
    # A fork does keep the handler. The signal is held back until the fork has dropped it.
    os.register_at_fork(
        before=_hold_back_sigterm,
        after_in_parent=_admit_sigterm,
        after_in_child=_restore_sigterm,
    )


def _hold_back_sigterm() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])


def _admit_sigterm() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])


def _restore_sigterm() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _admit_sigterm()


def clear_up_after_workers() -> None:
    """End the open pools, and remove the semaphores and temporary folders of `multiprocessing`.

    Its own exit function would also wait for every process, even for one that never ends.
    """
    multiprocessing.util._run_finalizers()  # type: ignore[attr-defined]


def explain_uncopied_file(error: BaseException, copy_folder: Path) -> str:
    """Return advice if the error is about a file missing from the plugin's copy, or else ""."""
    path = _find_missing_path(error, copy_folder)
    copy_folder = copy_folder.resolve()
    if path is None or not path.is_relative_to(copy_folder.parent):
        return ""
    name = os.path.relpath(path, copy_folder)
    problem = f"{name} was not copied with the plugin, and __file__ leads to that copy."
    if not path.is_relative_to(copy_folder):
        return (
            f"{problem} Only files below the plugin's folder can be copied, so move it there and "
            "list it in plugin_files, or pass its path in plugin_options."
        )
    patterns = json.dumps([name], ensure_ascii=False)
    return (
        f"{problem} Add plugin_files: {patterns} beside plugin in the config, or for a folder a "
        "pattern that matches its files."
    )


def _find_missing_path(error: BaseException, copy_folder: Path) -> Path | None:
    """Return the file that an error misses. NumPy names it only in the text of its error."""
    if isinstance(error, ModuleNotFoundError) and error.name and "." in error.name:
        path = copy_folder.resolve() / f"{error.name.replace('.', '/')}.py"
        return path if path.parent.is_dir() else None
    if not isinstance(error, FileNotFoundError):
        return None
    if isinstance(error.filename, str | bytes | os.PathLike):
        return Path(os.fsdecode(error.filename)).resolve()
    if match := re.fullmatch(r"(?P<path>.+) not found\.", str(error)):
        return Path(match["path"]).resolve()
    return None
