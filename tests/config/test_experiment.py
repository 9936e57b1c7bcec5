from pathlib import Path

import pytest
from planning_support import read_experiment, resolve_variants

from sbdp_bench.config.config_files import apply_overrides
from sbdp_bench.errors import InputError
from sbdp_bench.model.request import Overrides
from sbdp_bench.solver.selection import choose_solver


def test_compare_selects_and_orders_the_variants():
    variants = resolve_variants("variants: {a: , b: , c: }\ncompare: [c, a]")
    assert {name: variant.order for name, variant in variants.items()} == {"c": 0, "a": 1}


# In the next two tests the flag names a missing file, so it is an error exactly if it is used.
MISSING_SOLVER_FLAG = Overrides(solver=Path("missing/scip"))


def test_the_solver_flag_outranks_the_key_at_the_top_of_a_config():
    experiment = read_experiment("solver: pyscipopt\nvariants: {a: }")
    with pytest.raises(InputError, match="command line: solver: there is no file missing/scip"):
        apply_overrides(experiment, MISSING_SOLVER_FLAG).choose_main_solver()


def test_a_variants_own_solver_outranks_the_flag():
    experiment = read_experiment("variants: {a: {solver: pyscipopt}}")
    assert apply_overrides(experiment, MISSING_SOLVER_FLAG).solvers == [choose_solver()]
