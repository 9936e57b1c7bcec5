"""The table of where the time went, for reports and the gate, and the rows of components.csv."""

from collections.abc import Collection, Iterator

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.time_split import ComponentTime, TimeChange
from sbdp_bench.errors import format_count
from sbdp_bench.report.document import Row, Table, text_cells
from sbdp_bench.store.folder import make_safe_file_name

COMPONENTS_COLUMNS = (
    "experiment",
    "variant",
    "baseline",
    "component",
    "seconds",
    "baseline_seconds",
)
_MAX_COMPONENTS = 6
_NOTE_ON_SHARED_CORES = (
    "The runs were interleaved, so only the total is exact. The rows overstate a plugin that often "
    "reads the CPU clock."
)


def build_time_tables(assessment: Assessment, variants: Collection[str]) -> Iterator[Table]:
    """Yield a table for each of these variants whose time differs from the baseline's."""
    means = assessment.means
    for variant, change in assessment.time_changes.items():
        if variant not in variants:
            continue
        label = means.labels[variant]
        yield build_time_table(
            name=f"{make_safe_file_name(means.experiment)}-{make_safe_file_name(variant)}-time",
            title=f"{means.experiment}: where the time of " + label + " went",
            sides=(means.labels[means.baseline], label),
            change=change,
        )


def build_time_table(name: str, title: str, sides: tuple[str, str], change: TimeChange) -> Table:
    """Build the table of one variant. `sides` has the titles of the baseline and the variant."""
    notes = []
    if change.from_tree is not None:
        notes.append(
            f"Of the change, {_format_change(change.from_tree)} s comes from the size of the tree, "
            f"and {_format_change(change.total.change - change.from_tree)} s from the time for "
            "each node."
        )
    if change.components and change.shared_cores:
        notes.append(_NOTE_ON_SHARED_CORES)
    return Table(
        name=name,
        title=title + f", in seconds over {format_count(len(change.new), 'pair')} of runs",
        header=["component", *sides, "change"],
        rows=[_build_row(each) for each in (*_shorten(change.components), change.total)],
        notes=notes,
    )


def _shorten(components: list[ComponentTime]) -> list[ComponentTime]:
    """Keep the first components and the rest, which is the last, and add up those in between."""
    others = components[_MAX_COMPONENTS:-1]
    if len(others) < 2:
        return components
    joined = ComponentTime(
        f"{len(others)} other components",
        old=sum(each.old for each in others),
        new=sum(each.new for each in others),
    )
    return [*components[:_MAX_COMPONENTS], joined, components[-1]]


def _build_row(component: ComponentTime) -> Row:
    times = (f"{seconds:,.2f}" for seconds in (component.old, component.new))
    return text_cells(component.name, *times, _format_change(component.change))


def _format_change(seconds: float) -> str:
    return f"{seconds:+z,.2f}"


def list_component_rows(assessment: Assessment) -> Iterator[list[object]]:
    """Yield the experiment's rows of components.csv."""
    means = assessment.means
    for variant, change in assessment.time_changes.items():
        for name, old, new in change.components:
            yield [means.experiment, variant, means.baseline, name, round(new, 4), round(old, 4)]
