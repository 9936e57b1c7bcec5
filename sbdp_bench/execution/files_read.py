"""These names stay only until their callers use `inputs/recording.py`."""

from pathlib import Path

from sbdp_bench.inputs.recording import add_inputs
from sbdp_bench.model.plan import Job
from sbdp_bench.model.record import Record


def add_files_read(record: Record, job: Job, journal: Path) -> Record:
    return add_inputs(record, job, journal, record.result.wall_time or 0)
