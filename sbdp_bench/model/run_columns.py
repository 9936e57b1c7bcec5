"""The columns of runs.csv, each declared once. docs/reference/results.md says what they mean."""

from typing import Literal, NamedTuple, get_args

from sbdp_bench.model.instance import ReferenceStatus, Sense
from sbdp_bench.model.plan import Confirmation
from sbdp_bench.model.record import Outcome


class Column(NamedTuple):
    """A column says what its cells hold, and what they are a fact of."""

    # This is `str`, `int`, `float` or `bool`, or the words that a cell may hold.
    type: type | tuple[str, ...]
    # Only the columns of a run are in the frame of `Results`, which states the other facts once.
    of: Literal["run", "variant", "instance", "experiment"] = "run"
    # An empty cell stands for this. A text that has no default is empty.
    default: int | bool | None = None
    # The value is the first of these cells that SCIP's statistics have, each as TABLE/ROW/COLUMN.
    statistics: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.type in (int, float)

    @property
    def empty_value(self) -> str | int | bool | None:
        return self.default if self.type in (int, float, bool) else ""


# Users' scripts may rely on this order, so add a new column after the last one. A column of a run
# is filled from the field of `Result` that has its name.
COLUMNS = {
    "experiment": Column(str, "experiment"),
    "variant": Column(str),
    "instance": Column(str),
    "permutation": Column(int, default=0),
    "outcome": Column(get_args(Outcome)),
    "nodes": Column(float),
    "time": Column(float),
    "time_limit": Column(float),
    "seed": Column(int, default=0),
    # These are the solver's figures. The prefix `sb_` stands for strong branching.
    "lp_iterations": Column(float),
    "primal_bound": Column(float),
    "dual_bound": Column(float),
    "gap": Column(float),
    "wall_time": Column(float),
    "sb_calls": Column(int, statistics=("LP/strong branching/Calls",)),
    "sb_iterations": Column(int, statistics=("LP/strong branching/Iterations",)),
    "sb_time": Column(float, statistics=("LP/strong branching/Time",)),
    "sb_incumbents": Column(int, statistics=("Primal Heuristics/strong branching/Best",)),
    "memory": Column(float),
    "status": Column(str),
    "message": Column(str),
    # These are needed to check the answer.
    "sense": Column(get_args(Sense)),
    "cutoff": Column(float),
    "primal_is_cutoff": Column(bool, default=False),
    "reference": Column(float, "instance"),
    "reference_also": Column(float, "instance"),
    "reference_status": Column(get_args(ReferenceStatus), "instance"),
    # These say what made the run, where and when.
    "scip_version": Column(str),
    "scip_build": Column(str),
    "software": Column(str),
    "host": Column(str),
    "cpu": Column(str),
    "finished": Column(str),
    "settings": Column(str, "variant"),
    "variant_order": Column(int, "variant"),
    "instance_origin": Column(str, "instance"),
    "instance_hash": Column(str, "instance"),
    "as_in_paper": Column(bool, "experiment"),
    "observer": Column(str, "experiment"),
    "observations": Column(str),
    "missing_runs": Column(int, "instance", default=0),
    "experiment_missing_runs": Column(int, "experiment", default=0),
    "key": Column(str),
    "primal_integral": Column(float),
    "primal_dual_integral": Column(
        float,
        statistics=("Integrals/primal-dual/Total", "Solution/Avg. Gap/primal-dual integral"),
    ),
    "first_solution_time": Column(float, statistics=("Solution/First Solution/seconds",)),
    "root_dual_bound": Column(float),
    "root_gap": Column(float),
    "measures": Column(str, "experiment"),
    "sweep": Column(str, "variant"),
    "problem_hash": Column(str, "instance"),
    "instance_folder": Column(str, "instance"),
    "never_called": Column(str),
    "mixed_inputs": Column(str),
    "solution_time_step": Column(float),
    # These say how the experiment saved on compute.
    "random_sample": Column(str, "experiment"),
    "until_measure": Column(str, "experiment"),
    "until_look": Column(str, "experiment"),
    "until_level": Column(float, "experiment"),
    "final_time_limit": Column(float, "experiment"),
    "program": Column(str, "variant"),
    "unchecked": Column(bool, default=False),
    # The runs of one variant can differ in this if they come from several sources.
    "time_includes_start": Column(bool, default=False),
    # These say how the run is reported. Where one is empty, the report's default holds.
    "variant_label": Column(str, "variant"),
    "variant_latex": Column(str, "variant"),
    "report_time_shift": Column(float, "experiment"),
    "report_node_shift": Column(float, "experiment"),
    "report_time_floor": Column(float, "experiment"),
    "report_plain_mean": Column(bool, "experiment"),
    "report_groups": Column(str, "instance"),
    "report_selection": Column(str, "experiment"),
    "report_best_value": Column(float, "instance"),
    "primal_gap": Column(float),
    "fair_nodes": Column(float),
    "replicate": Column(str),
    # These say under which conditions the run was timed.
    "core_wait": Column(float),
    "shared_core": Column(str),
    "batch": Column(str),
    "time_scale": Column(float),
    "confirmation": Column(get_args(Confirmation)),
}

CSV_COLUMNS = tuple(COLUMNS)
# Every runs.csv must have these.
REQUIRED_COLUMNS = CSV_COLUMNS[: CSV_COLUMNS.index("time_limit") + 1]
NUMERIC_COLUMNS = tuple(name for name, column in COLUMNS.items() if column.is_numeric)
