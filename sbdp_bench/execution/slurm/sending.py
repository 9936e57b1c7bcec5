"""Sending a backlog to SLURM, with the words that go with it."""

import shlex
from collections.abc import Sequence

from sbdp_bench.errors import count, log
from sbdp_bench.execution.backlog import Backlog
from sbdp_bench.execution.progress import say
from sbdp_bench.execution.slurm import commands
from sbdp_bench.execution.slurm.submit import Draft, draft, submit
from sbdp_bench.execution.slurm.waiting import wait_for
from sbdp_bench.model.plan import Plan
from sbdp_bench.planning.schema import SlurmKeys
from sbdp_bench.store.folder import Store

__all__ = ["draft", "follow", "preview", "send"]


def _overview(prepared: Draft) -> str:
    tasks = sum(len(array.tasks) for array in prepared.arrays)
    text = f"{count(len(prepared.work.jobs), 'run')} in {count(tasks, 'task')}"
    return f"{text}; {prepared.queued:,} already queued" if prepared.queued else text


def preview(store: Store, work: Backlog, options: SlurmKeys) -> str:
    if not (answers := commands.answers()):
        log.warning("no SLURM answers here, so its default limits are assumed")
    prepared = draft(store, work, options, answers)
    for text in prepared.scripts.values() if answers else ():
        if refusal := commands.refusal(text):
            log.warning("SLURM would not take this: %s", refusal)
            break
    scripts = (f"==> {part}.sbatch <==\n{text.rstrip()}" for part, text in prepared.scripts.items())
    return "\n\n".join([f"Would submit {_overview(prepared)}\n{prepared.charge}", *scripts])


def send(store: Store, prepared: Draft, plans: Sequence[Plan], retry_failed: bool) -> str:
    if not prepared.scripts:
        return f"Nothing to submit: {count(prepared.queued, 'run')} already queued"
    say(prepared.charge)
    ids = submit(store, prepared, plans, retry_failed)
    jobs = ", ".join(f"{part} {job}" for part, job in ids.items())
    return f"Submitted {_overview(prepared)} (jobs: {jobs})"


def follow(store: Store, work: Backlog, retry_failed: bool, wait: bool) -> None:
    folder = shlex.quote(str(store.root))
    say(f"The report will be in {store.report}. Meanwhile: sbdp-bench status {folder}")
    if wait:
        try:
            wait_for(store, work, retry_failed)
        except KeyboardInterrupt:
            say(f"The jobs go on. To end them: sbdp-bench cancel {folder}")
            raise
