"""This module loads results from folders, runs.csv files and data frames, and checks them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sbdp_bench.errors import InputError, join_names
from sbdp_bench.instances import miplib
from sbdp_bench.instances.solu import choose_reference, match_references, read_solu
from sbdp_bench.model.instance import Reference
from sbdp_bench.model.plan import Plan, RunId
from sbdp_bench.model.report_choices import ReportChoices, place_in_groups
from sbdp_bench.model.request import ReportFlags, Selection
from sbdp_bench.model.results import Dataset, Results, zip_columns
from sbdp_bench.results.answer_checks import check_answers, reopen_wrong_answers
from sbdp_bench.results.folder_runs import read_plans
from sbdp_bench.results.groups_file import read_groups
from sbdp_bench.results.label_flags import apply_label_flags
from sbdp_bench.results.measure_values import add_measures
from sbdp_bench.results.merging import decide_choices, merge_sources, require_agreed_names
from sbdp_bench.results.primal_gaps import add_primal_measures, find_best_values, mark_own_gaps
from sbdp_bench.results.run_selection import apply_selection
from sbdp_bench.results.runs_csv import parse_table
from sbdp_bench.results.user_tables import read_frame, read_table
from sbdp_bench.store.folder import Store
from sbdp_bench.store.job_states import Survey

# These measures take work for each run, which a verdict on other measures can do without.
_MEASURES_OF_BOUNDS = ("primal_gap", "primal_integral", "root_gap", "root_dual_bound")


def load_dataset(
    sources: Sequence[Path],
    solu: Sequence[Path] = (),
    leading: Sequence[str] = (),
    measures: Sequence[str] | None = None,
    selection: Selection | None = None,
    report_flags: ReportFlags | None = None,
) -> Dataset:
    """Read and merge the sources, mark the wrong answers, and return the runs in a fixed order.

    The values in the `solu` files outrank the stored reference values. The experiments named in
    `leading` come first. The runs get values for the `measures`, from their logs if need be. An
    empty sequence stands for the measures of the configs, and None means that no log is read.
    With `report_flags`, the sources have to agree on each setting and label that no flag decides.
    """
    datasets = {source: _read_source(source, measures or ()) for source in sources}
    if report_flags:
        datasets = apply_label_flags(datasets, report_flags.labels)
    dataset = (
        _merge_with_references(datasets, read_solu(*solu)) if solu else merge_sources(datasets)
    )

    # This comes before the selection, as the other runs still tell what is right and what is best.
    _check_and_sort(dataset, leading)
    best_values = find_best_values(dataset.experiments)
    if selection and selection != Selection(lists=selection.lists) and dataset.experiments:
        dataset = apply_selection(dataset, selection)
        # Selecting variants also puts them into a new order.
        dataset.experiments = [results.in_order() for results in dataset.experiments]
        _keep_best_values(dataset, best_values)
    _turn_unfounded_skips_into_missing_runs(dataset)
    if report_flags and dataset.experiments:
        decide_choices(dataset, datasets, report_flags.choices, by_flags=True)
        require_agreed_names(dataset, datasets, with_groups=not report_flags.groups_file)
        if report_flags.groups_file:
            _apply_groups_file(dataset, report_flags.groups_file)
    return _complete(dataset, measures, best_values)


def load_plans(survey: Survey, plans: Iterable[Plan], leading: Sequence[str] = ()) -> Dataset:
    """Load what the verdicts on these plans need, whichever plans their folder holds."""
    plans = list(plans)
    has_bounds = any(name in _MEASURES_OF_BOUNDS for plan in plans for name in plan.measures)
    dataset = read_plans(survey, plans, reads_logs=has_bounds)
    _check_and_sort(dataset, leading)
    best_values = find_best_values(dataset.experiments) if has_bounds else {}
    return _complete(dataset, (), best_values)


def load_outcomes(survey: Survey, plans: Iterable[Plan], leading: Sequence[str]) -> Dataset:
    """Load the results of these plans with their answers checked, and compute no measure."""
    dataset = read_plans(survey, plans, reads_logs=False)
    _check_and_sort(dataset, leading)
    _add_notes(dataset)
    return dataset


def load_instance(survey: Survey, plans: Sequence[Plan], name: str) -> Dataset:
    """Load only the runs that bear on an instance's answers, which are those of its problem."""
    instances = [instance for plan in plans for instance in plan.instances]
    digests = {each.digest for each in instances if each.name == name and each.digest}
    names = {name, *(each.name for each in instances if each.digest in digests)}
    # The other instances stay in the plans, since the names of folders depend on all of them.
    parts = (replace(plan.only_instances(names), instances=plan.instances) for plan in plans)
    dataset = read_plans(survey, parts)
    _check_and_sort(dataset, leading=())
    return _complete(dataset, None, find_best_values(dataset.experiments))


def load_frame(
    frame: pd.DataFrame, leading: Sequence[str] = (), choices: ReportChoices | None = None
) -> list[Results]:
    """Load a data frame with columns of runs.csv. The `choices` outrank those that it states."""
    sources = {Path("the frame"): _add_stated_references(parse_table(read_frame(frame)))}
    dataset = merge_sources(sources)
    _turn_unfounded_skips_into_missing_runs(dataset)
    _check_and_sort(dataset, leading)
    decide_choices(dataset, sources, choices or ReportChoices(), by_flags=False)
    return dataset.experiments


def check_together(*datasets: Dataset) -> list[Dataset]:
    """Check the answers in several data sets against each other.

    All their solutions are then measured against the same best values.
    """
    experiments = [results for dataset in datasets for results in dataset.experiments]
    checked = check_answers(experiments, references={})
    best_values = find_best_values(checked)
    measured = (add_primal_measures(results, best_values) for results in checked)
    return [
        replace(dataset, experiments=[next(measured) for _ in dataset.experiments])
        for dataset in datasets
    ]


def _read_source(source: Path, measures: Sequence[str]) -> Dataset:
    """Read a results folder, a runs.csv, or a folder such as a report's that holds a runs.csv."""
    if source.is_dir() and not (source / "plans").is_dir() and (source / "runs.csv").is_file():
        source = source / "runs.csv"
    if source.exists() and not source.is_dir():
        return _add_stated_references(mark_own_gaps(parse_table(read_table(source, measures))))
    store = Store(source)
    return read_plans(Survey(store), store.read_plans())


def _add_stated_references(parts: list[Results]) -> Dataset:
    """Return the results of a table as a data set, with the reference values in its rows.

    A problem on which the rows disagree gets none. Each row was held against its own value when it
    was written, so the outcomes already tell which was at fault.
    """
    stated = defaultdict(set)
    for results in parts:
        for name, instance in results.instances.items():
            if instance.reference and instance.reference.status != "unknown":
                stated[results.identify_problem(name)].add(instance.reference)
    references = {problem: each.pop() for problem, each in stated.items() if len(each) == 1}
    return Dataset(parts, references=references)


def _merge_with_references(
    datasets: Mapping[Path, Dataset], solu_references: Mapping[str, Reference]
) -> Dataset:
    """Merge the sources, with the values of .solu files in place of their own."""
    names = {name for each in datasets.values() for name in _list_instances(each)}
    corrections = match_references(names, solu_references)
    reopened = {
        source: replace(
            each, experiments=reopen_wrong_answers(each.experiments, each.references, corrections)
        )
        for source, each in datasets.items()
    }
    dataset = merge_sources(reopened)
    if not corrections:
        dataset.notes.append(
            "The .solu file names none of the instances, so it has no effect. Check that it spells"
            " them as the report does."
        )
    for number, results in enumerate(dataset.experiments):
        references = {}
        for name in filter(corrections.__contains__, results.instances):
            problem = results.identify_problem(name)
            old_reference = dataset.references.get(problem, Reference())
            references[name] = choose_reference(name, old_reference, corrections[name])
            dataset.references[problem] = references[name]
        dataset.experiments[number] = results.with_instance_facts("reference", references)
    return dataset


def _list_instances(dataset: Dataset) -> list[str]:
    return [name for results in dataset.experiments for name in results.instances]


def _check_and_sort(dataset: Dataset, leading: Sequence[str]) -> None:
    ranks = {name: rank for rank, name in enumerate(leading)}
    checked = check_answers(dataset.experiments, dataset.references)
    checked.sort(key=lambda results: (ranks.get(results.name, len(ranks)), results.name))
    dataset.experiments = [results.in_order() for results in checked]
    for results in dataset.experiments:
        dataset.add_notes(results.name, _describe_disputed_values(results, dataset.references))


def _describe_disputed_values(results: Results, references: Mapping[str, Reference]) -> list[str]:
    """Name the lines of the user's .solu files that the runs contradict."""
    runs = results.runs
    is_disputing = (runs["outcome"] == "wrong") & (runs["confirmation"] == "disputed")
    notes = []
    for name in runs["instance"][is_disputing].unique():
        reference = references.get(results.identify_problem(name), Reference())
        if reference.place:
            notes.append(
                f"{reference.place}: the runs of {name} contradict the value "
                f"{reference.value:.10g}; correct this line, or remove it."
            )
    return notes


def _keep_best_values(dataset: Dataset, best_values: Mapping[str, float]) -> None:
    """Make each best value that the selected runs do not show a fact of its instance.

    The root gap is measured against that value, and has to be the same when runs.csv is read.
    """
    remaining_values = find_best_values(dataset.experiments)
    for number, results in enumerate(dataset.experiments):
        problems = {name: results.identify_problem(name) for name in results.instances}
        lost_values = {
            name: best_values.get(problem)
            for name, problem in problems.items()
            if best_values.get(problem) != remaining_values.get(problem)
        }
        dataset.experiments[number] = results.with_instance_facts("best_value", lost_values)


def _turn_unfounded_skips_into_missing_runs(dataset: Dataset) -> None:
    """Count a skipped run as missing if the timeout that it rests on is not in the data set.

    That happens if only some permutations are selected, or if another source has solved that run.
    """
    for number, results in enumerate(dataset.experiments):
        runs = results.runs
        is_skipped = runs["outcome"] == "skipped"
        if not is_skipped.any():
            continue
        # A timeout stays charged if a check of its bounds has found it wrong.
        charged = runs["time_limit"].where(runs["outcome"].isin(("timeout", "wrong")), 0)
        longest_charged = charged.groupby([runs["variant"], runs["instance"]]).transform("max")
        is_unfounded = is_skipped & (longest_charged < runs["time_limit"])
        unfounded = results.where(is_unfounded)
        dataset.missing.update(zip(unfounded.list_run_ids(), unfounded.runs["key"], strict=True))
        dataset.experiments[number] = results.where(~is_unfounded)
    dataset.experiments = [results for results in dataset.experiments if results.variants]


def _apply_groups_file(dataset: Dataset, path: Path) -> None:
    groups, notes = read_groups(path, _list_instances(dataset))
    if not groups:
        raise InputError(
            f"{path}: none of its instances has runs. Each line needs the name of an instance as "
            "the report shows it, and then its group."
        )
    dataset.notes += notes
    places = place_in_groups(groups)
    for number, results in enumerate(dataset.experiments):
        own_places = {name: places.get(name, {}) for name in results.instances}
        dataset.experiments[number] = results.with_instance_facts("group_places", own_places)


def _complete(
    dataset: Dataset, measures: Sequence[str] | None, best_values: Mapping[str, float]
) -> Dataset:
    """Add what follows from the chosen runs: the values of measures, counts and notes."""
    if measures is not None:
        add_measures(dataset, measures)
    dataset.experiments = [
        add_primal_measures(_count_missing_runs(results, dataset.missing), best_values)
        for results in dataset.experiments
    ]
    _add_notes(dataset)
    return dataset


def _add_notes(dataset: Dataset) -> None:
    _note_contradictions_of_miplib(dataset)
    waiting = {run_id.experiment for run_id in dataset.missing}
    waiting -= {results.name for results in dataset.experiments}
    if waiting:
        dataset.notes.append(f"No run is stored yet for {join_names(sorted(waiting))}.")


def _count_missing_runs(results: Results, missing: Collection[RunId]) -> Results:
    """The counts go into runs.csv, so that a report on that file leaves out the same instances."""
    counts = Counter(run_id.instance for run_id in missing if run_id.experiment == results.name)
    if not counts:
        return results
    own_counts = {
        name: max(counts[name], instance.missing_runs)
        for name, instance in results.instances.items()
    }
    counted = results.with_instance_facts("missing_runs", own_counts)
    return replace(counted, missing_runs=counts.total())


def _note_contradictions_of_miplib(dataset: Dataset) -> None:
    """Add a note if typed rows or imported logs with a MIPLIB name contradict MIPLIB's value.

    A name need not mean MIPLIB's instance, so that value makes no answer wrong.
    """
    references = {}
    typed_parts = []
    for results in dataset.experiments:
        names = []
        for name, instance in results.instances.items():
            problem = results.identify_problem(name)
            if instance.origin not in ("", "miplib") or problem in dataset.references:
                continue
            if miplib_instance := miplib.look_up(name):
                references[problem] = miplib_instance.reference
                names.append(name)
        if names:
            typed_parts.append(results.only_instances(names))

    contradictions = {}
    for typed, checked in zip(typed_parts, check_answers(typed_parts, references), strict=True):
        changed_runs = checked.runs[checked.runs["outcome"] != typed.runs["outcome"]]
        for name, message in zip_columns(changed_runs, "instance", "message"):
            contradictions[name] = f"{name} ({message})"
    if contradictions:
        dataset.notes.append(
            f"Answers contradict MIPLIB's values: {join_names(contradictions.values(), 4)}. They"
            " are counted as given; if these are MIPLIB's instances, --solu makes them count as"
            " wrong."
        )
