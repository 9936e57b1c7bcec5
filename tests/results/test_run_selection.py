import contextlib
import math
from dataclasses import replace
from pathlib import Path

import pytest
from support import KNAPSACK, format_rows, invoke, list_rows, load_rows, rows, run, words, write

from sbdp_bench.errors import InputError
from sbdp_bench.model.request import Selection
from sbdp_bench.model.results import Dataset
from sbdp_bench.results.run_selection import apply_selection

# These are the nodes on the instances a0 to a2. Those on b0 to b2 are twice as many.
NODES = {"plain": 100, "cut-1": 200, "cut-2": 400, "x[1]": 800}


def make_report(*flags, code=0):
    """Report on two experiments with four variants and six instances each."""
    runs = [
        run(f"{family}{number}", variant, experiment=experiment, nodes=factor * nodes)
        for experiment in ("one", "two")
        for family, factor in (("a", 1), ("b", 2))
        for number in range(3)
        for variant, nodes in NODES.items()
    ]
    Path("runs.csv").write_text(format_rows(runs))
    return words(invoke("report", "runs.csv", "--no-figures", *flags, code=code).output)


def read_mean_nodes(subset="all", folder=Path()):
    return [
        (row["experiment"], row["variant"], row["size"], row["nodes"])
        for row in rows(folder / "report/summary.csv")
        if row["subset"] == subset
    ]


class TestASelectionOfExperimentsVariantsAndInstances:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        return tmp_path_factory.mktemp("selection")

    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def report(cls, folder):
        with contextlib.chdir(folder):
            write("my.test", "# mine\nold/a1.mps.gz\nc9\n")
            variants = ("--variant=x[1]", "--variant=cut-*")
            instances = ("--instances=a0", "--instances=my.test")
            return make_report("--experiment=two", *variants, *instances)

    def test_it_is_stated_first(self, report):
        assert report.startswith(
            "Selection: 1 of 2 experiments (two); 3 of 4 variants (x[1], cut-1, cut-2); 2 of 6"
        )

    @pytest.mark.parametrize("file", ["index.html", "summary.md", "report.tex"])
    def test_it_is_stated_in_every_format(self, folder, file):
        assert "Selection: 1 of 2" in (folder / "report" / file).read_text()

    def test_listed_instances_without_runs_are_named(self, report):
        assert "my.test also lists instances without runs: c9" in report

    def test_the_first_variant_named_is_the_baseline(self, folder):
        assert read_mean_nodes(folder=folder) == [
            ("two", "x[1]", "2", "800"),
            ("two", "cut-1", "2", "200"),
            ("two", "cut-2", "2", "400"),
        ]


@pytest.mark.parametrize(
    ("flag", "pattern"),
    [("--experiment", "on"), ("--variant", "z*"), ("--instances", "c*"), ("--instances", "quick")],
)
def test_a_selection_of_nothing_is_an_error(flag, pattern):
    assert flag in make_report(flag, pattern, code=2)


@pytest.mark.parametrize(
    "text",
    [
        "instance,family\nb*,big ones\na0 small\na1\tsmall\nc9 small\n",
        ',b*,"big ones",checked\n,,,\n,a0,small,\n,a1,small,"yes, twice"\n,c9,small,\n',
        "Family;Instance\nbig ones;b*\nsmall;a0\nsmall;a1\nsmall;c9\n",
    ],
)
def test_each_group_gets_a_row(text):
    write("groups.csv", text)
    report = make_report("--groups=groups.csv", "--experiment=one", "--variant=plain", "--full")
    assert "(no group)" in report
    assert "groups.csv also lists instances without runs: c9." in report
    assert read_mean_nodes("big ones") == [("one", "plain", "3", "200")]
    assert read_mean_nodes("small") == [("one", "plain", "2", "100")]


def test_groups_that_differ_only_in_letter_case_are_both_named():
    report = make_report("--groups", write("groups.txt", "a0 Small\na1 small\nb* big\n"))
    assert "the groups 'Small' and 'small' differ only in letter case" in report


def test_an_instance_without_its_group_is_an_error():
    error = make_report("--groups", write("bad.txt", "a0"), code=2)
    assert "bad.txt:1: expected an instance and its group" in error


def report_on_unlike_sources(*flags, code=0):
    """Report on one source with 3 permutations at 100 s, and one with 2 permutations at 10 s."""
    details = {"dual_bound": 1.0, "primal_bound": 1.0, "sb_calls": 5}
    longer_runs = [
        *(run("a", "plain", permutation, time=2.0) for permutation in range(3)),
        # Only its wall time is over 10 s.
        run("a", "new", 0, time=9.0, wall_time=11.0, **details),
        run("a", "new", 1, time=50.0, outcome="crash"),
        run("a", "new", 2, time=2.0),
    ]
    shorter_runs = [
        run("b", "plain", 0, time=10.0, time_limit=10, outcome="timeout"),
        run("b", "plain", 1, time=10.0, time_limit=10, outcome="timeout"),
        run("b", "new", 0, time=2.0, time_limit=10),
        run("b", "new", 1, time=4.0, time_limit=10),
    ]
    write("a.csv", format_rows(longer_runs))
    write("b.csv", format_rows(shorter_runs))
    command = ("report", "a.csv", "b.csv", "--out=report", "--no-figures", *flags)
    return words(invoke(*command, code=code).output)


def test_the_report_says_which_flags_make_unlike_sources_alike():
    report = report_on_unlike_sources()
    assert "With --permutations 2," in report
    assert "With --time-limit 10," in report


def test_a_limit_beyond_a_timeout_is_refused():
    error = report_on_unlike_sources("--time-limit=11", code=2)
    assert "e/plain b permutation 0 timed out at 10 s" in error


class TestSourcesCutDownToWhatTheyShare:
    @pytest.fixture(scope="class")
    @classmethod
    def folder(cls, tmp_path_factory):
        return tmp_path_factory.mktemp("shared")

    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def report(cls, folder):
        with contextlib.chdir(folder):
            return report_on_unlike_sources("--time-limit=10", "--permutations=2")

    def test_the_report_states_the_selection_and_has_no_warning(self, report):
        assert report.startswith("Selection: the first 2 permutations; a time limit of 10 s.")
        assert "Mixed" not in report
        assert "Incomplete" not in report

    def test_the_runs_are_as_they_would_be_under_the_limit(self, folder):
        written_rows = rows(folder / "report/runs.csv")
        assert {row["time_limit"] for row in written_rows} == {"10"}
        columns = ("outcome", "nodes", "time", "dual_bound", "sb_calls")
        # These are the two runs of `new` on a, and the first of `plain` on b.
        assert [[row[column] for column in columns] for row in written_rows[2:5]] == [
            ["timeout", "", "", "", ""],
            ["crash", "100", "50", "", ""],
            ["timeout", "100", "10", "", ""],
        ]

    def test_the_mean_times_are_those_under_the_limit(self, folder):
        # The shift is 10. The variant `plain` has 2 and 10 s, and `new` has 10 and 3 s.
        times = [float(row["time"]) for row in rows(folder / "report/summary.csv")[:2]]
        assert times == pytest.approx([(12 * 20) ** 0.5 - 10, (20 * 13) ** 0.5 - 10])


def report_on_folders(*flags):
    """Report on `easy/a` and `hard/a`, and return the size of each subset and group."""
    runs = [
        run(f"{folder}/a", variant, instance_folder=folder)
        for folder in ("easy", "hard")
        for variant in ("plain", "new")
    ]
    Path("runs.csv").write_text(format_rows(runs))
    invoke("report", "runs.csv", "--no-figures", *flags)
    return {row["subset"]: int(row["size"]) for row in rows("report/summary.csv")}


def test_folders_are_the_default_groups():
    sizes = report_on_folders()
    assert (sizes["all"], sizes["easy"], sizes["hard"]) == (2, 1, 1)


def test_a_file_of_groups_replaces_the_folders():
    sizes = report_on_folders("--groups", write("groups.txt", "*/a mine"))
    assert sizes["mine"] == 2
    assert "easy" not in sizes


def test_a_glob_of_files_selects_their_instances():
    write("sets/easy/a.lp", "")
    assert report_on_folders("--instances", "sets/**/*.lp")["all"] == 1


@pytest.mark.parametrize("argument", ["sets/easy", "sets/easy/a.lp", "my.test"])
def test_what_names_instances_for_a_run_also_selects_them(argument):
    write("sets/easy/a.lp", KNAPSACK)
    write("my.test", "sets/easy/a.lp a.dec")
    assert report_on_folders("--instances", argument)["all"] == 1


def test_the_name_of_a_folder_selects_its_instances():
    runs = [run("a", instance_folder="easy"), run("b", instance_folder="hard")]
    Path("runs.csv").write_text(format_rows(runs))
    invoke("report", "runs.csv", "--no-figures", "--instances", "hard")
    assert [row["instance"] for row in rows("report/runs.csv")] == ["b"]


def apply_time_limit(row, limit):
    dataset = apply_selection(Dataset(load_rows([row])), Selection(time_limit=limit))
    (limited_run,) = list_rows(dataset.experiments)
    return replace(limited_run, report_selection="")


SOLVED_RUN = run(time=9.0, wall_time=12.0, primal_bound=7.0, first_solution_time=5.0)


def test_a_run_that_fits_changes_only_its_limit():
    assert apply_time_limit(SOLVED_RUN, 20) == replace(SOLVED_RUN, time_limit=20)


def test_a_run_whose_wall_time_is_too_long_becomes_a_timeout_without_counters():
    timeout = apply_time_limit(SOLVED_RUN, 10)
    assert timeout.outcome == "timeout"
    assert timeout.wall_time == 10
    assert timeout.nodes is None
    assert timeout.primal_bound is None


@pytest.mark.parametrize(("sense", "bound"), [("min", math.inf), ("max", -math.inf)])
def test_a_first_solution_after_the_limit_leaves_an_infinite_primal_bound(sense, bound):
    timeout = apply_time_limit(replace(SOLVED_RUN, sense=sense), 4)
    assert timeout.first_solution_time is None
    assert timeout.primal_bound == bound


@pytest.mark.parametrize("outcome", ["crash", "wrong"])
def test_a_fault_after_the_limit_stays_a_fault(outcome):
    assert apply_time_limit(replace(SOLVED_RUN, outcome=outcome), 10).outcome == outcome


def test_a_timeout_cannot_be_read_at_a_longer_limit():
    with pytest.raises(InputError, match="timed out at 100 s"):
        apply_time_limit(run(outcome="timeout", time_limit=100.0), 200)


def test_a_shortened_run_keeps_its_uncalled_components_and_the_step_of_its_clock():
    never_called = "the branching rule 'mine' was never called: It has a low priority."
    longer_run = replace(SOLVED_RUN, never_called=never_called, solution_time_step=0.01)
    timeout = apply_time_limit(longer_run, 10)
    assert timeout.never_called == never_called
    assert timeout.solution_time_step == 0.01


def test_selecting_an_experiment_also_drops_what_the_others_lack():
    both = [run(experiment=name) for name in ("kept", "dropped")]
    missing = {each.run_id._replace(seed=1): "key" for each in both}
    dataset = Dataset(load_rows(both), missing=missing, crashed_optima={"dropped"})
    selected = dataset.only_experiments(["kept"])
    assert [results.name for results in selected.experiments] == ["kept"]
    assert [run_id.experiment for run_id in selected.missing] == ["kept"]
    assert selected.crashed_optima == set()
