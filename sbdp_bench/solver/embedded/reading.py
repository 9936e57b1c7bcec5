"""This module keeps an empty model ready, and reads instances into models.

Creating a model loads all of SCIP's plugins. The supervisor does that before it forks, and each
run then gets its own copy of the model with the fork.
"""

import functools
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from pyscipopt import Model

from sbdp_bench.errors import InputError
from sbdp_bench.instances import content
from sbdp_bench.model.instance import Instance, Sense
from sbdp_bench.solver.embedded.output import capture_output, try_and_capture_output
from sbdp_bench.solver.instance_file import lists_zlib, make_readable, open_planned_instance
from sbdp_bench.solver.interface import Inspection

# Some of SCIP's plugins count the time limit from the creation of the model, so an older model
# would take a noticeable part of the limit away from its run.
_MAX_AGE_SECONDS = 0.3

_spare_model: Model | None = None


# This finds a reader's first complaint: the rest of the line after "ERROR: ", or from the words
# "Syntax error" on.
_READER_COMPLAINT = re.compile(r"(?:ERROR: |(?=Syntax error))(?P<cause>.*)")


def get_spare_model(max_age: float = _MAX_AGE_SECONDS) -> Model:
    """Return this process's empty model, after replacing it if it is too old.

    Only a run's own process may change the model, because every later fork inherits it.
    """
    global _spare_model
    if _spare_model is None or _spare_model.getTotalTime() > max_age:
        # Freeing the old one first leaves its memory to the new one, and so keeps forks cheap.
        _spare_model = None
        _spare_model = Model()
    return _spare_model


def get_sense(model: Model) -> Sense:
    return "min" if model.getObjectiveSense() == "minimize" else "max"


@functools.cache
def has_zlib() -> bool:
    """Tell whether PySCIPOpt's SCIP was built with zlib, which it needs for gzipped files."""
    return lists_zlib(capture_output(get_spare_model().printExternalCodeVersions))


def read_instance(model: Model, instance: Instance) -> None:
    """Read an instance into the model.

    Raise InputError if it is no longer what was planned. If this SCIP cannot read it, as may happen
    when another build has checked it, raise an OSError with the reader's complaint.
    """
    with open_planned_instance(instance, has_zlib=has_zlib()) as path:
        try:
            # Without the format, SCIP would pick the reader by the extension and refuse `NAME.gz`.
            model.readProblem(str(path), instance.format)
        except MemoryError:
            raise
        except Exception as error:
            # The complaint has gone to the log. Reading once more is the only way to get its text.
            cause = _try_reading(Model(), path, instance.format) or str(error)
            raise OSError(f"reading failed: {cause}") from None


def inspect_file(path: Path, reply: Callable[[Inspection], NoReturn]) -> NoReturn:
    """Read the file as a run will, and reply with what it holds. Raise InputError if that fails.

    SCIP's readers can crash on a bad file, so call this in a child process. The reply ends that
    process, which saves the time of freeing the model.
    """
    digest, file_format = content.identify_instance(path)
    model = Model()
    started = time.perf_counter()
    model.hideOutput()
    if cause := _try_reading(model, path, file_format):
        raise InputError(f"{path}: SCIP cannot read it as {file_format}: {cause}")
    if model.getNVars() == 0:
        raise InputError(f"{path}: read as {file_format}, it has no variables")
    reading_time = time.perf_counter() - started
    inspection = Inspection(
        format=file_format,
        digest=digest,
        sense=get_sense(model),
        rows=model.getNConss(),
        columns=model.getNVars(),
        reading_time=reading_time,
    )
    reply(inspection)


def _try_reading(model: Model, path: Path, file_format: str) -> str | None:
    """Read a file into the model. Return the reader's complaint, or None if all went well."""

    def read_file() -> None:
        with make_readable(path, file_format, has_zlib=has_zlib()) as readable_path:
            model.readProblem(str(readable_path), file_format)

    output, error = try_and_capture_output(read_file)
    if error is None:
        return None
    if complaint := _READER_COMPLAINT.search(output):
        # The complaint quotes the file, which may hold any bytes.
        return "".join(filter(str.isprintable, complaint["cause"])).rstrip(":") or repr(error)
    return str(error) or repr(error)
