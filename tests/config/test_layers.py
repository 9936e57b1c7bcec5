from pathlib import Path

import pytest
from support import write

from sbdp_bench.config.config_files import read_config
from sbdp_bench.config.layers import find_executable
from sbdp_bench.errors import InputError


@pytest.fixture
def variant_layer():
    """Return the layer of a variant whose config is not in the current folder."""
    config_text = """
        variants:
          mine:
            heuristics: off
            set_files: a.set
            plugin: rules/mine.py:add
    """
    (experiment,) = read_config(write("project/x.yaml", config_text))
    (layer,) = experiment.layers_by_variant["mine"]
    return layer


def test_a_layers_files_are_relative_to_its_config(variant_layer):
    names = ["x.yaml", "a.set"]
    assert variant_layer.list_files() == [Path("project", name) for name in names]


def test_a_layer_knows_the_line_of_each_of_its_keys(variant_layer):
    assert variant_layer.find_place("set_files") == "project/x.yaml:4"


def test_a_layers_switches_are_only_those_that_it_sets(variant_layer):
    assert variant_layer.switches == {"heuristics": "off"}


def test_pyscipopt_names_no_executable():
    assert find_executable("PySCIPOpt", Path(), "x.yaml:1") is None


def test_a_bare_name_is_looked_up_on_the_path(monkeypatch):
    executable = write("bin/my-scip", "").resolve()
    executable.chmod(0o755)
    monkeypatch.setenv("PATH", str(executable.parent))
    assert find_executable("my-scip", Path(), "x.yaml:1") == executable


def test_a_link_to_an_executable_keeps_its_own_name():
    Path("link").symlink_to(write("wrapper", ""))
    assert find_executable("link", Path(), "x.yaml:1") == Path.cwd() / "link"


def test_a_missing_executable_is_refused():
    with pytest.raises(InputError, match=r"x\.yaml:1: solver: there is no file project/bin/scip"):
        find_executable("bin/scip", Path("project"), "x.yaml:1")
