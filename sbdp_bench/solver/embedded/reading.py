"""Getting an instance into SCIP."""

import hashlib
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from pyscipopt import Model

from sbdp_bench.errors import InputError
from sbdp_bench.instances import builtin, content
from sbdp_bench.model.instance import Instance, Sense
from sbdp_bench.solver.embedded.native import short_output
from sbdp_bench.solver.interface import Inspection


def sense_of(model: Model) -> Sense:
    return "min" if model.getObjectiveSense() == "minimize" else "max"


def _read_file(model: Model, path: Path, file_format: str) -> None:
    mended = content.mended_start(path) if file_format == "mps" else b""
    # The reader is named outright, since SCIP would pick it by extension and refuse NAME.gz.
    if content.packing(path) in ("", "gz") and not mended:
        model.readProblem(str(path), file_format)
        return
    with tempfile.NamedTemporaryFile(suffix=f".{file_format}") as copy:
        with content.open_unpacked(path) as packed:
            copy.write(mended)
            packed.seek(len(mended))
            shutil.copyfileobj(packed, copy)
        copy.flush()
        model.readProblem(copy.name, file_format)


def read_instance(model: Model, instance: Instance) -> None:
    """Raises InputError unless the content is still what was planned."""
    if instance.origin != "builtin":
        path = Path(instance.path)
        if content.digest_of(path) != instance.digest:
            raise InputError(f"{path}: changed since the experiment was planned; run it again")
        _read_file(model, path, instance.format)
        return
    text = builtin.model_of(instance.name).text().encode()
    if hashlib.sha256(text).hexdigest() != instance.digest:
        raise InputError(f"{instance.name}: planned by another sbdp-bench version; run it again")
    with tempfile.NamedTemporaryFile(suffix=".lp") as copy:
        copy.write(text)
        copy.flush()
        model.readProblem(copy.name)


def inspect(path: Path, reply: Callable[[Inspection], NoReturn]) -> NoReturn:
    """Read the file as a run will. A reader can crash, so call this in a child process."""
    digest = content.digest_of(path)
    if not (file_format := content.format_of(path)):
        raise InputError(f"{path}: not an instance in any format that SCIP reads")
    model, started = Model(), time.perf_counter()
    model.hideOutput()
    errors: list[Exception] = []

    def read() -> None:
        try:
            _read_file(model, path, file_format)
        except Exception as error:  # PySCIPOpt raises the bare class for most SCIP errors
            errors.append(error)

    said = re.search(r"(?:ERROR: |(?=Syntax error))(.*)", short_output(read))
    if errors:
        cause = "".join(filter(str.isprintable, said[1])) if said else errors[0]
        raise InputError(f"{path}: SCIP cannot read it as {file_format}: {cause}")
    if model.getNVars() == 0:
        raise InputError(f"{path}: read as {file_format}, it has no variables")
    seconds = time.perf_counter() - started
    size = (model.getNConss(), model.getNVars())
    reply(Inspection(file_format, digest, sense_of(model), *size, seconds))
