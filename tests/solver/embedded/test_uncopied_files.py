from pathlib import Path

import numpy as np
import pytest
from support import bench, runs, write

from sbdp_bench.solver.embedded.plugin import explain_uncopied_file

COPY = Path("results/plugins/0123abcd")


def explain(read, path):
    with pytest.raises(OSError, match=path.name) as caught:
        read(path.absolute())
    return explain_uncopied_file(caught.value, COPY)


def test_a_run_that_misses_a_file_beside_its_plugin_says_what_to_add_to_the_config():
    write("plug/w.txt", "1")
    write("plug/rule.py", "def add(model): open(__file__.replace('rule.py', 'w.txt'))")
    config = "instances: steiner-9\nvariants: {mine: {plugin: 'plug/rule.py:add'}}"
    bench("run", write("x.yaml", config), code=1)
    (run,) = runs()
    assert "w.txt was not copied with the plugin" in run.cause
    assert 'plugin_files: ["w.txt"]' in run.cause


def test_a_module_is_named_only_if_its_package_was_copied():
    write(COPY / "lib/__init__.py", "")
    advice = explain_uncopied_file(ModuleNotFoundError(name="lib.net"), COPY)
    assert 'plugin_files: ["lib/net.py"]' in advice
    assert not explain_uncopied_file(ModuleNotFoundError(name="torch.net"), COPY)


@pytest.mark.parametrize("read", [open, np.loadtxt])
def test_the_file_is_named_whether_the_error_holds_its_path_or_only_mentions_it(read):
    assert 'plugin_files: ["my data/w.txt"]' in explain(read, COPY / "my data/w.txt")


def test_a_file_above_the_plugins_folder_cannot_be_listed():
    assert "plugin_options" in explain(open, COPY / "../data/w.txt")


def test_a_file_that_is_missing_elsewhere_gets_no_hint():
    assert explain(open, Path("w.txt")) == ""
