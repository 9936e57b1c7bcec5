"""Which tables, figures and sentences make up a report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from sbdp_bench.analysis import summary
from sbdp_bench.analysis.doubts import doubts
from sbdp_bench.analysis.frames import experiments, frame_of, observer_of
from sbdp_bench.analysis.means import Comparison, Rules, compare
from sbdp_bench.analysis.noise import noise_floor
from sbdp_bench.analysis.summary import Line
from sbdp_bench.analysis.verdicts import verdicts
from sbdp_bench.errors import listing
from sbdp_bench.model.dataset import Dataset
from sbdp_bench.model.measure import Measure
from sbdp_bench.report import plots, summary_tables
from sbdp_bench.report.conclusion import carried, conclusion
from sbdp_bench.report.document import Document, Figure, Section, Table
from sbdp_bench.report.instance_table import Block, instance_tables
from sbdp_bench.report.provenance import provenance
from sbdp_bench.store.folder import safe_name

# What the caller has to add to an experiment, given its name and runs.
Supplement = Callable[[str, pd.DataFrame, Rules], Section]


@dataclass(frozen=True)
class Report:
    document: Document
    summary: list[Line]
    brackets: list[Line]


def _figures(comparison: Comparison, measures: Sequence[Measure], title: str) -> Iterator[Figure]:
    if not comparison.instances:
        return
    name = safe_name(comparison.name)
    caption = f"{title}: instances solved within a given time"
    yield Figure(f"{name}-solved", caption, partial(plots.solved_within, comparison))
    if len(comparison.variants) > 1:
        caption = f"{title}: Dolan-Moré performance profile of time"
        yield Figure(f"{name}-profile", caption, partial(plots.profile, comparison))
    for variant in comparison.variants[1:]:
        caption = (
            f"{title}: each instance that can be compared; below the diagonal, {variant} has less"
        )
        draw = partial(plots.scatter, comparison, variant, measures)
        yield Figure(f"{name}-{safe_name(variant)}-scatter", caption, draw, wide=True)


def _means_table(block: Block, label: str = "") -> Table:
    comparison = block.comparison
    title = f"{comparison.name}{label}: {' against '.join(comparison.variants[1::-1])}"
    if len(comparison.variants) > 2:
        title = f"{comparison.name}{label}: variants against {comparison.variants[0]}"
    return summary_tables.means_table(
        safe_name(comparison.name), title, block.lines, block.measures
    )


def _section(block: Block, brackets: Sequence[Line], rules: Rules, label: str = "") -> Section:
    comparison, runs, measures = block.comparison, block.runs, block.measures
    title, name = comparison.name + label, safe_name(comparison.name)
    section = Section(title, [_means_table(block, label)])
    section.figures.extend(_figures(comparison, measures, title))
    if len(comparison.variants) > 1:
        caption = f"{title}: how sure the ratios are"
        section.tables.append(
            summary_tables.certainty_table(f"{name}-sure", caption, block.lines, measures)
        )
    caption = f"{title}: instances solved by some variant, by the slowest variant's seconds"
    section.details.append(
        summary_tables.means_table(f"{name}-brackets", caption, brackets, measures)
    )
    if len(comparison.variants) > 1:
        caption = f"{title}: how sure the ratios are in these brackets"
        sure = summary_tables.certainty_table(f"{name}-brackets-sure", caption, brackets, measures)
        section.details.append(sure)
    if runs is not None and (floors := noise_floor(runs, comparison, rules)):
        section.details.append(
            summary_tables.noise_table(f"{name}-noise", f"{title}: noise floor", floors)
        )
    return section


def _warnings(results: Dataset, runs: pd.DataFrame, rules: Rules) -> list[str]:
    own = (f"{name}: {doubt}" for name, part in experiments(runs) for doubt in doubts(part, rules))
    return [*results.notes, *own]


def _remarks(sections: Iterable[Section]) -> list[str]:
    return list(dict.fromkeys(remark for section in sections for remark in section.remarks))


def brief_report(results: Dataset, rules: Rules, supplement: Supplement) -> Document:
    """The main tables alone, for the end of a run."""
    runs = frame_of(results.runs)
    sections, remarks = [], []
    for name, own in experiments(runs):
        section = supplement(name, own, rules)
        if not observer_of(own):
            comparison = compare(name, own, rules)
            lines = summary.summarise(comparison, rules.measures, tests=False)
            section.tables[:] = [_means_table(Block(comparison, lines, rules.measures))]
            remarks = [summary_tables.rules_note(rules)]
        sections.append(section)
    return Document("", "", _warnings(results, runs, rules), remarks + _remarks(sections), sections)


def block_of(comparison: Comparison, rules: Rules, runs: pd.DataFrame | None = None) -> Block:
    return Block(comparison, summary.summarise(comparison, rules.measures), rules.measures, runs)


def comparing(blocks: Sequence[Block], rules: Rules, label: str = "") -> Report:
    """The part of a report that needs no more than comparisons. `label` follows their names."""
    brackets = [summary.brackets(block.comparison, rules.measures) for block in blocks]
    found = [v for b in blocks for v in verdicts(b.comparison, b.lines, b.measures)]
    document = Document(
        "",
        conclusion(found)
        if blocks
        else "These runs were observed, so their times are not compared.",
        list(carried(found)),
        [summary_tables.rules_note(rules), summary_tables.CERTAINTY_NOTE] if blocks else [],
        [_section(b, own, rules, label) for b, own in zip(blocks, brackets, strict=True)],
        instance_tables(blocks),
    )
    lines = [line for block in blocks for line in block.lines]
    return Report(document, lines, [line for own in brackets for line in own])


def full_report(results: Dataset, rules: Rules, supplement: Supplement) -> Report:
    runs = frame_of(results.runs)
    parts = dict(experiments(runs))
    timed = {name: own for name, own in parts.items() if not observer_of(own)}
    report = comparing(
        [block_of(compare(n, own, rules), rules, own) for n, own in timed.items()], rules
    )
    compared = {section.title: section for section in report.document.sections}
    sections = [compared.get(n, Section(n)) + supplement(n, own, rules) for n, own in parts.items()]
    document = replace(
        report.document,
        title=f"sbdp-bench report: {listing(parts)}",
        warnings=[*_warnings(results, runs, rules), *report.document.warnings],
        remarks=[*report.document.remarks, *_remarks(sections)],
        sections=sections,
        provenance=provenance(runs),
    )
    return replace(report, document=document)
