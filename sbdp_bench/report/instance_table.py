"""Table 5: every instance, with experiments side by side."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from sbdp_bench.analysis.assessment import Assessment
from sbdp_bench.analysis.means import SUBSETS, Comparison
from sbdp_bench.analysis.statistics import NOTABLE
from sbdp_bench.analysis.summary import Line
from sbdp_bench.model.measure import Measure
from sbdp_bench.report import numbers
from sbdp_bench.report.document import Cell, Table
from sbdp_bench.report.summary_tables import in_twos, subset_title

# The paper's width, which just fits a page.
MOST_VARIANTS = 6

_FAULTS = {"wrong": "wrong", "crash": "crash", "memout": "mem"}
_NOTE = (
    "Means over the permutations; k is 1,000 and M is 1,000,000. Where n permutations did not "
    "finish, the mean gap and (n) stand in place of the time; wrong, crash and mem mark failures. "
    "A time with (n) is the time to a limit of the config. "
    "The best value is bold if it is more than 5 % better than another; work only if solved."
)


@dataclass(frozen=True)
class Block:
    """An experiment's part of a table, in as many measures as fit."""

    comparison: Comparison
    lines: Sequence[Line]
    measures: Sequence[Measure]
    runs: pd.DataFrame | None

    def contents(self) -> dict[str, str]:
        """Content hashes by instance, empty where unknown."""
        known: dict[str, str] = {}
        if self.runs is not None:
            known = dict(zip(self.runs["instance"], self.runs["instance_hash"], strict=True))
        return {name: known.get(name, "") for name in self.comparison.instances}


def _best(values: Sequence[float], eligible: Sequence[bool], higher: bool = False) -> list[bool]:
    """Among the `eligible`, if it is notably better than some other value."""
    known = [value for value in values if not math.isnan(value)]
    rivals = [v for v, may in zip(values, eligible, strict=True) if may and not math.isnan(v)]
    if not rivals:
        return [False] * len(values)
    best = max(rivals) if higher else min(rivals)
    notable = best > NOTABLE * min(known) if higher else max(known) > NOTABLE * best
    return [notable and may and v == best for v, may in zip(values, eligible, strict=True)]


def _logs(runs: pd.DataFrame | None) -> Mapping[tuple[str, str], list[tuple[str, str]]]:
    logs = defaultdict(list)
    if runs is not None:
        seeds = runs["seed"].any()
        columns = (
            runs[name].tolist() for name in ("instance", "variant", "permutation", "seed", "log")
        )
        for instance, variant, permutation, seed, log in zip(*columns, strict=True):
            if log:
                label = f"{permutation}.{seed}" if seeds else str(permutation)
                logs[instance, variant].append((label, log))
    return logs


@dataclass(frozen=True)
class _Ends:
    """How an instance ended, by variant."""

    unsolved: Sequence[int]
    gaps: Sequence[float]
    outcomes: Sequence[str]

    def cells(self, measure: Measure, values: Sequence[float]) -> list[Cell]:
        any_run = measure.unsolved in ("own", "waiting")
        merit = [bool(measure.better) and (any_run or not number) for number in self.unsolved]
        bold = _best(values, merit, measure.better == "higher")
        texts = [numbers.amount(value, measure) for value in values]
        if measure.unsolved == "charged":
            if all(self.unsolved):
                bold = _best(self.gaps, [outcome == "timeout" for outcome in self.outcomes])
            for i, number in enumerate(self.unsolved):
                if self.outcomes[i] == "limit":
                    texts[i] += f"({number})"
                elif number:
                    end = _FAULTS.get(self.outcomes[i]) or numbers.gap(self.gaps[i])
                    texts[i] = f"{end}({number})"
        orders = [None if math.isnan(value) else value for value in values]
        return list(map(Cell, texts, bold, orders))


def _cells(block: Block) -> dict[str, list[list[Cell]]]:
    """By instance and variant, a cell for each measure. The last one links to the logs."""
    c, logs, variants = block.comparison, _logs(block.runs), block.comparison.variants
    frames = (c.unsolved_runs, c.gap, c.outcome, *(c.values[m.name] for m in block.measures))
    rows = {}
    for instance, unsolved, gaps, outcomes, *values in zip(
        c.instances, *(frame.to_numpy().tolist() for frame in frames), strict=True
    ):
        by_measure = map(_Ends(unsolved, gaps, outcomes).cells, block.measures, values)
        rows[instance] = [
            [*others, Cell(last.text, last.bold, last.order, logs.get((instance, variant), ()))]
            for variant, *others, last in zip(variants, *by_measure, strict=True)
        ]
    return rows


def _joinable(a: Mapping[str, str], b: Mapping[str, str]) -> bool:
    shared = a.keys() & b.keys()
    return bool(shared) and all(not (a[n] and b[n]) or a[n] == b[n] for n in shared)


def _grouped(blocks: Sequence[Block]) -> list[list[tuple[Block, list[int]]]]:
    """For each table its experiments, with the variants shown. A wide one repeats its baseline."""
    tables: list[list[tuple[Block, list[int]]]] = []
    for block in blocks:
        others = list(range(1, len(block.comparison.variants)))
        for start in range(0, max(len(others), 1), MOST_VARIANTS - 1):
            shown = [0, *others[start : start + MOST_VARIANTS - 1]]
            for table in tables:
                fits = sum(len(variants) for _, variants in table) + len(shown) <= MOST_VARIANTS
                if fits and all(_joinable(block.contents(), b.contents()) for b, _ in table):
                    table.append((block, shown))
                    break
            else:
                tables.append([(block, shown)])
    return tables


def _footer(parts: Sequence[tuple[Block, list[int]]], size: int) -> list[list[Cell]]:
    footer = []
    signed = any(measure.signed for block, _ in parts for measure in block.measures)
    most = max(len(block.comparison.variants) for block, _ in parts)
    for subset in SUBSETS:
        title = f"solved (of {size})" if subset == "all" else subset_title(subset, most)
        counts, means = [Cell(title)], [Cell("mean" if signed else "sh. geom. mean")]
        for block, shown in parts:
            lines = [line for line in block.lines if line.subset == subset]
            for line in (lines[i] for i in shown):
                fewer = f" of {line.size}" if subset == "all" and line.size != size else ""
                counts += [*(Cell("") for _ in block.measures[1:]), Cell(f"{line.solved}{fewer}")]
                means += [Cell(numbers.mean(line.means[m.name])) for m in block.measures]
        footer += [counts, means]
    return footer


def _table(number: int, parts: Sequence[tuple[Block, list[int]]]) -> Table:
    names = {name for block, _ in parts for name in block.comparison.instances}
    rows = {name: [Cell(name)] for name in sorted(names, key=lambda text: (text.casefold(), text))}
    for block, shown in parts:
        own = _cells(block)
        for name, row in rows.items():
            for i in shown:
                row += own[name][i] if name in own else [Cell(numbers.ABSENT)] * len(block.measures)
    variants = [
        (block.comparison.variants[i], block.measures) for block, shown in parts for i in shown
    ]
    return Table(
        f"instances-{number}",
        f"Results by instance: {', '.join(dict.fromkeys(b.comparison.name for b, _ in parts))}",
        ["instance", *(m.label for _, measures in variants for m in measures)],
        list(rows.values()),
        groups=[
            [("", 1), *((b.comparison.name, len(b.measures) * len(shown)) for b, shown in parts)],
            [("", 1), *((variant, len(measures)) for variant, measures in variants)],
        ],
        footer=_footer(parts, len(rows)),
        notes=[_NOTE],
        long=True,
    )


def instance_tables(assessments: Sequence[Assessment]) -> list[Table]:
    blocks = [
        Block(a.comparison, a.lines, own, a.runs)
        for a in assessments
        for _, own in in_twos(a.measures)
    ]
    groups = _grouped([block for block in blocks if block.comparison.instances])
    return [_table(number, parts) for number, parts in enumerate(groups, start=1)]
