"""These names stay only until their callers use `inputs/run_versions.py`."""

from collections.abc import Sequence

from sbdp_bench.inputs.run_versions import fit_to_inputs
from sbdp_bench.model.plan import Plan
from sbdp_bench.store.folder import Store


def fit_plans_to_data(store: Store, plans: Sequence[Plan]) -> list[Plan]:
    return fit_to_inputs(store, plans, store.read_record)
