"""A `Run` is a finished run as the reports see it: one row of runs.csv.

docs/reference/results.md defines each column.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple, get_args, get_type_hints

from sbdp_bench.model.instance import ReferenceStatus, Sense
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.record import Incumbents, Outcome, is_failure, one_line_cause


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


# These fields hold more than a single value, so they fit into no cell of a table.
_STRUCTURED_FIELDS = ("incumbents", "extras", "before_verification", "own_columns")

FRAME_COLUMNS = tuple(each.name for each in fields(Run) if each.name not in _STRUCTURED_FIELDS)
# A path on this machine means nothing to whoever receives the file.
CSV_COLUMNS = tuple(name for name in FRAME_COLUMNS if name != "log")
REQUIRED_COLUMNS = (
    "experiment",
    "variant",
    "instance",
    "permutation",
    "outcome",
    "nodes",
    "time",
    "time_limit",
)


def _find_column_types() -> dict[str, tuple[object, ...]]:
    """Return the types that each column may hold, such as `(float, NoneType)` for `time`."""
    hints = get_type_hints(Run)
    return {name: get_args(hints[name]) or (hints[name],) for name in FRAME_COLUMNS}


COLUMN_TYPES = _find_column_types()
NUMERIC_COLUMNS = tuple(
    name for name, types in COLUMN_TYPES.items() if int in types or float in types
)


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
