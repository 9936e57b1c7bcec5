"""A report's LaTeX compiles, fits its pages, and prints any text as it is."""

import re

import pytest
from analysis_support import (
    assess,
)
from report_support import (
    compile_latex,
    make_runs,
    read_texts,
)
from support import invoke, run

from sbdp_bench.report.document import Cell, Document, Section, Table, text_cells
from sbdp_bench.report.latex import list_citable_numbers, render_latex_files
from sbdp_bench.report.latex_tables import Tabular, needs_several_pages, split_to_fit_page
from sbdp_bench.report.latex_text import escape_latex


@pytest.fixture(scope="module")
def paper_report(tmp_path_factory):
    """Write the report of the paper's own data, which has 168 instances, and return its folder."""
    folder = tmp_path_factory.mktemp("paper")
    invoke("report", "--paper", "--out", folder)
    return folder


def render_table(rows, groups=(), warnings=()):
    """Return summary.tex for a document with one table of three columns."""
    table = Table(name="t", title="T", header=["a", "b", "c"], rows=rows, groups=groups)
    document = Document(
        title="",
        opening=Section(""),
        warnings=list(warnings),
        remarks=[],
        sections=[Section("", tables=[table])],
        provenance=Table(name="provenance", title="", header=["", ""], rows=[]),
    )
    return render_latex_files(document, with_figures=False)["summary.tex"]


def test_a_row_shows_bold_and_absent_values():
    latex = render_table([[Cell("a_1"), Cell("2.5", bold=True), Cell("-")]])
    assert r"a\_1 & \textbf{2.5} & -- \\" in latex


def test_a_title_above_several_columns_is_underlined():
    latex = render_table([], groups=[[("", 1), ("ratio", 2)]])
    assert r"\multicolumn{1}{c}{} & \multicolumn{2}{c}{ratio} \\ \cmidrule(lr){2-3}" in latex


@pytest.mark.parametrize(("row_count", "environment"), [(30, "table"), (31, "longtable")])
def test_a_table_of_more_than_thirty_rows_may_break_across_pages(row_count, environment):
    assert rf"\begin{{{environment}}}" in render_table([text_cells(1, 2, 3)] * row_count)


def test_a_fragment_repeats_the_warnings_as_comments():
    assert "% Runs are missing.\n" in render_table([], warnings=["Runs are missing."])


def test_one_pass_of_latex_puts_each_number_under_its_heading():
    invoke("report", "--paper", "--out", "report", "--no-figures")
    after_one_pass = compile_latex("report", passes=1)
    assert after_one_pass == compile_latex("report")


@pytest.mark.parametrize("name", ["sandbox-solved", "default-profile", "hybrid-sbdp-scatter"])
def test_the_papers_figures_are_written_in_three_formats(paper_report, name):
    for extension, signature in (("pdf", b"%PDF"), ("svg", b"<?xml"), ("png", b"\x89PNG")):
        assert (paper_report / f"figures/{name}.{extension}").read_bytes().startswith(signature)


def test_an_instances_row_is_as_in_the_paper(paper_report):
    row = r"30n20b8 & 164 & 100.0\%(4) & \textbf{25} & \textbf{1256.8} & 1 & inf\%(4) & 10 &"
    assert row in (paper_report / "instances.tex").read_text()


def test_the_footer_is_as_in_the_paper(paper_report):
    footer = r"solved (of 168) &  & 98 &  & 105 &  & 87 &  & 95 &  & 121 &  & 121"
    assert footer in (paper_report / "instances.tex").read_text()


def test_the_papers_168_rows_compile_with_a_header_on_each_page(paper_report):
    text = compile_latex(paper_report)
    assert "zib54-UUE" in text
    assert len(re.findall(r"instance +nodes +time", text)) > 2


def test_the_fragments_compile_in_a_users_own_document(paper_report):
    (paper_report / "own.tex").write_text(
        r"\documentclass[a4paper]{article}\usepackage[margin=2cm]{geometry}"
        r"\usepackage{booktabs,longtable,graphicx}"
        r"\begin{document}\input{summary}\input{instances}\end{document}"
    )
    assert "zib54-UUE" in compile_latex(paper_report, "own")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("5% of a_b", r"5\% of a\_b"),
        (r"\input", r"\textbackslash{}input"),
        ("[x]*", "{[}x{]}{*}"),
        ("a\nb", "a b"),
    ],
)
def test_special_characters_are_escaped(text, latex):
    assert escape_latex(text) == latex


def test_european_letters_become_latex_commands():
    assert escape_latex("éüçøß") == r"\'{e}\"{u}\c{c}\o{}\ss{}"


def test_a_character_without_a_glyph_is_shown_by_its_code_point():
    assert escape_latex("中") == "{[}U+4E2D{]}"


def test_greek_letters_become_formulas():
    assert escape_latex("λ≤Δ") == r"\ensuremath{\lambda}\ensuremath{\leq}\ensuremath{\Delta}"


def test_two_hyphens_do_not_melt_into_a_dash():
    assert escape_latex("--out") == "-{}-out"


def test_only_a_long_word_may_break_anywhere():
    assert escape_latex("ab cde", max_unbroken_width=2) == r"ab c\allowbreak{}d\allowbreak{}e"


def test_a_quotation_opens_with_an_opening_mark():
    assert escape_latex("The column 'common' is SCIP's") == "The column `common' is SCIP's"


def make_table(variant_count, row_count=1, name="row"):
    """Return a table with a name and then two columns for each variant, numbered from 1000."""
    return Table(
        name="t",
        title="T",
        header=["name", *["nodes", "time"] * variant_count],
        rows=[text_cells(name, *range(1000, 1000 + 2 * variant_count))] * row_count,
        groups=[[("", 1), *((f"v{number}", 2) for number in range(variant_count))]],
    )


def test_a_table_that_fits_has_no_parts():
    assert split_to_fit_page(make_table(2)) == []


def test_each_part_of_a_wide_table_has_the_names_and_whole_variants():
    parts = [part.table for part in split_to_fit_page(make_table(12))]
    rows = [read_texts(part.rows)[0] for part in parts]
    assert {row[0] for row in rows} == {"row"}
    assert [int(text) for row in rows for text in row[1:]] == list(range(1000, 1024))
    spans = [span for part in parts for span in part.groups[0][1:]]
    assert spans == [(f"v{number}", 2) for number in range(12)]


def test_a_long_table_is_split_without_losing_a_row():
    parts = split_to_fit_page(make_table(1, row_count=100))
    assert len(parts) > 1
    assert sum(len(part.table.rows) for part in parts) == 100


def test_wrapped_names_can_make_a_table_too_long_for_a_float():
    assert not needs_several_pages([Tabular(make_table(1, row_count=20))])
    assert needs_several_pages([Tabular(make_table(1, row_count=20, name="x" * 60))])


@pytest.fixture(scope="module")
def halved():
    """Return the numbers of a variant that needs half the nodes on twelve instances."""
    runs = make_runs({"plain": 100, "x": 50})
    return list_citable_numbers([assess(runs, groups={"easy": ["i0", "i1"]})])


def test_means_ratio_and_size_have_keys(halved):
    assert halved["e/plain/nodes/mean"] == "100.0"
    assert halved["e/x/nodes/ratio"] == "0.50"
    assert halved["e/x/nodes/size"] == "12"


def test_a_change_without_its_sign_exists_only_in_its_direction(halved):
    assert halved["e/x/nodes/percent"] == r"\ensuremath{-}50"
    assert halved["e/x/nodes/reduction"] == "50"
    assert "e/x/nodes/increase" not in halved


def test_a_group_that_is_too_small_has_a_ratio_but_no_p(halved):
    assert halved["e/x/nodes/size/easy"] == "2"
    assert halved["e/x/nodes/ratio/easy"] == "0.50"
    assert "e/x/nodes/p/easy" not in halved


def test_p_is_corrected_as_the_verdict_is():
    """Alone, six instances that agree give a p of 2 / 2**6. Here time is tested too."""
    runs = [run(f"i{number}", time=10) for number in range(12)]
    runs += [
        run(f"i{number}", "x", nodes=50 if number < 6 else 100, time=20 if number > 5 else 10)
        for number in range(12)
    ]
    assessment = assess(runs)
    cited = float(list_citable_numbers([assessment])["e/x/nodes/p"])
    assert cited == pytest.approx(assessment.verdicts[0].comparison.corrected_p, abs=0.0006)
    assert cited > 2 / 2**6 + 0.01


def test_a_comparison_that_cannot_be_judged_has_no_interval_or_p():
    numbers = list_citable_numbers([assess(make_runs({"plain": 1, "x": 1}, outcome="timeout"))])
    assert "e/x/time/mean" in numbers
    assert not {"e/x/time/low", "e/x/time/p"} & numbers.keys()


def test_a_character_that_latex_would_misread_is_spelled_out():
    assert "e/top_5U+0025/nodes/mean" in list_citable_numbers([assess([run(variant="top_5%")])])


def test_a_subset_has_the_p_of_its_table(halved):
    """Twelve instances that agree give a p of 2 / 2**12."""
    assert halved["e/x/nodes/p/solved_by_both"] == r"\ensuremath{<}0.001"


def test_the_set_up_of_an_experiment_has_keys(halved):
    assert [halved[f"e/{key}"] for key in ("time_limit", "permutations", "seeds")] == [
        "100",
        "1",
        "1",
    ]


def test_runs_with_different_limits_have_no_key_for_the_limit():
    runs = [run("a", time_limit=60), run("b", time_limit=600)]
    assert "e/time_limit" not in list_citable_numbers([assess(runs)])
