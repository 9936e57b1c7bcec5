"""This module calls SCIP's C library through ctypes, where PySCIPOpt has no binding that fits."""

import contextlib
import ctypes
import functools
import io
import locale
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import pyscipopt
from pyscipopt import Model

from sbdp_bench.inputs.fingerprints import require_fingerprint
from sbdp_bench.model.plan import Build
from sbdp_bench.solver.embedded.output import capture_output

PYSCIPOPT_VERSION: str = pyscipopt.__version__


_LIBC = ctypes.CDLL(None)
# Both functions return a `FILE *`, which ctypes would otherwise cut down to an `int`.
_LIBC.fdopen.restype = ctypes.c_void_p
_LIBC.open_memstream.restype = ctypes.c_void_p

# A symbol that PySCIPOpt's extension module lacks is looked up in the SCIP library that it links.
_SCIP = ctypes.CDLL(pyscipopt.scip.__file__)

# PySCIPOpt hands out its `SCIP *` wrapped in a capsule. This function of Python's unwraps one.
_get_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _SymbolInfo(ctypes.Structure):
    """This is C's `Dl_info`, which `dladdr` fills in. Only the first of its four fields is used."""

    _fields_ = (("file", ctypes.c_char_p), ("rest", ctypes.c_void_p * 3))


@functools.cache
def get_trial_model() -> Model:
    """Return the one model that planning asks about SCIP. It prints only errors."""
    model = Model()
    model.hideOutput()
    return model


@functools.cache
def identify_installed_build() -> Build:
    """Return the version, the banner and the hash of the SCIP that PySCIPOpt has loaded."""
    model = get_trial_model()
    version = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
    build_hash = require_fingerprint(_find_scip_library())
    model.hideOutput(quiet=False)
    banner = capture_output(model.printVersion).splitlines()[0]
    model.hideOutput()
    return Build(version=version, banner=banner, build=build_hash)


def _find_scip_library() -> Path:
    """Return the file from which SCIP's code was loaded, by asking where `SCIPsolve` comes from."""
    symbol_info = _SymbolInfo()
    _LIBC.dladdr(ctypes.cast(_SCIP.SCIPsolve, ctypes.c_void_p), ctypes.byref(symbol_info))
    return Path(os.fsdecode(symbol_info.file))


def get_scip_pointer(model: Model) -> int:
    """Return the model's `SCIP *`, which most of SCIP's C functions take as first argument."""
    capsule = model.to_ptr(give_ownership=False)
    return int(_get_capsule_pointer(capsule, b"scip"))


def is_freed(model: Model) -> bool:
    """Return whether `model.free()` was called, after which most calls would crash the process."""
    try:
        return not get_scip_pointer(model)
    except ValueError:
        # Python refuses to wrap a null pointer in a capsule.
        return True


@functools.cache
def bind_getter(name: str, result_type: type, argument_count: int = 1) -> Callable[..., int]:
    """Return the C function `name` of SCIP, which takes pointers and gives a number or pointer."""
    argument_types = [ctypes.c_void_p] * argument_count
    prototype = ctypes.CFUNCTYPE(result_type, *argument_types)
    return prototype((name, _SCIP))


def format_statistics(model: Model) -> bytes:
    """Return the text of SCIP's statistics.

    It is collected in memory because SCIP flushes after every line, which is slow on a file.
    """
    text = ctypes.c_char_p()
    size = ctypes.c_size_t()
    stream = _LIBC.open_memstream(ctypes.byref(text), ctypes.byref(size))
    _print_and_close("SCIPprintStatistics", model, stream)
    return text.value or b""


def write_original_problem(model: Model) -> io.BufferedRandom:
    """Write the original problem in CIP format to a scratch file, and return that file rewound.

    The text can be large. In a file, it does not count as memory of the run.
    """
    file = _open_scratch_file()
    stream = _LIBC.fdopen(os.dup(file.fileno()), b"w")
    use_generic_names = 0
    _print_and_close("SCIPprintOrigProblem", model, stream, b"cip", use_generic_names)
    file.seek(0)
    return file


def _open_scratch_file() -> io.BufferedRandom:
    """Open a file without a name. Where Python and the system allow it, it needs no disk.

    Only Linux has such files, and a Python that was built for an old C library lacks the function.
    """
    if hasattr(os, "memfd_create"):
        with contextlib.suppress(OSError):
            return os.fdopen(os.memfd_create("scip"), "w+b")
    return tempfile.TemporaryFile()


def _print_and_close(function_name: str, model: Model, stream: int, *arguments: object) -> None:
    """Let one of SCIP's `SCIPprint...` functions write to a C stream, and close the stream.

    This works even if a plugin has hidden or redirected the model's output. Numbers get a decimal
    point whatever the locale.
    """
    numeric_locale = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    print_function = getattr(_SCIP, function_name)
    print_function(ctypes.c_void_p(get_scip_pointer(model)), ctypes.c_void_p(stream), *arguments)
    locale.setlocale(locale.LC_NUMERIC, numeric_locale)
    _LIBC.fclose(ctypes.c_void_p(stream))
