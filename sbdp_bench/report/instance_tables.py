"""The tables with a row for each instance, like the paper's Table 5.

An experiment is first cut into blocks of columns that fit on a page. Blocks on the same instances
are then put side by side in one table, as far as there is room. A value is bold only if it is the
best of all the experiment's variants, whichever block they are in.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.means import SUBSETS, Means, sort_instances
from sbdp_bench.compare.statistics import NOTABLE_RATIO
from sbdp_bench.compare.summaries import (
    VariantSummary,
)
from sbdp_bench.model.measure import Measure
from sbdp_bench.model.results import Results
from sbdp_bench.report import numbers
from sbdp_bench.report.document import (
    Cell,
    LogLink,
    Span,
    Table,
)
from sbdp_bench.report.tables import batch_measures, format_subset_title

# The paper's table has this many variants side by side, which just fits a page.
_MAX_VARIANTS_PER_TABLE = 6
_CELLS_NOTE = (
    "Each value is a mean over the instance's permutations and seeds; k is 1,000 and M is "
    "1,000,000. A time below the floor, usually 0.5 s, is shown as the floor. "
    "If some runs did not finish, the mean gap stands in place of the time, with their "
    "number in brackets: 3.1%(2). The words wrong, crash and mem stand for a wrong answer, a crash "
    "and running out of memory. A time with a number in brackets is the time until another limit, "
    "such as a node limit, stopped those runs. The best value is bold if it is more than 5 % "
    "better than another. A count such as nodes is bold only if the instance was solved."
)
_SKIPPED_NOTE = (
    "A + marks a value or count that covers only the runs that were made, as further permutations "
    "were skipped after a timeout."
)
_FAILURE_MARKS = {"wrong": "wrong", "crash": "crash", "memout": "mem"}


class _Source:
    """All that the blocks of one experiment draw on."""

    def __init__(self, assessment: Assessment) -> None:
        self.means = assessment.means
        results = assessment.results
        # This has the hash of each instance's content, or "" where it is unknown.
        self.hashes = {
            name: results.instances[name].content_hash if results else ""
            for name in self.means.instances.tolist()
        }
        self.decimals = {
            measure.name: numbers.choose_instance_decimals(
                self.means.values[measure.name].ravel().tolist(), measure
            )
            for measure in assessment.measures
        }
        self.cells = _build_cells(assessment, self.decimals)
        self.links = _collect_log_links(results)
        self.summaries = {(each.subset, each.variant): each for each in assessment.summaries}


@dataclass(frozen=True)
class _ColumnBlock:
    """A block is one experiment's part of a table, with as many measures and variants as fit."""

    source: _Source
    measures: Sequence[Measure]
    # The baseline comes first.
    variants: Sequence[str]

    @property
    def column_labels(self) -> list[str]:
        return [measure.label for measure in self.measures] * len(self.variants)

    def list_summaries(self, subset: str) -> list[VariantSummary]:
        """Return the summaries of this block's variants on a subset of the instances."""
        return [self.source.summaries[subset, variant] for variant in self.variants]

    def build_rows(self) -> dict[str, list[Cell]]:
        """Return each instance's cells, variant by variant and with one cell for each measure."""
        rows = {}
        for row, instance in enumerate(self.source.hashes):
            cells = []
            for variant in self.variants:
                cells += [self.source.cells[variant, each.name][row] for each in self.measures]
                # The links to a variant's logs stand in the last of its cells.
                if links := self.source.links.get((instance, variant)):
                    cells[-1] = _attach_links(cells[-1], links)
            rows[instance] = cells
        return rows


def build_instance_tables(assessments: Sequence[Assessment]) -> list[Table]:
    """Build tables that together show every instance, variant and measure of the experiments."""
    blocks_by_table: list[list[_ColumnBlock]] = []
    for assessment in assessments:
        if not len(assessment.means.instances):
            continue
        for block in _split_into_blocks(assessment):
            _add_to_first_fitting_table(block, blocks_by_table)
    return [
        _build_instance_table(f"instances-{number}", blocks)
        for number, blocks in enumerate(blocks_by_table, start=1)
    ]


def _split_into_blocks(assessment: Assessment) -> Iterator[_ColumnBlock]:
    """Yield the experiment's blocks. Each of them repeats the baseline."""
    source = _Source(assessment)
    baseline, *others = assessment.means.variants
    others_per_block = _MAX_VARIANTS_PER_TABLE - 1
    for batch in batch_measures(assessment.measures):
        if not others:
            yield _ColumnBlock(source, batch.measures, [baseline])
        for start in range(0, len(others), others_per_block):
            variants = [baseline, *others[start : start + others_per_block]]
            yield _ColumnBlock(source, batch.measures, variants)


def _add_to_first_fitting_table(
    block: _ColumnBlock, blocks_by_table: list[list[_ColumnBlock]]
) -> None:
    """Add the block to the first table that can take it, or else start a new table."""
    for table_blocks in blocks_by_table:
        if _fits_beside(block, table_blocks):
            table_blocks.append(block)
            return
    blocks_by_table.append([block])


def _fits_beside(block: _ColumnBlock, neighbours: Sequence[_ColumnBlock]) -> bool:
    variant_count = len(block.variants) + sum(len(other.variants) for other in neighbours)
    if variant_count > _MAX_VARIANTS_PER_TABLE:
        return False
    return all(_can_share_rows(block.source.hashes, other.source.hashes) for other in neighbours)


def _can_share_rows(hashes: Mapping[str, str], other_hashes: Mapping[str, str]) -> bool:
    """Tell whether two blocks have an instance in common, and no name that means two problems."""
    shared_names = hashes.keys() & other_hashes.keys()
    for name in shared_names:
        are_both_known = hashes[name] and other_hashes[name]
        if are_both_known and hashes[name] != other_hashes[name]:
            return False
    return bool(shared_names)


def _build_instance_table(name: str, blocks: Sequence[_ColumnBlock]) -> Table:
    header = ["instance"]
    experiment_spans: list[Span] = [("", 1)]
    variant_spans: list[Span] = [("", 1)]
    for block in blocks:
        header += block.column_labels
        means = block.source.means
        experiment_spans.append((means.experiment, len(block.column_labels)))
        for variant in block.variants:
            variant_spans.append((means.labels[variant], len(block.measures)))

    experiments = dict.fromkeys(block.source.means.experiment for block in blocks)
    rows = _build_rows(blocks)
    return Table(
        name=name,
        title=f"Results by instance: {', '.join(experiments)}",
        header=header,
        rows=rows,
        groups=[experiment_spans, variant_spans],
        footer=_build_footer(blocks, row_count=len(rows)),
        notes=_list_notes(blocks),
        long=True,
        subjects={
            (block.source.means.experiment, variant)
            for block in blocks
            for variant in block.variants
        },
    )


def _build_rows(blocks: Sequence[_ColumnBlock]) -> list[list[Cell]]:
    """Return a row for each instance of any block, in alphabetical order."""
    instances = {name for block in blocks for name in block.source.hashes}
    rows = {instance: [Cell(instance)] for instance in sort_instances(instances)}
    for block in blocks:
        cells_by_instance = block.build_rows()
        absent_cells = [Cell(numbers.ABSENT)] * len(block.column_labels)
        for instance, row in rows.items():
            row.extend(cells_by_instance.get(instance, absent_cells))
    return list(rows.values())


def _list_notes(blocks: Sequence[_ColumnBlock]) -> list[str]:
    if any(block.source.means.skipped.any() for block in blocks):
        return [_CELLS_NOTE, _SKIPPED_NOTE]
    return [_CELLS_NOTE]


def _build_footer(blocks: Sequence[_ColumnBlock], row_count: int) -> list[list[Cell]]:
    """Return two rows for each distinct subset of instances: the number solved, and the means."""
    footer = []
    shown = set()
    for subset in SUBSETS:
        instances = tuple(block.list_summaries(subset)[0].instances for block in blocks)
        if instances not in shown:
            shown.add(instances)
            footer.append(_build_solved_row(blocks, subset, row_count))
            footer.append(_build_means_row(blocks, subset))
    return footer


def _build_solved_row(blocks: Sequence[_ColumnBlock], subset: str, row_count: int) -> list[Cell]:
    if subset == "all":
        row = [Cell(f"solved (of {row_count})")]
    else:
        variant_count = max(len(block.source.means.variants) for block in blocks)
        row = [Cell(format_subset_title(subset, variant_count))]
    for block in blocks:
        # A variant has one count, which stands in the last of its columns.
        padding = [Cell("")] * (len(block.measures) - 1)
        for summary in block.list_summaries(subset):
            text = str(summary.solved)
            if subset == "all" and summary.size != row_count:
                text += f" of {summary.size}"  # This experiment lacks some of the table's rows.
            row += [*padding, Cell(text)]
    return row


def _build_means_row(blocks: Sequence[_ColumnBlock], subset: str) -> list[Cell]:
    # The mean of a measure that can be negative is arithmetic.
    has_signed_measure = any(measure.signed for block in blocks for measure in block.measures)
    row = [Cell("mean" if has_signed_measure else "sh. geom. mean")]
    for block in blocks:
        for summary in block.list_summaries(subset):
            for measure in block.measures:
                # Counts are abbreviated in the rows, but their means are given in full.
                decimals = block.source.decimals[measure.name] or 1
                row.append(Cell(numbers.format_fixed(summary.means[measure.name], decimals)))
    return row


class _VariantEnding(NamedTuple):
    """An ending says how one variant's runs on one instance ended, over all permutations."""

    # The worst outcome among the runs.
    outcome: str
    unsolved_runs: int
    mean_gap: float
    has_skipped_runs: bool


def _build_cells(
    assessment: Assessment, decimals: Mapping[str, int | None]
) -> dict[tuple[str, str], list[Cell]]:
    """Return a column of cells for each variant and measure, with a cell for each instance."""
    endings = _list_endings(assessment.means)
    columns = {}
    for measure in assessment.measures:
        rows = _build_cell_grid(assessment.means, measure, endings, decimals[measure.name])
        for variant, column in zip(assessment.means.variants, zip(*rows, strict=True), strict=True):
            columns[variant, measure.name] = list(column)
    return columns


def _list_endings(means: Means) -> list[list[_VariantEnding]]:
    """Return a list for each instance, with the ending of each variant."""
    # Plain lists are much faster to go through than arrays.
    rows = zip(
        means.outcome.tolist(),
        means.unsolved_runs.tolist(),
        means.gap.tolist(),
        means.skipped.tolist(),
        strict=True,
    )
    return [list(map(_VariantEnding, *row)) for row in rows]


def _build_cell_grid(
    means: Means,
    measure: Measure,
    endings_by_instance: list[list[_VariantEnding]],
    decimals: int | None,
) -> list[list[Cell]]:
    """Return a list for each instance, with each variant's cell in this measure."""
    values_by_instance = means.values[measure.name].tolist()
    grid = []
    for values, endings in zip(values_by_instance, endings_by_instance, strict=True):
        bold_flags = _choose_bold_values(values, endings, measure)
        cells = []
        for value, ending, bold in zip(values, endings, bold_flags, strict=True):
            text = _format_value(value, ending, measure, decimals)
            sort_value = None if math.isnan(value) else value
            cells.append(Cell(text=text, bold=bold, sort_value=sort_value))
        grid.append(cells)
    return grid


def _format_value(
    value: float, ending: _VariantEnding, measure: Measure, decimals: int | None
) -> str:
    """Format a value, or say how the runs ended where the value is only the charged time limit."""
    text = numbers.format_instance_value(value, decimals)
    mark = "+" if ending.has_skipped_runs else ""
    if measure.unsolved != "charged" or not ending.unsolved_runs:
        return text if math.isnan(value) else text + mark
    if ending.outcome in _FAILURE_MARKS:
        text = _FAILURE_MARKS[ending.outcome]
    elif ending.outcome != "limit":
        # A run that a limit of its config stopped is not charged, and so it keeps its own time.
        text = numbers.format_gap(ending.mean_gap)
    return f"{text}({ending.unsolved_runs}{mark})"


def _choose_bold_values(
    values: Sequence[float], endings: Sequence[_VariantEnding], measure: Measure
) -> list[bool]:
    """Return for each variant whether its cell on one instance is bold."""
    if measure.unsolved == "charged" and all(ending.unsolved_runs for ending in endings):
        # No variant solved the instance, so the cells show gaps in place of times.
        gaps = [ending.mean_gap for ending in endings]
        timed_out = [ending.outcome == "timeout" for ending in endings]
        if any(ending.has_skipped_runs for ending in endings):
            return [False] * len(values)  # The gaps may be means over different permutations.
        return _flag_notably_best(gaps, eligible=timed_out, higher_is_better=False)
    if measure.better is None:
        return [False] * len(values)
    # Little work is no merit in a run that did not finish, whereas a small gap is.
    eligible = [measure.judges_unsolved or ending.outcome == "solved" for ending in endings]
    return _flag_notably_best(values, eligible, higher_is_better=measure.better == "higher")


def _flag_notably_best(
    values: Sequence[float], eligible: Sequence[bool], *, higher_is_better: bool
) -> list[bool]:
    """Flag the best of the eligible values, if it is notably better than some other value.

    That other value need not be eligible. Values that tie for the best are all flagged.
    """
    known_values = [value for value in values if not math.isnan(value)]
    candidates = [
        value
        for value, is_eligible in zip(values, eligible, strict=True)
        if is_eligible and not math.isnan(value)
    ]
    if not candidates:
        return [False] * len(values)
    if higher_is_better:
        best = max(candidates)
        is_notable = best > NOTABLE_RATIO * min(known_values)
    else:
        best = min(candidates)
        is_notable = max(known_values) > NOTABLE_RATIO * best
    return [
        is_notable and is_eligible and value == best
        for value, is_eligible in zip(values, eligible, strict=True)
    ]


def _collect_log_links(results: Results | None) -> dict[tuple[str, str], list[LogLink]]:
    """Return the links to the runs' logs, by instance and variant.

    A link's label is the run's permutation. If the experiment has seeds, "2.1" stands for
    permutation 2 with seed 1.
    """
    if results is None:
        return {}
    runs = results.runs
    has_seeds = runs["seed"].any()
    column_names = ("instance", "variant", "permutation", "seed", "log")
    columns = [runs[name].tolist() for name in column_names]
    links = defaultdict(list)
    for instance, variant, permutation, seed, log in zip(*columns, strict=True):
        if log:
            label = str(permutation)
            if has_seeds:
                label += f".{seed}"
            links[instance, variant].append(LogLink(label, log))
    return links


def _attach_links(cell: Cell, links: Sequence[LogLink]) -> Cell:
    return Cell(text=cell.text, bold=cell.bold, sort_value=cell.sort_value, logs=links)
