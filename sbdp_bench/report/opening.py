"""The opening of a report: the sentence that gives the answer, the verdicts, and their plot."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from sbdp_bench.compare.assessment import Assessment, Verdict
from sbdp_bench.compare.labels import join_labels, join_phrases
from sbdp_bench.errors import format_count
from sbdp_bench.report import numbers, plots
from sbdp_bench.report.document import Cell, Figure, Section, Table, text_cells

# For each finding that is not a change, these are the table's words and those of a sentence.
_WORDS_FOR_NO_CHANGE = {
    "depends": ("depends", "has a result in {} that depends on how the runs are read"),
    "negligible": ("negligible change", "shows a negligible change in {}"),
    "unclear": ("no clear change", "shows no clear change in {}"),
    "unjudged": ("cannot be judged", "cannot be judged on {}"),
}
_PLURAL_OF_VERB = {"takes": "take", "needs": "need", "has": "have", "is": "are"}
NEEDED_NOTE = (
    "'Needed' is roughly how many instances it would take to detect a change of the observed size."
)
# From this ratio on, an increase is given as a multiple and not in percent.
_LEAST_MULTIPLE = 2
# If more variants than this show a change, the sentence counts them and does not name them.
_MAX_NAMED_VARIANTS = 3
_MAX_BASELINES_IN_TITLE = 3
_MAX_BRIEF_ROWS = 16
# With more verdicts than this, the plot shows only those of the first screen.
_MAX_FOREST_ROWS = 60


def build_opening(assessments: Sequence[Assessment]) -> Section:
    """Build the section of verdicts, whose title is the report's answer."""
    assessments = [assessment for assessment in assessments if assessment.verdicts]
    verdicts = [verdict for assessment in assessments for verdict in assessment.verdicts]
    if not verdicts:
        return Section("There is no verdict, as no instance has values of two variants to compare.")

    with_experiment = len(assessments) > 1
    table = _build_verdict_table(verdicts, with_experiment=with_experiment)
    remarks = [_describe_experiment(assessment) for assessment in assessments]
    answer = join_phrases(" ", [*_state_lost_optima(assessments), _state_answer(assessments)])
    section = Section(answer, remarks=remarks)
    section.tables.append(replace(table, caveats=[*table.caveats, *remarks]))
    if len(verdicts) > _MAX_BRIEF_ROWS:
        table = _build_verdict_table(_choose_notable(verdicts), with_experiment=with_experiment)
        table = replace(table, title=table.title + f" ({_MAX_BRIEF_ROWS} of {len(verdicts)})")
    section.brief.append(table)
    plotted = _choose_notable(verdicts) if len(verdicts) > _MAX_FOREST_ROWS else verdicts
    if forest_rows := _build_forest_rows(plotted, with_experiment=with_experiment):
        section.figures.append(_build_forest_figure(forest_rows, len(verdicts)))
    return section


# The answer in words.


def _state_lost_optima(assessments: Sequence[Assessment]) -> Iterator[str]:
    """Name the variants that lose an optimum, which matters more than any of their ratios."""
    for assessment in assessments:
        lost = assessment.results.lost_optima if assessment.results else {}
        variants = [variant for variant in assessment.means.variants if lost.get(variant)]
        if not variants:
            continue
        place = f"In {assessment.means.experiment}, " if len(assessments) > 1 else ""
        labels = join_labels(assessment.means.labels[variant] for variant in variants)
        verb = "loses" if len(variants) == 1 else "lose"
        count = len({instance for variant in variants for instance in lost[variant]})
        yield place + labels + f" {verb} the optimum of {format_count(count, 'instance')}."


def _state_answer(assessments: Sequence[Assessment]) -> str:
    """Say what changed and by how much. A single pair of variants also gets what did not change."""
    verdicts = [verdict for assessment in assessments for verdict in assessment.verdicts]
    if len(assessments) == 1 and len(assessments[0].means.variants) == 2:
        return join_phrases(" ", _describe_pair(verdicts))
    sentences = []
    for assessment in assessments:
        place = f"In {assessment.means.experiment}, " if len(assessments) > 1 else ""
        sentences += [place + sentence for sentence in _describe_variants(assessment)]
    other_findings = {verdict.finding for verdict in verdicts if not verdict.supports_change}
    is_unjudged = other_findings == {"unjudged"}
    if not sentences:
        baselines = join_labels(verdict.baseline_label for verdict in verdicts)
        claim = "No variant can be judged" if is_unjudged else "The runs support no change"
        return claim + " against " + baselines + "."
    if is_unjudged:
        sentences.append("Nothing else can be judged.")
    elif other_findings:
        sentences.append("The runs support no other change.")
    return join_phrases(" ", sentences)


def _describe_pair(verdicts: Sequence[Verdict]) -> list[str]:
    sentences = list(_describe_changes(verdicts))
    for finding, (_, words) in _WORDS_FOR_NO_CHANGE.items():
        labels = [verdict.measure.label for verdict in verdicts if verdict.finding == finding]
        if not labels:
            continue
        subject = "Against " + verdicts[0].baseline_label + ", " + verdicts[0].variant_label
        measures = _enumerate(labels, "or" if finding in ("unclear", "unjudged") else "and")
        sentences.append(("It" if sentences else subject) + f" {words.format(measures)}.")
    return sentences


def _describe_variants(assessment: Assessment) -> Iterator[str]:
    changes = [verdict for verdict in assessment.verdicts if verdict.supports_change]
    variants = dict.fromkeys(verdict.variant for verdict in changes)
    if len(variants) <= _MAX_NAMED_VARIANTS:
        for variant in variants:
            yield from _describe_changes([each for each in changes if each.variant == variant])
        return
    alike = defaultdict(list)
    for verdict in changes:
        alike[verdict.finding, verdict.measure.label].append(verdict)
    for verdicts in alike.values():
        verb, comparative = _word_direction(verdicts[0]).split(" ", 1)
        if len(verdicts) > 1:
            verb = _PLURAL_OF_VERB[verb]
        share = f"{len(verdicts)} of {len(assessment.means.variants) - 1} variants"
        ending = f"{_format_range(verdicts)}."
        yield f"{share} {verb} {comparative} than " + verdicts[0].baseline_label + ending


def _format_range(verdicts: Sequence[Verdict]) -> str:
    """Return words such as " (ratio 0.75 to 0.90)", or none if the measure has no ratios."""
    ratios = [_get_ratio(verdict) for verdict in verdicts]
    if any(map(math.isnan, ratios)):
        return ""
    ends = dict.fromkeys(f"{ratio:.2f}" for ratio in (min(ratios), max(ratios)))
    return f" (ratio {' to '.join(ends)})"


def _describe_changes(verdicts: Sequence[Verdict]) -> Iterator[str]:
    """Yield the sentences on one variant, such as "sbdp needs 25 % fewer nodes than plain."."""
    phrases_by_link = defaultdict(list)
    ending_by_link = {}
    for verdict in verdicts:
        if verdict.supports_change:
            phrase, link = _word_change(verdict)
            phrases_by_link[link].append(phrase)
            if verdict.fair_ratio is not None:
                words = "there is no clear change, with a ratio of"
                if verdict.is_fair_ratio_significant:
                    words = "the ratio is"
                ending_by_link[link] = f" (in fair nodes {words} {verdict.fair_ratio:.2f})."
    for link, phrases in phrases_by_link.items():
        predicate = f" {_enumerate(phrases, 'and')} {link} "
        ending = ending_by_link.get(link, ".")
        yield verdicts[0].variant_label + predicate + verdicts[0].baseline_label + ending


def _word_direction(verdict: Verdict) -> str:
    """Return a phrase such as "needs fewer nodes" or "takes more time"."""
    if verdict.measure.unsolved == "charged":
        # "20 % faster" could also mean a ratio of 1 / 1.2.
        return f"takes {'less' if verdict.finding == 'lower' else 'more'} {verdict.measure.label}"
    return verdict.phrase


def _word_change(verdict: Verdict) -> tuple[str, str]:
    """Return a phrase such as "needs 25 % fewer nodes", and the word that leads to the baseline."""
    measure = verdict.measure
    phrase = _word_direction(verdict)
    ratio = _get_ratio(verdict)
    if math.isnan(ratio):
        return phrase, "than"
    verb, comparative = phrase.split(" ", 1)
    if ratio >= _LEAST_MULTIPLE:
        return f"{verb} {ratio:,.1f} times the {measure.label}", "of"
    return f"{verb} {numbers.format_change(ratio)} % {comparative}", "than"


def _get_ratio(verdict: Verdict) -> float:
    return verdict.comparison.ratio if verdict.comparison else math.nan


def _enumerate(words: Sequence[str], conjunction: str) -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


# The table.


def _choose_notable(verdicts: Sequence[Verdict]) -> list[Verdict]:
    """Return as many verdicts as the first screen takes, in their order. Changes are preferred."""
    rows_by_kind = defaultdict(list)
    for row in sorted(range(len(verdicts)), key=lambda row: _get_ratio(verdicts[row])):
        rows_by_kind[verdicts[row].measure.name, verdicts[row].finding].append(row)
    # Among the verdicts with the same finding, the measures take turns, from the lowest ratio on.
    ranks = sorted(
        (not verdicts[row].supports_change, verdicts[row].finding == "unclear", position, row)
        for rows in rows_by_kind.values()
        for position, row in enumerate(rows)
    )
    return [verdicts[row] for row in sorted(rank[-1] for rank in ranks[:_MAX_BRIEF_ROWS])]


def _list_names(verdict: Verdict, *, with_experiment: bool) -> list[str]:
    """Return the names that say whom a verdict is about: its variant, and maybe its experiment."""
    if with_experiment:
        return [verdict.experiment, verdict.variant_label]
    return [verdict.variant_label]


def _list_own_notes(verdict: Verdict) -> list[str]:
    """Return the notes that say what neither a warning nor a column says."""
    doubts = (doubt for doubt in verdict.doubts if not doubt.warning and not doubt.needed)
    return list(dict.fromkeys(doubt.note for doubt in doubts if doubt.note))


def _build_verdict_table(verdicts: Sequence[Verdict], *, with_experiment: bool) -> Table:
    """Build the table. Its last two columns are there only if they have entries."""
    text_header = ["variant", "measure", "verdict"]
    if with_experiment:
        text_header.insert(0, "experiment")
    header = [*text_header, "ratio [95%]", "p", "instances"]
    decimals = numbers.choose_ratio_decimals(verdict.comparison for verdict in verdicts)
    rows = [
        text_cells(*_list_names(verdict, with_experiment=with_experiment))
        + _build_verdict_cells(verdict, decimals)
        for verdict in verdicts
    ]

    # A note that several verdicts share is printed once.
    texts = dict.fromkeys(note for verdict in verdicts for note in _list_own_notes(verdict))
    number_of_note = {note: number for number, note in enumerate(texts, start=1)}
    notes = [f"Note {number}. " + note for note, number in number_of_note.items()]
    doubts = (doubt for verdict in verdicts for doubt in verdict.doubts if doubt.warning)
    caveats = list(dict.fromkeys(doubt.note for doubt in doubts if doubt.note))
    needed = ["".join(doubt.needed for doubt in verdict.doubts) for verdict in verdicts]
    if any(needed):
        header.append("needed")
        caveats.append(NEEDED_NOTE)
        for row, text in zip(rows, needed, strict=True):
            row.append(Cell(text))
    if number_of_note:
        header.append("notes")
        for row, verdict in zip(rows, verdicts, strict=True):
            references = sorted(number_of_note[note] for note in _list_own_notes(verdict))
            row.append(Cell(", ".join(map(str, references))))

    baselines = [verdict.baseline_label for verdict in verdicts]
    return Table(
        name="verdicts",
        title="Verdicts against " + join_labels(baselines, _MAX_BASELINES_IN_TITLE),
        header=header,
        rows=rows,
        notes=notes,
        caveats=caveats,
        text_columns=len(text_header),
        ends_in_text=bool(number_of_note),
        key_columns=text_header.index("verdict"),
    )


def _build_verdict_cells(verdict: Verdict, decimals: int) -> list[Cell]:
    """Return a verdict's cells from the column "measure" to the column "instances"."""
    comparison = verdict.comparison
    words = verdict.phrase if verdict.supports_change else _WORDS_FOR_NO_CHANGE[verdict.finding][0]
    return [
        Cell(verdict.measure.label),
        Cell(words, bold=verdict.supports_change),
        Cell(numbers.format_ratio_with_interval(comparison, decimals)),
        Cell(numbers.format_corrected_p(comparison)),
        Cell(str(comparison.size if comparison else 0)),
    ]


def _describe_experiment(assessment: Assessment) -> str:
    """Return the note that gives an experiment's baseline, time limit and size."""
    means = assessment.means
    limit = f"a time limit of {means.time_limit:g} s"
    if assessment.results and math.isinf(assessment.results.runs["time_limit"].max()):
        limit = "no known time limit"
    solved_by_all = int(means.solved.all(axis=1).sum())
    size = len(means.instances)
    verb = "was" if 1 in (solved_by_all, size) else "were"
    return (
        f"In the experiment {means.experiment}, the baseline is "
        + means.labels[means.baseline]
        + f". With {limit}, {solved_by_all} of {format_count(size, 'instance')} {verb} solved by "
        "every variant."
    )


# The plot.


def _build_forest_rows(
    verdicts: Sequence[Verdict], *, with_experiment: bool
) -> list[plots.ForestRow]:
    """Return a row for each verdict that has a ratio, with those of one measure together."""
    rows = []
    for measure in dict.fromkeys(verdict.measure for verdict in verdicts):
        for verdict in verdicts:
            comparison = verdict.comparison
            if verdict.measure != measure or comparison is None or math.isnan(comparison.ratio):
                continue
            row = plots.ForestRow(
                label=": ".join(_list_names(verdict, with_experiment=with_experiment)),
                measure=measure,
                comparison=comparison,
                supports_change=verdict.supports_change,
            )
            rows.append(row)
    return rows


def _build_forest_figure(rows: Sequence[plots.ForestRow], verdict_count: int) -> Figure:
    caption = (
        "Each variant's ratio to the baseline, with its 95 % confidence interval. A filled mark "
        "means that the runs support a change"
    )
    if verdict_count > _MAX_FOREST_ROWS:
        caption += f" ({len(rows)} of {verdict_count} verdicts, chosen for their changes)"
    return Figure("verdicts-forest", caption, partial(plots.draw_forest_plot, rows))
