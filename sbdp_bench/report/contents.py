"""Which tables, figures and sentences make up a report."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sbdp_bench import __version__
from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.compare.checks import list_stated_values
from sbdp_bench.compare.labels import join_phrases, label_variants
from sbdp_bench.compare.means import Means, ReportSettings, has_outcome
from sbdp_bench.compare.statistics import MIN_INSTANCES
from sbdp_bench.compare.summaries import (
    VariantSummary,
    estimate_noise,
)
from sbdp_bench.compare.time_split import read_logs_meanwhile
from sbdp_bench.errors import format_count, join_names
from sbdp_bench.model.measure import Measure
from sbdp_bench.model.results import Dataset, Results
from sbdp_bench.progress import track
from sbdp_bench.report import plots
from sbdp_bench.report.document import (
    Cell,
    Document,
    Figure,
    Section,
    Table,
    text_cells,
)
from sbdp_bench.report.instance_tables import build_instance_tables
from sbdp_bench.report.opening import NEEDED_NOTE, build_opening
from sbdp_bench.report.tables import (
    batch_measures,
    build_certainty_table,
    build_means_table,
    build_noise_table,
    build_ranking_table,
    build_star_notes,
    build_wins_table,
    choose_lead_measure,
    unify_p_values,
)
from sbdp_bench.report.time_table import build_time_tables
from sbdp_bench.results.runs_csv import format_runs
from sbdp_bench.store.folder import make_safe_file_name

# A supplement returns what to add to an experiment's section. This is how `paper/` adds its own
# tables, although this package may not import it.
Supplement = Callable[[Assessment], Section]

# If sweeps make more variants than this, those variants get no scatter plots of their own.
_MAX_SWEPT_VARIANTS_WITH_SCATTER = 6
# Each scatter plot takes a while to draw. Of more variants than this, only the first few get one.
_MAX_VARIANTS_WITH_SCATTER = 12
_FIRST_VARIANTS_WITH_SCATTER = 2
# The first screen shows no more variants in a table of means, or in a ranking.
_MAX_BRIEF_VARIANTS = 10
_SMALL_PART_NOTE = (
    f"A row with fewer than {MIN_INSTANCES} instances is not tested, so its ratios may be chance."
)
_AFFECTED_NOTE = "Each variant has its own instances, and its ratios are to the baseline on those."
_CERTAINTY_NOTE = (
    "The p-value is the chance of so large a difference if the two variants were equally good. It "
    "comes from the paired sign-flip test of the mean. A verdict's is corrected for all verdicts "
    "of the experiment, so that at most 5 % of experiments claim a change that is not there. On a "
    "part of the instances it is corrected only if there are several variants. "
    "The brackets after a ratio hold its 95 % "
    "confidence interval. Intervals are not corrected, and are too narrow if the test set lacks "
    "rare instances with large effects. An instance counts as won or lost if the variants differ "
    f"by more than 5 %. {NEEDED_NOTE}"
)
# Each of these rows of the provenance lists the different values in one column of the runs.
_COLUMN_BY_ROW_TITLE = {
    "SCIP": "scip_version",
    "SCIP build": "scip_build",
    "software": "software",
    "CPU": "cpu",
    "hosts": "host",
}


@dataclass(frozen=True)
class Report:
    """A report is a document together with the analysis behind it, which the CSV files need."""

    document: Document
    # One for each experiment that compares variants. An observed experiment has none.
    assessments: Sequence[Assessment]
    # This is empty if the report is to have no such file.
    runs_csv: str = ""


def build_full_report(dataset: Dataset, supplement: Supplement, *, with_runs_csv: bool) -> Report:
    """Build the report with all its tables and figures."""
    assessments = list(map(Assessment.from_results, dataset.experiments))
    compared = list(filter(_compares_variants, assessments))
    changes = [change for each in compared for change in each.time_changes.values()]
    with read_logs_meanwhile(changes):
        document = replace(
            _build_from_sections(dataset, assessments, supplement, build_experiment_section),
            instance_tables=build_instance_tables(compared),
            provenance=_build_provenance_table(dataset.experiments),
        )
        runs_csv = format_runs(dataset.experiments) if with_runs_csv else ""
    for assessment, section in zip(assessments, document.sections, strict=True):
        if _compares_variants(assessment):
            variants = _choose_variants_for_scatter(assessment)
            section.from_logs.extend(build_time_tables(assessment, variants))
    return Report(document, compared, runs_csv)


def build_brief_document(dataset: Dataset, supplement: Supplement) -> Document:
    """Build just enough of the report for its first screen, which `run` ends with."""
    assessments = list(map(Assessment.from_results, dataset.experiments))
    return _build_from_sections(dataset, assessments, supplement, _build_brief_section)


def _compares_variants(assessment: Assessment) -> bool:
    """Only the supplement has tables for an observed experiment."""
    return not (assessment.results and assessment.results.observer)


def _build_from_sections(
    dataset: Dataset,
    assessments: Sequence[Assessment],
    supplement: Supplement,
    build_section: Callable[[Assessment], Section],
) -> Document:
    """Give each experiment a section, with the supplement's additions."""
    sections = []
    experiments_by_warning = defaultdict(list)
    for assessment in track(assessments, "Comparing the variants of each experiment"):
        name = assessment.means.experiment
        has_verdicts = _compares_variants(assessment)
        section = build_section(assessment) if has_verdicts else Section(name)
        sections.append(section + supplement(assessment))
        for text in dict.fromkeys(assessment.list_warnings(with_verdicts=has_verdicts)):
            experiments_by_warning[text].append(name)

    warnings = list(dataset.notes)
    warnings += [f"{', '.join(names)}: " + text for text, names in experiments_by_warning.items()]
    warnings += dict.fromkeys(text for section in sections for text in section.warnings)
    title = f"sbdp-bench report: {join_names(section.title for section in sections)}"
    document = build_document(title, list(filter(_compares_variants, assessments)), sections)
    return replace(document, warnings=warnings, selection=dataset.selection)


def build_document(
    title: str, assessments: Sequence[Assessment], sections: Iterable[Section]
) -> Document:
    """Put the verdicts in front of the sections, and collect the remarks of all, each once."""
    sections = list(sections)
    opening = _build_opening(assessments, sections)
    remarks = opening.remarks + _describe_means_of_experiments(assessments)
    if opening.tables:
        remarks.append(_CERTAINTY_NOTE)
    for section in sections:
        remarks += section.remarks
    return Document(
        title=title,
        opening=opening,
        warnings=[],
        remarks=list(dict.fromkeys(remarks)),
        sections=sections,
        pair_count=sum(len(assessment.means.variants) - 1 for assessment in assessments),
    )


def _describe_means_of_experiments(assessments: Sequence[Assessment]) -> list[str]:
    """Say how the means are taken. If the experiments differ in that, name those of each way."""
    experiments_by_remark = defaultdict(list)
    for assessment in assessments:
        remark = _describe_means(assessment.settings)
        experiments_by_remark[remark].append(assessment.means.experiment)
    if len(experiments_by_remark) == 1:
        return list(experiments_by_remark)
    return [f"In {', '.join(names)}: {remark}" for remark, names in experiments_by_remark.items()]


def _build_opening(assessments: Sequence[Assessment], sections: Sequence[Section]) -> Section:
    """Return the section of verdicts, or one whose title says why there are none."""
    if not sections:
        return Section("No run is stored.")
    if not assessments:
        return Section(
            "These runs were observed, which means that extra measurements were made during the "
            "search. That slows the solver down, so their times are not compared."
        )
    return build_opening(assessments)


def build_experiment_section(assessment: Assessment, label: str = "") -> Section:
    """Build an experiment's section of the full report.

    The `label` follows the experiment's name in all titles, as in "sandbox (published data)".
    """
    title = assessment.means.experiment + label
    name = make_safe_file_name(assessment.means.experiment)
    shown = unify_p_values(assessment)
    group_tables = _build_breakdown_tables(
        name=f"{name}-groups",
        title=f"{title}: by group",
        summaries=shown.groups,
        measures=assessment.measures,
    )
    bracket_tables = _build_breakdown_tables(
        name=f"{name}-brackets",
        title=(
            f"{title}: by hardness, where [10, limit] has the instances that some variant solved "
            "and that took the slowest at least 10 s"
        ),
        summaries=shown.brackets,
        measures=assessment.measures,
    )

    section = Section(title) + _build_sweep_section(assessment)
    section.brief.extend(_build_brief_means(assessment, shown.summaries, label))
    section.tables.extend(build_means_tables(assessment, shown.summaries, label))
    section.tables.extend(_build_certainty_tables(assessment, shown.summaries, name, title))
    section.tables.extend(group_tables)
    if assessment.verdicts:
        section.details.append(build_wins_table(f"{name}-wins", title, assessment))
    section.details.extend(_build_affected_tables(shown.affected, assessment.measures, name, title))
    section.details.extend(bracket_tables)
    section.details.extend(_build_noise_tables(assessment, name, title))
    section.figures.extend(_build_scatter_plots(assessment, name, title))
    section.figures.extend(_build_curves(assessment, name, title))
    return section


def _build_brief_section(assessment: Assessment) -> Section:
    """Build a section for the first screen alone. It saves the time of the other tables' tests."""
    brief = _build_sweep_section(assessment).brief
    brief += _build_brief_means(assessment, assessment.summarise_subsets(tests=False))
    return Section(assessment.means.experiment, brief=brief)


def _build_brief_means(
    assessment: Assessment, summaries: Sequence[VariantSummary], label: str = ""
) -> list[Table]:
    """Return the first table of means, unless it is long. Several variants get one row each."""
    variant_count = len(assessment.means.variants)
    if variant_count > _MAX_BRIEF_VARIANTS:
        return []
    if variant_count > 2:
        summaries = [summary for summary in summaries if summary.subset == "all"]
    table = build_means_tables(assessment, summaries, label)[0]
    return [replace(table, notes=build_star_notes(table.rows))]


def build_means_tables(
    assessment: Assessment, summaries: Sequence[VariantSummary], label: str = ""
) -> list[Table]:
    experiment = assessment.means.experiment
    name = make_safe_file_name(experiment)
    title = f"{experiment}{label}: " + _describe_variants(assessment.means)
    return [
        build_means_table(name + batch.name_suffix, title, summaries, batch.measures)
        for batch in batch_measures(assessment.measures)
    ]


def _describe_variants(means: Means) -> str:
    """Say what is compared with what, as in "sbdp against plain"."""
    baseline, *others = means.labels.values()
    if not others:
        return baseline
    if len(others) == 1:
        return others[0] + " against " + baseline
    return "variants against " + baseline


def _build_certainty_tables(
    assessment: Assessment, summaries: Sequence[VariantSummary], name: str, title: str
) -> Iterator[Table]:
    for batch in batch_measures(_find_compared_measures(assessment)):
        yield build_certainty_table(
            name=f"{name}{batch.name_suffix}-sure",
            title=f"{title}: how sure the ratios are",
            summaries=summaries,
            measures=batch.measures,
        )


def _find_compared_measures(assessment: Assessment, variant: str | None = None) -> list[Measure]:
    """Return the measures in which the variant can be compared with the baseline on some instance.

    Without a `variant`, it is enough that any variant can.
    """
    compared = {
        verdict.measure.name
        for verdict in assessment.verdicts
        if verdict.comparison and variant in (None, verdict.variant)
    }
    return [measure for measure in assessment.measures if measure.name in compared]


def _build_breakdown_tables(
    name: str, title: str, summaries: Sequence[VariantSummary], measures: Sequence[Measure]
) -> Iterator[Table]:
    """Yield the tables for a breakdown of the instances into groups or hardness brackets.

    A part without instances gets no row. The table of intervals and p-values is left out if no
    part is large enough to be tested.
    """
    summaries = [summary for summary in summaries if summary.size]
    if not summaries:
        return
    for batch in batch_measures(measures):
        table = build_means_table(name + batch.name_suffix, title, summaries, batch.measures)
        if any(summary.size < MIN_INSTANCES and summary.comparisons for summary in summaries):
            table = replace(table, notes=[*table.notes, _SMALL_PART_NOTE])
        yield table
        if _has_any_test(summaries, batch.measures):
            yield build_certainty_table(
                name=f"{name}{batch.name_suffix}-sure",
                title=f"{title}; how sure the ratios are",
                summaries=summaries,
                measures=batch.measures,
            )


def _build_affected_tables(
    summaries: Sequence[VariantSummary], measures: Sequence[Measure], name: str, title: str
) -> Iterator[Table]:
    title += ": on the instances where a variant's search differs from the baseline's"
    has_several = len({summary.size for summary in summaries if summary.size}) > 1
    if has_several:
        # The baseline's means cover other instances than some variant's, and invite a false ratio.
        baseline, *others = summaries
        summaries = [replace(baseline, means=dict.fromkeys(baseline.means)), *others]
    for table in _build_breakdown_tables(f"{name}-affected", title, summaries, measures):
        yield replace(table, notes=[*table.notes, _AFFECTED_NOTE]) if has_several else table


def _has_any_test(summaries: Sequence[VariantSummary], measures: Sequence[Measure]) -> bool:
    comparisons = (
        summary.comparisons[measure.name] for summary in summaries for measure in measures
    )
    return any(comparison is not None and comparison.p is not None for comparison in comparisons)


def _build_noise_tables(assessment: Assessment, name: str, title: str) -> Iterator[Table]:
    """Yield the table of the noise floor, if there are several permutations or seeds to show it."""
    if assessment.grid is None:
        return
    noise_floors = list(estimate_noise(assessment.grid, assessment.means, assessment.measures))
    if noise_floors:
        yield build_noise_table(
            name=f"{name}-noise",
            title=f"{title}: noise floor, or how much the means vary by chance",
            noise_floors=noise_floors,
            assessment=assessment,
        )


def _build_curves(assessment: Assessment, name: str, title: str) -> Iterator[Figure]:
    """Yield the curves of one of the chosen measures, if lower is better and none is negative."""
    means = assessment.means
    measure = choose_lead_measure(assessment.measures)
    if measure.signed or measure.better == "higher" or np.isnan(means.values[measure.name]).all():
        return
    counted = "with at most" if measure.judges_unsolved else "solved within"
    amount = measure.label if measure.is_timed else f"value of {measure.label}"
    yield Figure(
        name=f"{name}-solved",
        caption=f"{title}: instances {counted} a given {amount}",
        draw=partial(plots.draw_solved_within, means, measure=measure),
    )
    if len(means.variants) > 1:
        yield Figure(
            name=f"{name}-profile",
            caption=(
                f"{title}: performance profile (Dolan and Moré), the share of instances on which "
                f"each variant is within a given multiple of the lowest {measure.label}"
            ),
            draw=partial(plots.draw_performance_profile, means, measure=measure),
        )


def _build_scatter_plots(assessment: Assessment, name: str, title: str) -> Iterator[Figure]:
    means = assessment.means
    for variant in _choose_variants_for_scatter(assessment):
        caption = (
            f"{title}: each point is an instance; below the diagonal, "
            + means.labels[variant]
            + " has the lower value"
        )
        for batch in batch_measures(_find_compared_measures(assessment, variant)):
            yield Figure(
                name=f"{name}-{make_safe_file_name(variant)}{batch.name_suffix}-scatter",
                caption=caption,
                draw=partial(plots.draw_scatter, means, variant, batch.measures),
                wide=len(batch.measures) > 1,
                # With more variants, a row of plots would be much taller than the tables.
                beside=f"{name}{batch.name_suffix}-sure" if len(means.variants) == 2 else "",
                subject=(means.experiment, variant),
            )


def _choose_variants_for_scatter(assessment: Assessment) -> list[str]:
    """Return the variants that get a scatter plot against the baseline."""
    _baseline, *variants = assessment.means.variants
    swept_variants = {variant for sweep in assessment.sweeps for variant in sweep.points}
    if len(swept_variants) > _MAX_SWEPT_VARIANTS_WITH_SCATTER:
        variants = [variant for variant in variants if variant not in swept_variants]
    if len(variants) > _MAX_VARIANTS_WITH_SCATTER:
        return variants[:_FIRST_VARIANTS_WITH_SCATTER]
    return variants


def _build_sweep_section(assessment: Assessment) -> Section:
    """Build a ranking and a figure for each sweep and measure, as a section to add to another."""
    experiment = assessment.means.experiment
    labels = assessment.means.labels
    section = Section("")
    for sweep, measure, ranking in assessment.rank_sweeps():
        name_parts = [make_safe_file_name(part) for part in (experiment, sweep.name, measure.name)]
        name = "-".join([*name_parts, "sweep"])
        instances = format_count(ranking.size, "instance")
        title = f"{experiment}: the sweep " + sweep.label + f" by {measure.label}, on {instances}"
        table = build_ranking_table(name, title, ranking, measure, labels)
        section.tables.append(table)
        if measure == assessment.measures[0]:
            section.brief.append(_shorten_ranking(table))
        figure = Figure(
            name=name,
            caption=title + "; a filled point cannot be told from the best",
            draw=partial(plots.draw_sweep, sweep.points, ranking, measure, labels),
            wide=True,
            beside=name,
        )
        section.figures.append(figure)
    return section


def _shorten_ranking(table: Table) -> Table:
    """Keep the best variants, and all notes but the last, which explains the columns."""
    title = table.title
    if len(table.rows) > _MAX_BRIEF_VARIANTS:
        title += f" (the first {_MAX_BRIEF_VARIANTS} of {len(table.rows)})"
    return replace(
        table, title=title, rows=table.rows[:_MAX_BRIEF_VARIANTS], notes=table.notes[:-1]
    )


def _describe_means(settings: ReportSettings) -> str:
    """Return a paragraph on how the means and ratios of the chosen measures are taken."""
    sentences = [
        *_describe_kinds_of_mean(settings.measures),
        *_describe_floors_and_caps(settings.measures),
        *_describe_unsolved_runs(settings),
        "A ratio is the variant's mean divided by that of the baseline, which is the first "
        "variant, so 0.80 means 20 % less.",
        "The rows 'solved with tree' cover the instances that every variant solved and on which "
        "at least one had to branch.",
    ]
    return " ".join(sentences)


def _describe_kinds_of_mean(measures: Sequence[Measure]) -> Iterator[str]:
    shifts = [
        f"{measure.format_amount(measure.shift)} for {measure.label}"
        for measure in measures
        if not measure.signed
    ]
    if shifts:
        yield f"The means are shifted geometric means (shift {', '.join(shifts)})."
    signed_labels = [measure.label for measure in measures if measure.signed]
    if signed_labels:
        yield (
            f"Values of {join_names(signed_labels)} can be negative, so they have an arithmetic "
            "mean and no ratio."
        )


def _describe_floors_and_caps(measures: Sequence[Measure]) -> Iterator[str]:
    floors = [
        f"{measure.format_amount(measure.floor)} in {measure.label}"
        for measure in measures
        if measure.floor > 0
    ]
    if floors:
        yield f"A run counts at least {' and '.join(floors)}."
    caps = [
        f"a {measure.label} of {measure.cap:.0%}" for measure in measures if measure.cap < math.inf
    ]
    if caps:
        yield f"A run counts at most {' and '.join(caps)}."


def _describe_unsolved_runs(settings: ReportSettings) -> Iterator[str]:
    measures = settings.measures
    if any(measure.unsolved == "waiting" for measure in measures):
        yield "A run that found no solution counts its time limit as the time to the first one."
    if any(measure.unsolved == "charged" for measure in measures):
        if settings.plain_mean:
            yield "A run that timed out or failed counts the time limit as its time."
        else:
            yield "An instance counts the whole time limit if any of its runs timed out or failed."
    # These measures count work, such as nodes, which stops growing when a run times out.
    work_labels = [
        measure.label for measure in measures if "timeout" not in measure.comparable_outcomes
    ]
    if work_labels:
        yield (
            f"The means of {join_names(work_labels)} include unsolved runs, in which a low count "
            "may only show that the variant is slow. So their ratios cover only the instances that "
            "both variants finished."
        )


def _build_provenance_table(experiments: Sequence[Results]) -> Table:
    """Say which software, machines and settings made all runs, and then those of each variant."""
    rows = [text_cells("report", f"sbdp-bench {__version__}")]
    for title, column in _COLUMN_BY_ROW_TITLE.items():
        values = set()
        for results in experiments:
            texts = results.runs[column]
            if column == "scip_build":
                commands = [name for name, facts in results.variants.items() if facts.program]
                texts = texts[~results.runs["variant"].isin(commands)]
            values.update(list_stated_values(texts))
        rows.append(text_cells(title, join_names(sorted(values)) or "not recorded"))
    for results in experiments:
        rows.append(text_cells(results.name, _describe_experiment(results.runs)))
        rows += _describe_each_variant(results)
    return Table(name="provenance", title="Provenance", header=["", ""], rows=rows, text_columns=2)


def _describe_experiment(runs: pd.DataFrame) -> str:
    """Return a text such as "8 runs: 2 instances, 2 permutations, 1 seed, time limit 60 s"."""
    counts = [
        format_count(runs[column].nunique(), column)
        for column in ("instance", "permutation", "seed")
    ]
    limits = join_names(f"{limit:g}" for limit in sorted(set(runs["time_limit"])))
    text = f"{format_count(len(runs), 'run')}: {', '.join(counts)}, time limit {limits} s"
    if skipped_count := int(has_outcome(runs, "skipped").sum()):
        text += f"; {skipped_count:,} skipped after a timeout"
    return text


def _describe_each_variant(results: Results) -> Iterator[list[Cell]]:
    """Yield a row for each variant of which a label, a build of SCIP or settings are known."""
    builds = defaultdict(list)
    distinct = results.runs[["variant", "scip_version", "scip_build"]].drop_duplicates()
    for variant, version, build in distinct.itertuples(index=False):
        builds[variant].append((version, build))
    for variant, label in label_variants(results.variants).items():
        names = [
            f"SCIP {version}, build {build}" if build else f"SCIP {version}"
            for version, build in builds[variant]
            if version
        ]
        settings = results.variants[variant].stated
        # A run without a recorded build may come from elsewhere. Its empty settings then mean that
        # they are unknown, and not that nothing was set.
        if not settings and any(build for _, build in builds[variant]):
            settings = "SCIP's defaults"
        parts = [": ".join(part for part in (join_names(names), settings) if part)]
        if label != variant:
            parts.insert(0, "labelled " + label)
        if description := join_phrases("; ", (part for part in parts if part)):
            yield text_cells(f"{results.name}/{variant}", description)
