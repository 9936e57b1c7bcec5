"""The counterparts of the paper's five tables and five figures, with which report.pdf begins."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from sbdp_bench import paper
from sbdp_bench.compare.assessment import Assessment
from sbdp_bench.model.measure import TIME
from sbdp_bench.model.results import Results
from sbdp_bench.paper.studies import build_bounds_figure, build_observer_section
from sbdp_bench.report import plots
from sbdp_bench.report.contents import Report, build_means_tables
from sbdp_bench.report.document import Exhibit, Figure, Table
from sbdp_bench.report.instance_tables import build_instance_tables
from sbdp_bench.report.tables import choose_lead_measure

# The paper's Figures 1 and 2 show this instance.
_EXAMPLE_INSTANCE = "aflow30a"
_SETTING_BY_EXPERIMENT = {
    "sandbox": "full strong branching in the sandbox",
    "default": "full strong branching with default settings",
    "hybrid": "hybrid branching with default settings",
}


def is_shipped(results: Results, names: Sequence[str]) -> bool:
    """Tell whether an experiment has one of these names, and the settings that belong to it.

    Runs that say nothing of their settings are taken at their word.
    """
    return results.name in names and results.as_in_paper is not False


def add_exhibits(report: Report, experiments: Iterable[Results] = ()) -> Report:
    """Put the counterparts in front, if the report has any. `experiments` may hold the studies."""
    studies = {
        results.observer: results.without_incomplete()
        for results in experiments
        if is_shipped(results, ("calls", "predictions")) and results.observer == results.name
    }
    assessments = {
        assessment.means.experiment: assessment
        for assessment in report.assessments
        if _has_counterpart(assessment)
    }
    if not studies and not assessments:
        return report
    exhibits = [
        _exhibit_bounds(1, "plain", studies.get("predictions")),
        _exhibit_calls(studies.get("calls")),
        _exhibit_bounds(2, "sbdp", studies.get("predictions")),
    ]
    for number, name in enumerate(paper.EXPERIMENTS, start=2):
        exhibits += _exhibit_experiment(number, name, assessments.get(name))
    exhibits.append(_exhibit_instances(assessments))
    return replace(report, document=replace(report.document, exhibits=exhibits))


def _has_counterpart(assessment: Assessment) -> bool:
    means = assessment.means
    if assessment.results and not is_shipped(assessment.results, paper.EXPERIMENTS):
        return False
    return set(paper.VARIANTS) <= set(means.variants) and len(means.instances) > 0


def _name_missing(kind: str, number: int, config: str) -> str:
    return f"The paper's {kind} {number} is missing here. 'sbdp-bench run {config}' makes its runs."


def _exhibit_table(number: int, tables: Sequence[Table], subject: str) -> Exhibit:
    title = f"Counterpart of the paper's Table {number}: {subject}"
    renamed = [
        replace(table, name=f"paper-{number}-{part}", title=title)
        for part, table in enumerate(tables, start=1)
    ]
    return Exhibit("table", number, renamed)


def _exhibit_figure(number: int, figure: Figure, subject: str) -> Exhibit:
    caption = f"Counterpart of the paper's Figure {number}: " + subject
    return Exhibit("figure", number, replace(figure, caption=caption))


def _exhibit_bounds(number: int, variant: str, results: Results | None) -> Exhibit:
    figure = None
    if results and variant in results.variants:
        # Without the paper's instance, the first that has bounds to show stands in.
        instances = sorted(results.instances, key=lambda name: name != _EXAMPLE_INSTANCE)
        figure = build_bounds_figure(results, variant, instances, name=f"paper-figure-{number}")
    if figure is None:
        config = f"predictions --instances {_EXAMPLE_INSTANCE}"
        return Exhibit("figure", number, _name_missing("Figure", number, config))
    return _exhibit_figure(number, figure, figure.caption)


def _exhibit_calls(results: Results | None) -> Exhibit:
    tables = build_observer_section(results).tables if results else []
    if not tables:
        return Exhibit("table", 1, _name_missing("Table", 1, "calls"))
    return _exhibit_table(
        1, tables[:1], "the effect of propagation on single strong-branching calls"
    )


def _exhibit_experiment(number: int, name: str, assessment: Assessment | None) -> list[Exhibit]:
    """Return the experiment's table, which has this number, and its figure, which has the next."""
    if assessment is None:
        return [
            Exhibit("table", number, _name_missing("Table", number, name)),
            Exhibit("figure", number + 1, _name_missing("Figure", number + 1, name)),
        ]
    setting = f"{_SETTING_BY_EXPERIMENT[name]} (the experiment {name})"
    standard = assessment.on_nodes_and_time()
    tables = build_means_tables(standard, standard.summarise_subsets(tests=False))
    # The experiment's own figure is the same one, unless it shows another measure.
    is_drawn = choose_lead_measure(assessment.measures).name == TIME.name
    figure = Figure(
        name=f"{name}-solved" if is_drawn else f"paper-figure-{number + 1}",
        caption="",
        draw=partial(plots.draw_solved_within, assessment.means),
    )
    return [
        _exhibit_table(number, tables, f"{setting}, with and without SBDP"),
        _exhibit_figure(number + 1, figure, f"instances solved within a given time, by {setting}"),
    ]


def _exhibit_instances(assessments: Mapping[str, Assessment]) -> Exhibit:
    present = [assessments[name] for name in paper.EXPERIMENTS if name in assessments]
    if not present:
        return Exhibit("table", 5, _name_missing("Table", 5, "paper"))
    tables = build_instance_tables([assessment.on_nodes_and_time() for assessment in present])
    return _exhibit_table(5, tables, "results by instance")
