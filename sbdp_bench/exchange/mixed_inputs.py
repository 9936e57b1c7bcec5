"""These names stay only until their callers use `inputs/changes.py`."""

from collections.abc import Iterable
from typing import Any

from sbdp_bench.inputs.changes import find_mixed_inputs
from sbdp_bench.model.record import Record


def find_mixed_files(records: Iterable[Record]) -> Any:
    return find_mixed_inputs(records)


def format_mixed_inputs(record: Record, mixed_files: Any) -> str:
    return "; ".join(mixed_files.get(record.key, ()))
