"""This module merges the results of several sources, such as those of several machines.

A source may hold an experiment in several parts, if the rows of its file disagree on a fact. Of
each fact, the first statement counts. But sources must agree on what a name means, and on the
choices of a report that no flag decides, since taking one would change the other's numbers.
"""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import pandas as pd

from sbdp_bench.errors import InputError, format_count, join_names
from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import RunId
from sbdp_bench.model.report_choices import ReportChoices, format_choice, name_flag
from sbdp_bench.model.results import Dataset, InstanceFacts, Results, VariantFacts, order_variants

_Facts = TypeVar("_Facts", VariantFacts, InstanceFacts, ReportChoices)


class _Part(NamedTuple):
    """A part is what one source says of one experiment."""

    source: Path
    results: Results


def merge_sources(sources: Mapping[Path, Dataset]) -> Dataset:
    """Merge the data sets, which are given by their sources in the user's order.

    If several hold the same run, the first one's counts, except that a wrong answer always does.
    A run that one source skipped is taken from another that made it.
    """
    if len(sources) > 1:
        sources = {path: _mark_batch(sources[path], place) for place, path in enumerate(sources, 1)}
    merged = Dataset()
    for dataset in sources.values():
        merged.notes += dataset.notes
        merged.missing |= dataset.missing
        merged.without_optimum |= dataset.without_optimum
        merged.crashed_optima |= dataset.crashed_optima
        merged.references |= dataset.references

    disagreements: list[str] = []
    for parts in _collect_parts(sources).values():
        results = parts[0].results
        if len(parts) > 1:
            _refuse_conflicting_names(parts)
            chosen_parts = _choose_runs(parts, merged.notes, disagreements)
            results = _join_parts(parts, chosen_parts, merged.references)
            for run_id in results.list_run_ids():
                merged.missing.pop(run_id, None)
        merged.experiments.append(replace(results, variants=order_variants(results.variants)))
    if disagreements:
        merged.notes.append(
            f"Sources disagree on {join_names(disagreements)}. The outcome in the first source is"
            " used, unless another source has a wrong answer, which always counts."
        )
    if selection := _join_selections(sources.values()):
        merged.experiments = [replace(each, selection=selection) for each in merged.experiments]
    return merged


def _mark_batch(dataset: Dataset, place: int) -> Dataset:
    """Take a source's dated runs for those of one command, unless they say which made them."""
    experiments = []
    for results in dataset.experiments:
        runs = results.runs
        is_unmarked = (runs["batch"] == "") & (runs["finished"] != "")
        batches = runs["batch"].mask(is_unmarked, f"source {place}")
        experiments.append(results.with_columns({"batch": batches.tolist()}))
    return replace(dataset, experiments=experiments)


def _collect_parts(sources: Mapping[Path, Dataset]) -> dict[str, list[_Part]]:
    parts = defaultdict(list)
    for source, dataset in sources.items():
        for results in dataset.experiments:
            parts[results.name].append(_Part(source, results))
    return parts


def _join_selections(datasets: Iterable[Dataset]) -> str:
    texts = dict.fromkeys(each.selection for dataset in datasets for each in dataset.experiments)
    lead_in = "in one source, " if len(texts) > 1 else ""
    return "; ".join(lead_in + text for text in texts if text)


def _list_definitions(results: Results) -> Iterator[tuple[str, str, str]]:
    """Yield what a part says of its variants, instances and experiment: an aspect, name and value.

    Typed rows have no key and no hash, so they say nothing of their settings or of their
    instance's content.
    """
    runs = results.runs
    for name in runs["variant"][runs["key"] != ""].unique():
        yield "settings", name, results.variants[name].stated
    for name, instance in results.instances.items():
        if instance.content_hash:
            yield "content", name, instance.content_hash
    if len(runs):
        yield "observer", results.name, results.observer


def _refuse_conflicting_names(parts: Sequence[_Part]) -> None:
    """Raise InputError if a name means different things in two parts of one experiment."""
    first_definitions: dict[tuple[str, str], tuple[Path, str]] = {}
    for source, results in parts:
        for aspect, name, value in _list_definitions(results):
            first_source, first_value = first_definitions.setdefault(
                (aspect, name), (source, value)
            )
            if value == first_value:
                continue
            advice = _advise_on_conflict(aspect, name, first_source, source)
            subject = f"{first_source} and {source}"
            if source == first_source:
                subject = f"the rows of {source}"
            raise InputError(
                f"{subject} cannot be merged: in the experiment '{results.name}' they differ in "
                f"the {aspect} of '{name}'. {advice}"
            )


def _advise_on_conflict(aspect: str, name: str, first_source: Path, source: Path) -> str:
    if aspect != "settings":
        return "Report on each of them by itself, or give the experiments different names."
    first_flag = shlex.quote(f"{first_source}:{name}={name} 1")
    second_flag = shlex.quote(f"{source}:{name}={name} 2")
    return f"To report them as two variants, add --label {first_flag} --label {second_flag}"


def _choose_runs(parts: Sequence[_Part], notes: list[str], disagreements: list[str]) -> list[_Part]:
    """Return the parts with only the runs that count, and tell of those that came twice."""
    # This has the number of the part whose run counts, and that run's outcome.
    chosen: dict[RunId, tuple[int, str]] = {}
    repeat_count = 0
    run_ids = [results.list_run_ids() for _, results in parts]
    for number, (_, results) in enumerate(parts):
        for run_id, outcome in zip(run_ids[number], results.runs["outcome"], strict=True):
            earlier_number, earlier_outcome = chosen.setdefault(run_id, (number, outcome))
            if earlier_number == number or outcome == "skipped":
                continue
            if earlier_outcome != "skipped":
                repeat_count += 1
                if outcome != earlier_outcome:
                    disagreements.append(f"{run_id.label} ({earlier_outcome}, {outcome})")
            if earlier_outcome == "skipped" or outcome == "wrong":
                chosen[run_id] = (number, outcome)
    if repeat_count:
        notes.append(
            f"{parts[0].results.name}: more than one source holds "
            f"{format_count(repeat_count, 'run')}; of each such run, the report uses the copy from "
            "the source that was named first."
        )
    counting_sources = {parts[number].source for number, _ in chosen.values()}
    chosen_parts = []
    for number, (source, results) in enumerate(parts):
        if source in counting_sources:
            counts = [chosen[run_id][0] == number for run_id in run_ids[number]]
            runs = results.runs if all(counts) else results.runs[counts]
            chosen_parts.append(_Part(source, replace(results, runs=runs)))
    return chosen_parts


def _join_parts(
    parts: Sequence[_Part], chosen_parts: Sequence[_Part], references: Mapping[str, Reference]
) -> Results:
    """Return one experiment. How it was run is taken only from the sources whose runs count."""
    chosen = [results for _, results in chosen_parts]
    runs = pd.concat([each.runs for each in chosen if len(each.runs)], ignore_index=True)
    variants = defaultdict(list)
    instances = defaultdict(list)
    for _, results in parts:
        for name, variant in results.variants.items():
            variants[name].append(variant)
        for name, instance in results.instances.items():
            instances[name].append(instance)
    missing_counts = _count_planned_runs(parts) - _count_present_runs(runs)

    looks = [each.look for each in chosen if each.look]
    strictest_level = min((look.level for look in looks), default=0)
    as_in_paper = [each.as_in_paper for each in chosen if each.as_in_paper is not None]
    return Results(
        name=chosen[0].name,
        variants={name: _take_first_stated(facts) for name, facts in variants.items()},
        instances={
            name: _join_instances(name, facts, missing_counts[name], references)
            for name, facts in instances.items()
        },
        runs=runs,
        measures=tuple(dict.fromkeys(name for each in chosen for name in each.measures)),
        choices=_take_first_stated([results.choices for _, results in parts]),
        observer=max(each.observer for each in chosen),  # Any name sorts after the empty text.
        as_in_paper=all(as_in_paper) if as_in_paper else None,
        sample=max((each.sample for each in chosen if each.sample), default=None),
        look=max(looks)._replace(level=strictest_level) if looks else None,
        final_time_limit=max(
            filter(None, (each.final_time_limit for each in chosen)), default=None
        ),
        missing_runs=missing_counts[None],
        newer_inputs=tuple(dict.fromkeys(name for each in chosen for name in each.newer_inputs)),
    )


def _take_first_stated(statements: Sequence[_Facts]) -> _Facts:
    values = {}
    for statement in reversed(statements):
        for field in fields(statement):
            if (value := getattr(statement, field.name)) not in (None, "", {}):
                values[field.name] = value
    return replace(statements[0], **values)


def _join_instances(
    name: str,
    statements: Sequence[InstanceFacts],
    missing_runs: int,
    references: Mapping[str, Reference],
) -> InstanceFacts:
    """Where the parts state different references, take the one that answers are checked against."""
    instance = replace(_take_first_stated(statements), missing_runs=missing_runs)
    if len({each.reference for each in statements if each.reference}) == 1:
        return instance
    return replace(instance, reference=references.get(instance.content_hash or name))


def _count_present_runs(runs: pd.DataFrame) -> Counter[str | None]:
    """Count the runs of each instance, and under None those of the whole experiment."""
    return Counter([*runs["instance"], *[None] * len(runs)])


def _count_planned_runs(parts: Sequence[_Part]) -> Counter[str | None]:
    """Return the most runs that any source had planned.

    A runs.csv says how many runs it lacks, but not which. So this stands for the whole.
    """
    present: dict[Path, Counter[str | None]] = defaultdict(Counter)
    missing: dict[Path, Counter[str | None]] = defaultdict(Counter)
    for source, results in parts:
        present[source].update(_count_present_runs(results.runs))
        missing[source][None] = max(missing[source][None], results.missing_runs)
        for name, instance in results.instances.items():
            missing[source][name] = max(missing[source][name], instance.missing_runs)
    planned: Counter[str | None] = Counter()
    for source in present:
        planned |= present[source] + missing[source]  # The union keeps the larger count.
    return planned


class _Statement(NamedTuple):
    """A part states something about the report, on which all parts have to agree."""

    # These words name it in a message, as in "the label of 'plain'".
    subject: str
    flag: str
    text: str


def decide_choices(
    dataset: Dataset, sources: Mapping[Path, Dataset], chosen: ReportChoices, *, by_flags: bool
) -> None:
    """Let the chosen values outrank those of the sources, which have to agree on all others."""
    decided = {name: value for name, value in asdict(chosen).items() if value is not None}
    parts = _collect_parts(sources)
    for results in dataset.experiments:
        for name, value in asdict(results.choices).items():
            if value is not None and name not in decided:
                flag = name_flag(name) if by_flags else f"the argument {name}"
                _require_agreed_choice(parts[results.name], name, flag, dataset.notes)
    dataset.experiments = [
        replace(results, choices=replace(results.choices, **decided))
        for results in dataset.experiments
    ]


def _require_agreed_choice(parts: Sequence[_Part], name: str, flag: str, notes: list[str]) -> None:
    """A source that does not state the choice gets the value of the others, and a note."""
    experiment = parts[0].results.name
    statements = []
    silent_sources = []
    for source, results in parts:
        value = getattr(results.choices, name)
        if value is None:
            silent_sources.append(source)
        else:
            statement = _Statement(f"the setting {name}", flag, format_choice(value))
            statements.append((source, statement))
    _refuse_disagreement(experiment, statements)
    _, (subject, _, text) = statements[0]
    for source in dict.fromkeys(silent_sources):
        notes.append(
            f"{experiment}: Some runs, in {source}, do not state {subject}. They get the value of "
            f"the other runs, which is {text}. Use {flag} to choose another."
        )


def require_agreed_names(
    dataset: Dataset, sources: Mapping[Path, Dataset], *, with_groups: bool
) -> None:
    """Raise InputError if the sources differ in the labels or the groups of what is reported."""
    parts = _collect_parts(sources)
    for reported in dataset.experiments:
        statements = [
            (source, statement)
            for source, results in parts[reported.name]
            for statement in _list_stated_names(results, reported, with_groups=with_groups)
        ]
        _refuse_disagreement(reported.name, statements)


def _list_stated_names(
    part: Results, reported: Results, *, with_groups: bool
) -> Iterator[_Statement]:
    for name, variant in part.variants.items():
        if name in reported.variants and variant.label:
            yield _Statement(f"the label of '{name}'", "--label", f"'{variant.label}'")
        if name in reported.variants and variant.latex:
            yield _Statement(f"the LaTeX label of '{name}'", "--label", f"'{variant.latex}'")
    for name, instance in part.instances.items():
        if with_groups and name in reported.instances and instance.group_places:
            groups = " and ".join(f"'{group}'" for group in sorted(instance.group_places))
            yield _Statement(f"the groups of '{name}'", "--groups", groups)


def _refuse_disagreement(experiment: str, statements: Iterable[tuple[Path, _Statement]]) -> None:
    first_statements: dict[str, tuple[Path, str]] = {}
    for source, (subject, flag, text) in statements:
        first_source, first_text = first_statements.setdefault(subject, (source, text))
        if text != first_text:
            if source != first_source:
                first_text += f" in {first_source},"
            raise InputError(
                f"The runs of the experiment '{experiment}' disagree on {subject}: they have "
                f"{first_text} and {text} in {source}. Use {flag} to decide."
            )
