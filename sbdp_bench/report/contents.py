"""Which tables, figures and sentences make up a report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from sbdp_bench import paper
from sbdp_bench.analysis import claims, summary
from sbdp_bench.analysis.doubts import doubts
from sbdp_bench.analysis.frames import experiments, frame_of, observer_of
from sbdp_bench.analysis.means import Comparison, Rules, compare, published
from sbdp_bench.analysis.noise import noise_floor
from sbdp_bench.analysis.summary import Line
from sbdp_bench.analysis.verdicts import verdicts
from sbdp_bench.errors import listing
from sbdp_bench.report import plots, summary_tables
from sbdp_bench.report.conclusion import carried, conclusion
from sbdp_bench.report.document import Document, Figure, Section, Table, cells
from sbdp_bench.report.instance_table import Block, instance_tables
from sbdp_bench.report.provenance import provenance
from sbdp_bench.report.study_tables import study_section
from sbdp_bench.results.measure import Measure
from sbdp_bench.results.results import Results
from sbdp_bench.results.store import safe_name

_BUILTIN = (
    "These are sbdp-bench's own built-in instances, not the paper's. For the paper's, add "
    "--instances quick (36 easy ones) or --instances mmm (all 168), as in: "
    "sbdp-bench run sandbox --instances quick"
)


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
    if runs is None:
        return section
    if floors := noise_floor(runs, comparison, rules):
        section.details.append(
            summary_tables.noise_table(f"{name}-noise", f"{title}: noise floor", floors)
        )
    if comparison.variants[:2] == ["plain", "propagation"] and comparison.variants[2:]:
        section.tables.append(summary_tables.ablation_table(f"{name}-added", comparison, rules))
    if len(shared := claims.paper_runs(comparison.name, runs)):
        ours = compare(comparison.name, shared, rules)
        against = claims.against_paper(ours, rules)
        section.tables.append(
            summary_tables.paper_table(f"{name}-paper", title, against, ours.time_limit)
        )
    return section


def _warnings(results: Results, runs: pd.DataFrame, rules: Rules) -> list[str]:
    own = (f"{name}: {doubt}" for name, part in experiments(runs) for doubt in doubts(part, rules))
    return [*results.notes, *own]


def _remarks(runs: pd.DataFrame, rules: Rules, timed: bool) -> list[str]:
    builtin = [_BUILTIN] if (runs["instance_origin"] == "builtin").any() else []
    return [summary_tables.rules_note(rules)] * timed + builtin


def brief_report(results: Results, rules: Rules) -> Document:
    """The main tables alone, for the end of a run."""
    runs = frame_of(results.runs)
    sections, timed = [], False
    for name, own in experiments(runs):
        if observer := observer_of(own):
            sections.append(study_section(name, observer, own))
            continue
        comparison, timed = compare(name, own, rules), True
        lines = summary.summarise(comparison, rules.measures, tests=False)
        sections.append(Section(name, [_means_table(Block(comparison, lines, rules.measures))]))
    remarks = _remarks(runs, rules, timed)
    return Document("", "", _warnings(results, runs, rules), remarks, sections)


def full_report(results: Results, rules: Rules) -> Report:
    runs = frame_of(results.runs)
    sections, blocks, brackets = [], [], []
    for name, own in experiments(runs):
        if observer := observer_of(own):
            sections.append(study_section(name, observer, own))
            continue
        comparison = compare(name, own, rules)
        blocks.append(
            Block(comparison, summary.summarise(comparison, rules.measures), rules.measures, own)
        )
        brackets += (own_brackets := summary.brackets(comparison, rules.measures))
        sections.append(_section(blocks[-1], own_brackets, rules))
    lines = [line for block in blocks for line in block.lines]
    found = [v for b in blocks for v in verdicts(b.comparison, b.lines, b.measures)]
    remarks = _remarks(runs, rules, bool(blocks))
    remarks[1:1] = [summary_tables.CERTAINTY_NOTE] * bool(blocks)
    if any(table.name.endswith("-paper") for section in sections for table in section.tables):
        remarks.append(summary_tables.PAPER_NOTE)
    document = Document(
        f"sbdp-bench report: {listing(section.title for section in sections)}",
        conclusion(found)
        if blocks
        else "These runs were observed, so their times are not compared.",
        [*_warnings(results, runs, rules), *carried(found)],
        remarks,
        sections,
        instance_tables(blocks),
        provenance(runs),
    )
    return Report(document, lines, brackets)


def paper_report(rules: Rules) -> Report:
    sections, blocks, brackets = [], [], []
    for comparison in map(published, paper.EXPERIMENTS):
        blocks.append(
            Block(comparison, summary.summarise(comparison, rules.measures), rules.measures)
        )
        brackets += (own_brackets := summary.brackets(comparison, rules.measures))
        sections.append(_section(blocks[-1], own_brackets, rules, " (published data)"))
    lines = [line for block in blocks for line in block.lines]
    found = [v for b in blocks for v in verdicts(b.comparison, b.lines, b.measures)]
    facts = [
        ("source", f"Table 5 of {paper.CITATION}"),
        ("solver", paper.SOLVER),
        ("CPU", paper.CPU),
    ]
    document = Document(
        "The paper's published data",
        conclusion(found),
        [f"Published data, not measured here: Table 5 of {paper.CITATION}.", *carried(found)],
        [
            summary_tables.rules_note(rules),
            summary_tables.CERTAINTY_NOTE,
            "Table 5 rounds node counts, so their means differ from the paper's by up to 0.25 %. "
            "It prints those of neos-1601936 as 1, so that the sandbox has 83 instances solved "
            "with tree where the paper counts 84.",
        ],
        sections,
        instance_tables(blocks),
        Table(
            "provenance", "Provenance", ["", ""], [cells(*fact) for fact in facts], text_columns=2
        ),
    )
    return Report(document, lines, brackets)
