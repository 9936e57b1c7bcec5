"""Table 5: every instance, with experiments side by side."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbdp_bench.analysis.means import SUBSETS, Comparison
from sbdp_bench.analysis.statistics import NOTABLE
from sbdp_bench.analysis.summary import Line
from sbdp_bench.report import numbers
from sbdp_bench.report.document import Cell, Table
from sbdp_bench.report.summary_tables import subset_title

# The paper's width, which just fits a page.
MOST_VARIANTS = 6

_FAULTS = {"wrong": "wrong", "crash": "crash", "memout": "mem"}
_NOTE = (
    "Means over the permutations; k is 1,000 and M is 1,000,000. Where n permutations did not "
    "finish, the mean gap and (n) stand in place of the time; wrong, crash and mem mark failures. "
    "The best value is bold if it is more than 5 % better than another; nodes only if solved."
)


@dataclass(frozen=True)
class Block:
    """An experiment's part of the table. `runs` is None for published figures."""

    comparison: Comparison
    lines: Sequence[Line]
    runs: pd.DataFrame | None = None

    def contents(self) -> dict[str, str]:
        """Content hashes by instance, empty where unknown."""
        known: dict[str, str] = {}
        if self.runs is not None:
            known = dict(zip(self.runs["instance"], self.runs["instance_hash"], strict=True))
        return {name: known.get(name, "") for name in self.comparison.instances}


def _best(values: Sequence[float]) -> list[bool]:
    known = [value for value in values if not math.isnan(value)]
    notable = bool(known) and max(known) > NOTABLE * min(known)
    return [notable and value == min(known) for value in values]


def _logs(runs: pd.DataFrame | None) -> Mapping[tuple[str, str], list[tuple[str, str]]]:
    logs = defaultdict(list)
    if runs is not None:
        seeds = runs["seed"].any()
        columns = (
            runs[name].tolist() for name in ("instance", "variant", "permutation", "seed", "log")
        )
        for instance, variant, permutation, seed, log in zip(*columns, strict=True):
            if log:
                logs[instance, variant].append((f"{permutation}{f'.{seed}' * bool(seeds)}", log))
    return logs


def _cells(block: Block) -> dict[str, list[list[Cell]]]:
    """By instance, the two cells of each variant."""
    c, logs = block.comparison, _logs(block.runs)
    frames = (c.nodes, c.time, c.unsolved_runs, c.gap, c.outcome)
    rows = {}
    for instance, nodes, times, unsolved, gaps, outcomes in zip(
        c.instances, *(frame.to_numpy().tolist() for frame in frames), strict=True
    ):
        fewest, fastest = _best(nodes), _best(gaps if all(unsolved) else times)
        pairs = []
        for i, variant in enumerate(c.variants):
            text, bold = numbers.fixed(times[i]), fastest[i]
            if unsolved[i]:
                text = f"{_FAULTS.get(outcomes[i]) or numbers.gap(gaps[i])}({unsolved[i]})"
                bold = bold and all(unsolved) and outcomes[i] not in _FAULTS
            order = None if np.isnan(nodes[i]) else nodes[i]
            pairs.append(
                [
                    Cell(numbers.abbreviated(nodes[i]), fewest[i] and not unsolved[i], order),
                    Cell(text, bold, times[i], logs.get((instance, variant), ())),
                ]
            )
        rows[instance] = pairs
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
    most = max(len(block.comparison.variants) for block, _ in parts)
    for subset in SUBSETS:
        title = f"solved (of {size})" if subset == "all" else subset_title(subset, most)
        counts, means = [Cell(title)], [Cell("sh. geom. mean")]
        for block, shown in parts:
            lines = [line for line in block.lines if line.subset == subset]
            for line in (lines[i] for i in shown):
                fewer = f" of {line.size}" if subset == "all" and line.size != size else ""
                counts += [Cell(""), Cell(f"{line.solved}{fewer}")]
                means += [Cell(numbers.fixed(line.nodes)), Cell(numbers.fixed(line.time))]
        footer += [counts, means]
    return footer


def _table(number: int, parts: Sequence[tuple[Block, list[int]]]) -> Table:
    names = {name for block, _ in parts for name in block.comparison.instances}
    rows = {name: [Cell(name)] for name in sorted(names, key=lambda text: (text.casefold(), text))}
    for block, shown in parts:
        own = _cells(block)
        for name, row in rows.items():
            for i in shown:
                row += own[name][i] if name in own else [Cell(numbers.ABSENT)] * 2
    variants = [block.comparison.variants[i] for block, shown in parts for i in shown]
    return Table(
        f"instances-{number}",
        f"Results by instance: {', '.join(block.comparison.name for block, _ in parts)}",
        ["instance", *["nodes", "time"] * len(variants)],
        list(rows.values()),
        groups=[
            [("", 1), *((block.comparison.name, 2 * len(shown)) for block, shown in parts)],
            [("", 1), *((variant, 2) for variant in variants)],
        ],
        footer=_footer(parts, len(rows)),
        notes=[_NOTE],
        long=True,
    )


def instance_tables(blocks: Sequence[Block]) -> list[Table]:
    groups = _grouped([block for block in blocks if block.comparison.instances])
    return [_table(number, parts) for number, parts in enumerate(groups, start=1)]
