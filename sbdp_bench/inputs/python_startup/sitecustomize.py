"""This file makes each Python that a plugin starts note the files that it opens.

Python imports a module of this name as it starts, and a plugin's run has this folder at the front
of PYTHONPATH. `journal.py` is loaded by its path, since that Python may lack sbdp-bench.
"""

import importlib
import importlib.util
import sys
from pathlib import Path

_FOLDER = Path(__file__).parent
_OLDEST_PYTHON = (3, 9)


def _import_hidden_sitecustomize() -> None:
    """Import the module of the same name that this one hides, if the user or system has one."""
    sys.path[:] = [entry for entry in sys.path if Path(entry) != _FOLDER]
    this_module = sys.modules.pop(__name__)
    try:
        if importlib.util.find_spec(__name__):
            importlib.import_module(__name__)
    finally:
        sys.modules.setdefault(__name__, this_module)


def _join_journal() -> None:
    path = _FOLDER.parent / "journal.py"
    spec = importlib.util.spec_from_file_location("sbdp_bench_file_journal", path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.join_journal()


_import_hidden_sitecustomize()
if sys.version_info >= _OLDEST_PYTHON:
    _join_journal()
