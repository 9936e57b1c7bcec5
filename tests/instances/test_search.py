"""These tests check which files a folder or a glob leads to."""

from pathlib import Path

import pytest
from support import KNAPSACK, write

from sbdp_bench.errors import InputError
from sbdp_bench.instances.search import search_folder, search_glob

ALL_FILES = ["sets/easy/a.lp", "sets/hard/b.lp", "sets/hard/very/c.lp"]


@pytest.fixture(autouse=True)
def tree(own_folder):
    for name in [*ALL_FILES, "sets/.trash/d.lp", "sets/easy/._a.lp"]:
        write(name, KNAPSACK)
    write("sets/README", "These are my instances.")


def test_a_folder_without_instances_is_searched_to_any_depth():
    assert list(map(str, search_folder(Path("sets")))) == ALL_FILES


def test_a_folder_with_instances_keeps_its_subfolders_out():
    assert search_folder(Path("sets/hard")) == [Path("sets/hard/b.lp")]


def test_linked_folders_are_followed_but_not_in_circles():
    write("elsewhere/e.lp", KNAPSACK)
    Path("sets/linked").symlink_to("../elsewhere")
    Path("sets/all").symlink_to("hard")
    Path("sets/easy/up").symlink_to("..")
    assert list(map(str, search_glob("sets/**/*.lp", Path()))) == [*ALL_FILES, "sets/linked/e.lp"]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("sets/**/*.lp", ALL_FILES),
        ("sets/**", ALL_FILES),
        ("**/very/?.lp", ALL_FILES[2:]),
        ("sets/*/*.lp", ALL_FILES[:2]),
        ("sets/*", ALL_FILES[:2]),
        ("sets/hard/**/[b-z].*", ALL_FILES[1:]),
        ("sets/README/*", []),
    ],
)
def test_a_glob_matches_as_in_a_shell(pattern, expected):
    assert list(map(str, search_glob(pattern, Path()))) == expected


def test_a_glob_may_be_absolute():
    assert search_glob(f"{Path.cwd()}/s*/easy/*", Path("other")) == [Path(ALL_FILES[0]).absolute()]


def test_the_folder_that_a_glob_starts_from_is_no_pattern():
    write("try[1]/a.lp", KNAPSACK)
    assert search_glob("*.lp", Path("try[1]")) == [Path("try[1]/a.lp")]


@pytest.mark.parametrize("pattern", ["*/" * 30, "**/*/*/*/" * 4])
def test_a_glob_does_not_multiply_its_paths_in_a_loop_of_links(pattern):
    write("loop/a.lp", KNAPSACK)
    for name in "bcdefghijk":
        Path("loop", name).symlink_to(".")
    [path] = search_glob(f"loop/{pattern}*.lp", Path())
    assert path.samefile("loop/a.lp")


def test_a_glob_with_many_double_stars_is_refused():
    with pytest.raises(InputError, match="at most 4 times"):
        search_glob("**/" * 12 + "*.lp", Path())
