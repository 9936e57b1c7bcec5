"""What a report says about the paper: our results beside its own, and a judgement of its claims."""

from dataclasses import replace

import numpy as np

from sbdp_bench import paper
from sbdp_bench.compare.assessment import Assessment, Verdict
from sbdp_bench.compare.comparison import weigh
from sbdp_bench.compare.means import SUBSETS, Means, ReportSettings
from sbdp_bench.compare.statistics import SIGNIFICANCE_LEVEL
from sbdp_bench.compare.summaries import (
    summarise_variants,
)
from sbdp_bench.errors import format_count
from sbdp_bench.model.results import Results
from sbdp_bench.paper.exhibits import add_exhibits, is_shipped
from sbdp_bench.paper.studies import build_observer_section
from sbdp_bench.paper.table5 import read_table5
from sbdp_bench.report import numbers
from sbdp_bench.report.contents import Report, build_document, build_experiment_section
from sbdp_bench.report.document import (
    Section,
    Table,
    text_cells,
)
from sbdp_bench.report.instance_tables import build_instance_tables
from sbdp_bench.report.tables import MeanCells, build_star_notes, format_subset_title
from sbdp_bench.store.folder import make_safe_file_name

_METHOD_NOTE = (
    f"The paper's figures are from Table 5 of {paper.CITATION}, on exactly the instances of our "
    f"subsets. Solver version and hardware differ: it used {paper.SOLVER} on an {paper.CPU}. "
    "The claims of fewer nodes and less time are judged by the same rule as the verdicts, on the "
    "paper's instances alone. The claim of more solved instances is judged by McNemar's test."
)
_CLAIM_BY_MEASURE = {"nodes": "Fewer nodes", "time": "Less time"}
_STUDIES = ("calls", "iteration-limit", "predictions", "solutions", "ablation")
_BUILTIN_NOTE = (
    "These are built-in instances. For the paper's, run with --instances quick (36) or mmm (168)."
)
_ROUNDING_NOTE = (
    "Table 5 rounds node counts, so their means differ from the paper's by up to 0.25 %. "
    "It prints those of neos-1601936 as 1, so that the sandbox has 83 instances solved "
    "with tree where the paper counts 84."
)


def build_study_section(assessment: Assessment) -> Section:
    """Build what the short summary at the end of `run` says about the paper.

    That is the tables of the experiment's observer, and a warning if one of the paper's experiments
    was run on the built-in instances, whose results must not be taken for a reproduction.
    """
    results = assessment.results
    assert results
    section = build_observer_section(results)
    section.brief.extend(replace(table, notes=[]) for table in section.tables)
    has_builtin = any(facts.origin == "builtin" for facts in results.instances.values())
    if has_builtin and is_shipped(results, (*paper.EXPERIMENTS, *_STUDIES)):
        section.warnings.append(_BUILTIN_NOTE)
    return section


def build_paper_section(assessment: Assessment) -> Section:
    """Build what a full report says about the paper: the studies, and its results beside ours."""
    section = build_study_section(assessment)
    results = assessment.results
    if results is None or results.observer:
        return section
    file_name = make_safe_file_name(results.name)
    variants = assessment.means.variants
    if len(variants) > 2 and variants[:2] == ["plain", "propagation"]:
        section.tables.append(_build_ablation_table(f"{file_name}-added", assessment))
    if comparable := _select_comparable_runs(results):
        if comparable is not results:
            assessment = Assessment.from_results(comparable)
        section.tables.append(_build_paper_table(f"{file_name}-paper", assessment))
        section.remarks.append(_METHOD_NOTE)
    return section


def build_paper_report(settings: ReportSettings) -> Report:
    """Build a report of the paper's own Table 5, as if it held our runs."""
    assessments = [Assessment(read_published_means(name), settings) for name in paper.EXPERIMENTS]
    sections = [
        build_experiment_section(assessment, " (published data)") for assessment in assessments
    ]
    document = build_document("The paper's published data", assessments, sections)
    source = f"Table 5 of {paper.CITATION}"
    provenance = Table(
        name="provenance",
        title="Provenance",
        header=["", ""],
        rows=[
            text_cells("source", source),
            text_cells("solver", paper.SOLVER),
            text_cells("CPU", paper.CPU),
        ],
        text_columns=2,
    )
    document = replace(
        document,
        warnings=[f"These are published data, not measured here. They come from {source}."],
        remarks=[*document.remarks, _ROUNDING_NOTE],
        instance_tables=build_instance_tables(assessments),
        provenance=provenance,
    )
    return add_exhibits(Report(document, assessments))


def read_published_means(name: str) -> Means:
    """Return one of the paper's experiments in the form that our own runs take for analysis."""
    table = read_table5()
    rows = [[results[name, variant] for variant in paper.VARIANTS] for results in table.values()]
    timeouts = np.array([[result.timeouts for result in row] for row in rows])
    return Means(
        experiment=name,
        instances=np.array(list(table)),
        labels={variant: variant for variant in paper.VARIANTS},
        values={
            "nodes": np.array([[result.nodes for result in row] for row in rows]),
            "time": np.array([[result.time for result in row] for row in rows]),
        },
        unsolved_runs=timeouts,
        gap=np.array([[result.gap for result in row] for row in rows]),
        outcome=np.where(timeouts, "timeout", "solved"),
        skipped=np.zeros(timeouts.shape, dtype=bool),
        time_limit=paper.TIME_LIMIT,
    )


def _select_comparable_runs(results: Results) -> Results | None:
    """Return the runs of an experiment that have a counterpart in the paper's Table 5, if any."""
    if not is_shipped(results, paper.EXPERIMENTS) or set(paper.VARIANTS) - set(results.variants):
        return None
    # A user's own file may merely share its name with one of the paper's instances.
    results = results.only_instances(
        name
        for name, facts in results.instances.items()
        if name in read_table5() and facts.origin in ("miplib", "")
    )
    if tuple(results.variants) != paper.VARIANTS:
        results = results.only_variants(paper.VARIANTS)
    return results if tuple(results.variants) == paper.VARIANTS else None


def judge_claim(verdict: Verdict) -> str:
    """Say whether a verdict confirms or contradicts the claim that SBDP needs less."""
    return {"lower": "confirmed", "higher": "contradicted"}.get(verdict.finding, "inconclusive")


def _judge_claims(assessment: Assessment) -> list[str]:
    """Return a sentence for each claim of the paper: fewer nodes, less time, and more solved."""
    sentences = []
    for verdict in assessment.verdicts:
        if claim := _CLAIM_BY_MEASURE.get(verdict.measure.name):
            figures = numbers.format_ratio_with_interval(verdict.comparison)
            instances = format_count(
                verdict.comparison.size if verdict.comparison else 0, "instance"
            )
            sentences.append(f"{claim}: {judge_claim(verdict)} ({figures} on {instances}).")
    sbdp = summarise_variants(assessment.means, "all", (), tests=False)[1]
    judgement = "inconclusive"
    if sbdp.solved_p < SIGNIFICANCE_LEVEL:
        judgement = "confirmed" if sbdp.gained > sbdp.lost else "contradicted"
    sentences.append(f"More solved: {judgement} ({sbdp.gained} gained, {sbdp.lost} lost).")
    return ["This is what the runs say about the paper's claims for propagation.", *sentences]


def _describe_differences(means: Means) -> list[str]:
    """Return what a reader has to know before holding this experiment against the paper's."""
    notes = []
    if means.experiment == "hybrid":
        notes.append("The paper itself solved equally many instances with hybrid branching.")
    limit = means.time_limit
    if limit != paper.TIME_LIMIT:
        notes.append(f"The time limit differs: {limit:g} s here, {paper.TIME_LIMIT:g} s there.")
    return notes


def _build_paper_table(name: str, assessment: Assessment) -> Table:
    """Build the table that has our means above the paper's, for each subset of instances.

    Our runs decide which instances are in a subset, so that both rows cover the same ones.
    """
    means = assessment.means
    published = read_published_means(means.experiment)
    measures = assessment.settings.standard
    summaries = {}
    shown = set()
    for subset in SUBSETS:
        part = means.select_subset(subset)
        if tuple(part.instances) in shown:
            continue
        shown.add(tuple(part.instances))
        for source, values in (
            ("here", part),
            ("paper", published.select_instances(part.instances)),
        ):
            names = format_subset_title(subset), source
            summaries[names] = summarise_variants(values, subset, measures, tests=False)
    cells = MeanCells([summary for pair in summaries.values() for summary in pair], measures)
    rows = [text_cells(*names) + cells.build_pair(pair) for names, pair in summaries.items()]
    variant_columns = ["solved", "nodes", "time"]
    variant_spans = [(means.labels[variant], 3) for variant in paper.VARIANTS]
    return Table(
        name=name,
        title=f"{means.experiment}: against the paper, on the same instances",
        header=["test set", "source", "size", *variant_columns, *variant_columns, "nodes", "time"],
        rows=rows,
        groups=[[("", 3), *variant_spans, ("ratio", 2)]],
        notes=_judge_claims(assessment) + _describe_differences(means) + build_star_notes(rows),
        text_columns=2,
    )


def _build_ablation_table(name: str, assessment: Assessment) -> Table:
    """Build the table of what each of the paper's improvements adds to propagation alone.

    The main table compares every variant with `plain`. This one compares with `propagation`.
    """
    means = assessment.means
    part = means.select_subset("solved_by_both").select_variants(means.variants[1:])
    measures = assessment.settings.standard
    comparisons = weigh(part.compare(measures))
    decimals = numbers.choose_ratio_decimals(comparisons.values())
    rows = []
    for variant in part.variants[1:]:
        ratios = [
            numbers.format_ratio_with_interval(comparisons[variant, measure.name], decimals)
            for measure in measures
        ]
        published = "about 0.99" if variant == "sbdp" else numbers.ABSENT
        rows.append(text_cells(means.labels[variant], *ratios, published))
    return Table(
        name=name,
        title=f"{means.experiment}: ratios to propagation alone, on the instances solved by all",
        header=["variant", "nodes [95%]", "time [95%]", "paper"],
        rows=rows,
    )
