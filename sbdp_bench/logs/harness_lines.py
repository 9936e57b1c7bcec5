"""The harness writes a line before and a line after SCIP's output, and this module formats them.

They hold what SCIP does not print, so that a stored log can be imported as the run that it was.
"""

import json
from dataclasses import fields

from sbdp_bench.model.plan import FORMAT, Job
from sbdp_bench.model.record import Result

BEGIN_PREFIX = "@sbdp-bench begin "
END_PREFIX = "@sbdp-bench end "


def format_begin_line(job: Job) -> str:
    """Return the first line of a run's log, which describes the job in JSON."""
    reference = vars(job.instance.reference)
    header = {
        "experiment": job.experiment,
        "variant": job.variant.name,
        "variant_order": job.variant.order,
        "instance": job.instance.name,
        "origin": job.instance.origin,
        "digest": job.instance.digest,
        "reference": {name: value for name, value in reference.items() if name != "place"},
        "permutation": job.permutation,
        "seed": job.seed,
        "replicate": job.variant.replicate,
        "time_limit": job.limits.time,
        "cutoff": job.cutoff,
        "observer": job.observer,
        "settings": job.variant.stated,
        "purpose": job.purpose,
    }
    return f"{BEGIN_PREFIX}{json.dumps(header)}\n"


def format_end_line(result: Result) -> str:
    """Return the last line of a run's log, which holds the result in JSON.

    A line break comes first, because a solver that was killed may have stopped in mid-line.
    """
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return f"\n{END_PREFIX}{json.dumps(values | {'format': FORMAT})}\n"
