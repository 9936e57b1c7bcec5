"""Our means beside the paper's."""

from sbdp_bench import paper
from sbdp_bench.analysis.effects import effect_of
from sbdp_bench.analysis.means import Comparison, Rules
from sbdp_bench.model.measure import NODES, TIME
from sbdp_bench.paper import claims
from sbdp_bench.report import numbers
from sbdp_bench.report.document import Table, cells
from sbdp_bench.report.summary_tables import pair_cells, star_notes, subset_title


def paper_table(name: str, experiment: str, against: claims.AgainstPaper, limit: float) -> Table:
    rows = [
        [*cells(subset_title(subset), source), *pair_cells(lines[subset], (NODES, TIME))]
        for subset in against.ours
        for source, lines in (("here", against.ours), ("paper", against.theirs))
    ]
    both, everything = against.ours["solved_by_both"][1], against.ours["all"][1]
    evidence = (
        *(f"{numbers.ratio_with_p(e)} where both solved" for e in both.effects.values()),
        f"{everything.gained} gained, {everything.lost} lost",
    )
    notes = [
        f"{claim.capitalize()}: {verdict} ({facts})."
        for (claim, verdict), facts in zip(against.verdicts.items(), evidence, strict=True)
    ]
    if experiment == "hybrid":
        notes.append("The paper itself solved equally many instances with hybrid branching.")
    if limit != paper.TIME_LIMIT:
        notes.append(f"The time limit differs: {limit:g} s here, {paper.TIME_LIMIT:g} s there.")
    return Table(
        name,
        f"{experiment}: against the paper, on the same instances",
        ["test set", "source", "size", *["solved", "nodes", "time"] * 2, "nodes", "time"],
        rows,
        groups=[[("", 3), *((variant, 3) for variant in paper.VARIANTS), ("ratio", 2)]],
        notes=notes + star_notes(rows),
        text_columns=2,
    )


PAPER_NOTE = (
    f"The paper's figures are from Table 5 of {paper.CITATION}, on exactly the instances of our "
    f"subsets. Solver version and hardware differ: it used {paper.SOLVER} on an {paper.CPU}. "
    + claims.RULE
)


def ablation_table(name: str, comparison: Comparison, rules: Rules) -> Table:
    """Each variant after `propagation` against it, where the main table compares with `plain`."""
    part, later = comparison.subset("solved_by_both"), comparison.variants[2:]
    rows = [
        cells(
            variant,
            *(
                numbers.ratio_with_interval(effect_of(part.paired(m, "propagation", variant), m))
                for m in rules.standard
            ),
            "about 0.99" if variant == "sbdp" else numbers.ABSENT,
        )
        for variant in later
    ]
    title = f"{comparison.name}: ratios to propagation alone, on the instances solved by all"
    return Table(name, title, ["variant", "nodes [95%]", "time [95%]", "paper"], rows)
