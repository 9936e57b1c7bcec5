"""The columns of runs.csv, each declared once. docs/reference/results.md says what they mean."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args, get_type_hints

from sbdp_bench.model.instance import ReferenceStatus, Sense
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import Incumbents, Outcome, is_failure, one_line_cause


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
}

CSV_COLUMNS = tuple(COLUMNS)
# Every runs.csv must have these.
REQUIRED_COLUMNS = CSV_COLUMNS[: CSV_COLUMNS.index("time_limit") + 1]
NUMERIC_COLUMNS = tuple(name for name, column in COLUMNS.items() if column.is_numeric)


# Until all readers use `Results`:
class Claimed(NamedTuple):
    """This is how a run ended by the solver's own account, before its answer was checked."""

    outcome: Outcome
    message: str


@dataclass(frozen=True, slots=True)
class Run:
    """A run joins what was asked of the solver with what came out.

    The order of the fields is the order of the columns in runs.csv, which users' scripts may rely
    on. Add a new column after the last one.
    """

    # Every runs.csv must have these eight columns.
    experiment: str
    variant: str
    instance: str
    permutation: int
    outcome: Outcome
    nodes: int | float | None
    time: float | None
    time_limit: float

    seed: int = 0

    # These are the solver's figures. The prefix `sb_` stands for strong branching.
    lp_iterations: int | float | None = None
    primal_bound: float | None = None
    dual_bound: float | None = None
    gap: float | None = None
    wall_time: float | None = None
    sb_calls: int | None = None
    sb_iterations: int | None = None
    sb_time: float | None = None
    sb_incumbents: int | None = None
    memory: float | None = None
    status: str = ""
    message: str = ""

    # These are needed to check the answer.
    sense: Sense | Literal[""] = ""
    cutoff: float | None = None
    primal_is_cutoff: bool = False
    reference: float | None = None
    reference_also: float | None = None
    reference_status: ReferenceStatus | Literal[""] = ""

    # These say what made the run, where and when.
    scip_version: str = ""
    scip_build: str = ""
    software: str = ""
    host: str = ""
    cpu: str = ""
    finished: str = ""
    settings: str = ""
    variant_order: int | None = None
    instance_origin: str = ""
    instance_hash: str = ""
    as_in_paper: bool | None = None

    observer: str = ""
    observations: str = ""
    missing_runs: int = 0
    experiment_missing_runs: int = 0
    key: str = ""
    primal_integral: float | None = None
    primal_dual_integral: float | None = None
    first_solution_time: float | None = None
    root_dual_bound: float | None = None
    root_gap: float | None = None
    measures: str = ""
    sweep: str = ""
    problem_hash: str = ""
    instance_folder: str = ""
    never_called: str = ""
    mixed_inputs: str = ""
    solution_time_step: float | None = None

    # These say how the experiment saved on compute. `Plan` has fields of nearly the same names.
    random_sample: str = ""
    until_measure: str = ""
    until_look: str = ""
    until_level: float | None = None
    final_time_limit: float | None = None
    program: str = ""
    unchecked: bool = False
    time_includes_start: bool = False

    # These say how the run is reported. Where one is empty, the report's default holds.
    variant_label: str = ""
    variant_latex: str = ""
    report_time_shift: float | None = None
    report_node_shift: float | None = None
    report_time_floor: float | None = None
    report_plain_mean: bool | None = None
    report_groups: str = ""
    # These two are set if the report that wrote the run had left other runs out. The second is the
    # best objective value known, if only a run that was left out had found it.
    report_selection: str = ""
    report_best_value: float | None = None

    primal_gap: float | None = None

    # The remaining fields are not among the fixed columns of runs.csv.
    # This is the path of the run's log on this machine.
    log: str = ""
    incumbents: Incumbents | None = None
    # These are further numeric columns by name, such as a plugin's counters.
    extras: Mapping[str, float] = field(default_factory=dict)
    # This is set if the check of the answer has turned the outcome into `wrong`.
    before_verification: Claimed | None = None
    # In these columns, which we would compute, the run's file has values of the user's.
    own_columns: tuple[str, ...] = ()

    @property
    def run_id(self) -> RunId:
        return RunId(
            experiment=self.experiment,
            instance=self.instance,
            variant=self.variant,
            permutation=self.permutation,
            seed=self.seed,
        )

    @property
    def label(self) -> str:
        return self.run_id.label

    @property
    def failed(self) -> bool:
        return is_failure(self.outcome, self.status)

    @property
    def cause(self) -> str:
        """Say in one line why the run ended as it did."""
        return one_line_cause(self.message, self.status)


COLUMN_TYPES = {
    name: get_args(hint) or (hint,)
    for name, hint in get_type_hints(Run).items()
    if name in COLUMNS or name == "log"
}


@functools.cache
def split_measure_names(measures: str) -> tuple[str, ...]:
    """Return the names in a value of the column `measures`, such as `nodes; time`."""
    return tuple(name for name in measures.split("; ") if name)


def parse_settings(text: str) -> dict[str, str]:
    """Parse the column `settings`, which has the form "name=value; name=value"."""
    settings = {}
    for item in text.split("; "):
        if item:
            name, _, value = item.partition("=")
            settings[name] = value
    return settings
