"""The files of `sbdp-bench check`: its two sides, a new baseline, and the text of its result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from sbdp_bench.errors import InputError, join_names, suggest_or_list_names
from sbdp_bench.files import require_replaceable, starts_with, write_atomically
from sbdp_bench.gate.gate_checks import (
    GateCheck,
    GateResult,
    Tolerances,
    check_contradicted_baseline,
    evaluate_gate,
    pair_experiments,
)
from sbdp_bench.gate.gate_policy import Pairing, Side
from sbdp_bench.inputs.changes import find_newer_inputs
from sbdp_bench.model.measure import find_measure
from sbdp_bench.model.plan import hash_values
from sbdp_bench.model.record import FAULT_OUTCOMES
from sbdp_bench.model.results import Dataset, Results
from sbdp_bench.report.document import Table, text_cells
from sbdp_bench.report.text import (
    escape_markdown,
    format_markdown_table,
    format_terminal_table,
    make_printable,
)
from sbdp_bench.report.time_table import build_time_table
from sbdp_bench.results.loading import check_together, load_dataset
from sbdp_bench.results.runs_csv import format_runs, looks_like_our_runs_csv
from sbdp_bench.store.folder import Store

_MAX_NAMED_MISSING_RUNS = 3
# A summary ends in a comment with its checksum, which shows whether it was edited.
_SEAL_START = "<!-- sbdp-bench "
# A summary without a seal is known by these starts.
_UNSEALED_STARTS = (
    "## Gate passed",
    "## Gate FAILED",
    "<?xml version='1.0' encoding='utf-8'?>\n<testsuites name=\"sbdp-bench check\">",
)
# The text and the Markdown list this many details of a check. The XML has them all.
_MAX_DETAILS = 20
_JUNIT_TAG_BY_STATUS = {"FAILED": "failure", "not checked": "skipped"}


def update_baseline(
    baseline: Path, source: Path, measures: Sequence[str], leading: Sequence[str]
) -> int:
    """Write the source's runs to the baseline file, and return how many they are.

    Runs that are outdated, incomplete or faulty are refused, since later checks trust them.
    """
    require_replaceable([baseline], looks_like_our_runs_csv)
    dataset = _load_with_measures(source, measures, leading)
    for experiment, changed_files in _find_outdated_inputs(source).items():
        problem = _describe_outdated_runs(f"the runs of {experiment}", changed_files)
        raise InputError(f"{source}: {problem}")
    if not _is_complete_and_sound(dataset):
        raise InputError(
            f"{source}: a baseline must have no missing, crashed or wrong runs, because later "
            "checks trust it. 'sbdp-bench status' names such runs; mend or complete them first."
        )
    write_atomically(baseline, format_runs(dataset.experiments))
    return sum(len(results.runs) for results in dataset.experiments)


def _find_outdated_inputs(source: Path) -> dict[str, list[str]]:
    """Return, by experiment, the inputs that changed after its runs were made."""
    store = Store(source)
    plans = store.read_plans() if store.has_plans() else []
    return {
        plan.name: names
        for plan in plans
        if (names := find_newer_inputs(source, plan, store.read_record, strict=True))
    }


def _describe_outdated_runs(runs: str, changed_files: Sequence[str]) -> str:
    """Say which inputs have changed and what to do. Scripts may look for the words "older than"."""
    return (
        f"{runs} are older than {join_names(changed_files)}, which changed after they were made; "
        "repeat the 'sbdp-bench run' command that made them, and then this one"
    )


def _is_complete_and_sound(dataset: Dataset) -> bool:
    if dataset.missing or not dataset.experiments:
        return False
    return not any(
        results.missing_runs or results.runs["outcome"].isin(FAULT_OUTCOMES).any()
        for results in dataset.experiments
    )


def run_gate(
    baseline: Path | str,
    source: Path,
    tolerances: Tolerances,
    measures: Sequence[str],
    leading: Sequence[str],
) -> GateResult:
    """Compare the source's runs with a baseline, on the usual measures and these further ones.

    A `baseline` that is a path names a file. A string names one of the source's own variants,
    with which all its other variants are compared.
    """
    dataset = _load_with_measures(source, measures, leading)
    if isinstance(baseline, str):
        pairings = _pair_with_variant(dataset, baseline)
        last_checks = _check_for_missing_runs(dataset, baseline)
    else:
        stored = _load_baseline_file(baseline, measures, leading)
        old, new = _check_together(stored, dataset)
        pairings = pair_experiments(old, new)
        last_checks = check_contradicted_baseline(stored.experiments, old)
    baselines = {each.experiment for each in pairings if each.baseline.facts}
    if not baselines:
        raise InputError(f"{baseline}: holds no runs, so there is nothing to compare with")
    further = dict.fromkeys(_spell_as_columns(measures, dataset), tolerances.general)
    tolerances = replace(tolerances, own=further | dict(tolerances.own))

    first_checks = [
        GateCheck(experiment, "up to date", "FAILED", _describe_outdated_runs("the runs", files))
        for experiment, files in _find_outdated_inputs(source).items()
        if experiment in baselines
    ]
    result = evaluate_gate(pairings, tolerances)
    return replace(result, checks=[*first_checks, *result.checks, *last_checks])


def _load_with_measures(source: Path, measures: Sequence[str], leading: Sequence[str]) -> Dataset:
    """Load the runs with the values of their configs' measures, and of these further ones."""
    if not measures:
        return load_dataset([source], leading=leading, measures=())
    stated = load_dataset([source], leading=leading).experiments
    listed = [name for results in stated for name in results.measures]
    dataset = load_dataset([source], leading=leading, measures=[*listed, *measures])
    # Loading has given each experiment the measures of all the others too.
    dataset.experiments = [
        replace(results, measures=_spell_as_columns([*own.measures, *measures], dataset))
        for results, own in zip(dataset.experiments, stated, strict=True)
    ]
    return dataset


def _spell_as_columns(measures: Iterable[str], dataset: Dataset) -> tuple[str, ...]:
    columns = [name for results in dataset.experiments for name in results.measures]
    return tuple(dict.fromkeys(find_measure(name, columns).name for name in measures))


def _load_baseline_file(path: Path, measures: Sequence[str], leading: Sequence[str]) -> Dataset:
    """Load the baseline's runs. Any error names the file, since the gate reads two."""
    try:
        return _load_with_measures(path, measures, leading)
    except InputError as error:
        message = str(error)
        if str(path) not in message:
            message = f"{path}: {message}"
        raise InputError(message) from error


def _check_together(baseline: Dataset, source: Dataset) -> tuple[list[Results], list[Results]]:
    """Check each side's answers against the other's, and measure all against the same best values.

    The best values come from both sides, so that a worse build cannot lower its own standard.
    """
    # Another name for the experiment tells the baseline's runs from the new ones in messages.
    renamed = [replace(each, name=f"baseline {each.name}") for each in baseline.experiments]
    old, new = check_together(replace(baseline, experiments=renamed), source)
    pairs = zip(old.experiments, baseline.experiments, strict=True)
    return [replace(checked, name=each.name) for checked, each in pairs], new.experiments


def _pair_with_variant(dataset: Dataset, baseline: str) -> list[Pairing]:
    """Pair the other variants of each experiment that has the baseline variant with that one.

    A variant counts even if all its runs are missing, so that the gate can fail on it.
    """
    by_name = {results.name: results for results in dataset.experiments}
    stored = [(name, variant) for name in by_name for variant in by_name[name].variants]
    missing = [(run_id.experiment, run_id.variant) for run_id in dataset.missing]
    scopes = dict.fromkeys(stored + missing)
    experiments = {experiment for experiment, variant in scopes if variant == baseline}
    if not experiments:
        advice = suggest_or_list_names(baseline, dict.fromkeys(variant for _, variant in scopes))
        raise InputError(f"--against: the runs have no variant '{baseline}'{advice}")
    others = [
        (name, variant) for name, variant in scopes if name in experiments and variant != baseline
    ]
    if not others:
        raise InputError(
            f"--against: '{baseline}' has no other variant beside it to be checked; add the new "
            "settings to its config as a second variant, and run that"
        )
    return [
        Pairing(name, variant, Side(by_name[name], baseline), Side(by_name[name], variant))
        for name, variant in others
        if name in by_name
    ]


def _check_for_missing_runs(dataset: Dataset, baseline: str) -> list[GateCheck]:
    """Return a failed check if runs of the baseline variant are missing, and else no check.

    The gate itself cannot see this, since it takes the baseline's runs for the complete set.
    """
    labels = [
        run_id.label
        for run_id in dataset.missing
        if run_id.variant == baseline and run_id not in dataset.without_optimum
    ]
    if not labels:
        return []
    summary = join_names(labels, _MAX_NAMED_MISSING_RUNS)
    return [GateCheck(scope=baseline, name="missing runs", status="FAILED", summary=summary)]


def write_summaries(result: GateResult, markdown: Path, junit: Path) -> None:
    """Write the gate's result to a Markdown file and a JUnit XML file."""
    require_replaceable([markdown, junit], _is_our_summary)
    write_atomically(markdown, _seal(_format_markdown(result)))
    write_atomically(junit, _seal(_format_junit(result).decode()))


def _seal(text: str) -> str:
    """Append a comment that is valid in Markdown and in XML."""
    return f"{text}\n{_SEAL_START}{hash_values(text)} -->\n"


def _is_our_summary(path: Path) -> bool:
    text = path.read_text(encoding="utf-8", errors="replace")
    body, seal_start, _ = text.rpartition(f"\n{_SEAL_START}")
    if seal_start:
        return text == _seal(body)
    return starts_with(path, *_UNSEALED_STARTS)


class _DetailList(NamedTuple):
    """Such a list follows the table of checks, with what does not fit into a row."""

    title: str
    items: list[str]


def format_gate_text(result: GateResult) -> str:
    """Render the result for the terminal. The headline comes last, where a CI log ends."""
    paragraphs = [format_terminal_table(_build_check_table(result))]
    for detail_list in _collect_detail_lists(result):
        lines = [f"{detail_list.title}:", *(f"  {item}" for item in detail_list.items)]
        paragraphs.append(_join_printable_lines(lines))
    paragraphs += map(format_terminal_table, _build_time_tables(result))
    paragraphs.append(_format_headline(result))
    return "\n\n".join(paragraphs)


def _format_markdown(result: GateResult) -> str:
    paragraphs = [
        f"## {escape_markdown(_format_headline(result))}",
        format_markdown_table(_build_check_table(result)),
    ]
    for detail_list in _collect_detail_lists(result):
        paragraphs.append(f"### {escape_markdown(detail_list.title)}")
        paragraphs.append("\n".join(f"- {escape_markdown(item)}" for item in detail_list.items))
    paragraphs += map(format_markdown_table, _build_time_tables(result))
    return "\n\n".join(paragraphs) + "\n"


def _format_headline(result: GateResult) -> str:
    """Say whether the gate passed. If it did, name the checks and instances that need a look."""
    checks = result.checks
    failure_count = _count_checks(checks, "FAILED")
    if failure_count:
        return f"Gate FAILED: {failure_count} of {len(checks)} checks"

    names_by_topic = {}
    for status in ("inconclusive", "not checked", "noted"):
        names_by_topic[status] = [check.name for check in checks if check.status == status]
    names_by_topic["outliers"] = [instance for check in checks for instance in check.outliers]
    clauses = ["Gate passed"]
    for topic, names in names_by_topic.items():
        if names:
            clauses.append(f"{topic}: {join_names(dict.fromkeys(names))}")
    return "; ".join(clauses)


def _count_checks(checks: Sequence[GateCheck], status: str) -> int:
    return sum(1 for check in checks if check.status == status)


def _build_check_table(result: GateResult) -> Table:
    header = ["runs", "check", "result", "finding"]
    rows = [
        text_cells(check.scope, check.name, check.status, check.summary) for check in result.checks
    ]
    return Table(name="gate", title="Checks", header=header, rows=rows, text_columns=len(header))


def _build_time_tables(result: GateResult) -> list[Table]:
    return [
        build_time_table("time", f"{pairing.scope}: where the time went", ("old", "new"), change)
        for pairing, change in result.time_changes.items()
    ]


def _collect_detail_lists(result: GateResult) -> list[_DetailList]:
    """Return the changes since the baseline and each check's details, leaving out empty lists."""
    detail_lists = []
    if result.changes:
        detail_lists.append(_DetailList("Changed since the baseline", result.changes))
    for check in result.checks:
        if check.details:
            title = f"{check.scope}, {check.name}"
            detail_lists.append(_DetailList(title, _shorten_details(check.details)))
    return detail_lists


def _shorten_details(details: Sequence[str]) -> list[str]:
    items = list(details[:_MAX_DETAILS])
    if len(details) > _MAX_DETAILS:
        items.append(f"and {len(details) - _MAX_DETAILS} more")
    return items


def _format_junit(result: GateResult) -> bytes:
    """Render the result for a CI server: a test suite for each scope, and a test for each check."""
    root = ElementTree.Element("testsuites", name="sbdp-bench check")
    # XML allows no control characters, so all text is made printable.
    for scope, checks in groupby(result.checks, key=lambda check: make_printable(check.scope)):
        root.append(_build_test_suite(scope, list(checks), result.changes))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return xml + b"\n"


def _build_test_suite(
    scope: str, checks: Sequence[GateCheck], changes: Sequence[str]
) -> ElementTree.Element:
    suite = ElementTree.Element(
        "testsuite",
        name=scope,
        tests=str(len(checks)),
        failures=str(_count_checks(checks, "FAILED")),
        skipped=str(_count_checks(checks, "not checked")),
    )
    for check in checks:
        suite.append(_build_test_case(scope, check))
    if changes:
        output = ElementTree.SubElement(suite, "system-out")
        output.text = _join_printable_lines(changes)
    return suite


def _build_test_case(scope: str, check: GateCheck) -> ElementTree.Element:
    test_case = ElementTree.Element("testcase", classname=scope, name=check.name)
    summary = make_printable(check.summary)
    details = _join_printable_lines(check.details)
    if check.status in _JUNIT_TAG_BY_STATUS:
        tag = _JUNIT_TAG_BY_STATUS[check.status]
        element = ElementTree.SubElement(test_case, tag, message=summary)
        element.text = details
    elif details or check.status != "ok":
        # JUnit has no tag for a test that passes with a remark, so the remark is its output.
        output = ElementTree.SubElement(test_case, "system-out")
        output.text = f"{check.status}: {summary}\n{details}"
    return test_case


def _join_printable_lines(lines: Iterable[str]) -> str:
    return "\n".join(make_printable(line) for line in lines)
