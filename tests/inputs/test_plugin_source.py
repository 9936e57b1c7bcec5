import re
from pathlib import Path

import pytest
from planning_support import plan_config, resolve_variants
from support import write

from sbdp_bench.config.config_files import read_config
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.config.planner import make_plans, save_plans
from sbdp_bench.errors import InputError
from sbdp_bench.inputs.plugin_source import collect_sources
from sbdp_bench.store.folder import Store

PLUGIN = "def add(model): ...\n"


def collect(plugin_text=PLUGIN, plugin_files=()):
    """Write `rules/rule.py` and return the sources of its function `add`."""
    return collect_sources(write("rules/rule.py", plugin_text), "add", plugin_files, "x.yaml:1")


def test_modules_that_are_imported_from_the_folder_are_collected_and_no_others():
    write("rules/direct.py", "from indirect import value")
    write("rules/indirect.py", "import direct, json")
    write("rules/unused.py", "")
    assert set(collect(f"import direct\n{PLUGIN}")) == {"rule.py", "direct.py", "indirect.py"}


def test_only_the_imported_modules_of_a_package_are_collected():
    imported = {
        "tools/__init__.py": "from . import first",
        "tools/first.py": "from .deep.second import value",
        "tools/deep/second.py": "from ..third import *",
        "tools/third.py": "",
        "tools/used.py": "",
    }
    for name, text in {**imported, "tools/plot.py": "def (", "tools/deep/other.py": ""}.items():
        write(f"rules/{name}", text)
    assert set(collect(f"from tools import used\n{PLUGIN}")) == {"rule.py", *imported}


@pytest.mark.parametrize("line", ["import importlib", "import pickle", "from tools import *"])
def test_a_package_is_collected_whole_if_any_of_its_modules_may_be_loaded(line):
    write("rules/tools/used.py", "")
    write("rules/tools/deep/other.py", "")
    sources = collect(f"import tools.used\n{line}\n{PLUGIN}")
    assert set(sources) == {"rule.py", "tools/used.py", "tools/deep/other.py"}


def test_the_plugin_is_not_executed():
    collect(f"open('executed', 'w')\n{PLUGIN}")
    assert not Path("executed").exists()


def test_a_missing_function_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match=re.escape("has no function 'add'; did you mean 'adds'?")):
        collect("def adds(model): ...")


@pytest.mark.parametrize(
    "keys", ["plugin_options: {model: a}", "replicates: {model: [a, b]}", "sweep: {model: [a, b]}"]
)
def test_an_option_with_the_name_of_the_first_parameter_is_refused(keys):
    write("rule.py", "def add(model, **options): ...\ndef other(model, /, **options): ...")
    keys = keys.replace("sweep: {", "sweep: {plugin_options/")
    config = f"variants:\n  a:\n    plugin: rule.py:add\n    {keys}"
    with pytest.raises(InputError, match=r"x\.yaml:4: the option 'model' .* rule\.py:add"):
        resolve_variants(config)
    assert resolve_variants(config.replace(":add", ":other"))


def test_a_star_import_may_bring_the_function():
    assert set(collect("from elsewhere import *")) == {"rule.py"}


def test_a_syntax_error_in_an_imported_module_is_reported_with_its_line():
    write("rules/broken.py", "x = 1\ndef (")
    with pytest.raises(InputError, match=r"^rules/broken\.py:2: "):
        collect(f"import broken\n{PLUGIN}")


def test_plugin_files_adds_a_data_file_byte_for_byte():
    write("rules/unlisted.bin", "")
    Path("rules/weights.bin").write_bytes(b"\x00\xff\r\n")
    sources = collect(plugin_files=["weights.bin"])
    assert sources == {"rule.py": PLUGIN.encode(), "weights.bin": b"\x00\xff\r\n"}


def test_plugin_files_takes_globs_that_reach_into_subfolders():
    for name in ("data/a.csv", "data/deep/b.csv", "data/notes.txt"):
        write(f"rules/{name}", "")
    sources = collect(plugin_files=["data/**/*.csv"])
    assert set(sources) == {"rule.py", "data/a.csv", "data/deep/b.csv"}


def test_the_imports_of_a_module_in_plugin_files_are_collected_too():
    write("rules/loaded_by_name.py", "import helper")
    write("rules/helper.py", "")
    sources = collect(plugin_files=["loaded_by_name.py"])
    assert set(sources) == {"rule.py", "loaded_by_name.py", "helper.py"}


@pytest.mark.parametrize("pattern", ["absent.csv", "data", "../outside.csv", "da**ta/absent.csv"])
def test_plugin_files_must_match_a_file_below_the_plugins_folder(pattern):
    write("rules/data/a.csv", "")
    write("outside.csv", "")
    message = f"x.yaml:1: plugin_files: nothing below rules matches '{pattern}'"
    with pytest.raises(InputError, match=re.escape(message)):
        collect(plugin_files=[pattern])


def test_plugin_files_refuses_an_absolute_path():
    absolute_path = write("rules/a.csv", "").resolve()
    with pytest.raises(InputError, match="nothing below rules matches"):
        collect(plugin_files=[str(absolute_path)])


def test_plugin_files_needs_a_plugin_beside_it():
    write("rule.py", PLUGIN)
    with pytest.raises(
        InputError, match=r"x\.yaml:2: plugin_files needs the key 'plugin' beside it"
    ):
        resolve_variants("plugin: rule.py:add\nvariants: {a: {plugin_files: rule.py}}")


@pytest.fixture
def config_with_data():
    """Write a config whose plugin lists one of the two data files beside it."""
    write("rules/rule.py", PLUGIN)
    write("rules/listed.csv", "1")
    write("rules/unlisted.csv", "1")
    config_text = """
        instances: steiner-9
        variants:
          mine: {plugin: rules/rule.py:add, plugin_files: listed.csv}
    """
    return write("x.yaml", config_text)


def derive_run_key(config):
    (plan,) = plan_config(config)
    (planned_run,) = plan.runs
    return planned_run.key


def test_changing_a_file_in_plugin_files_changes_the_runs_key(config_with_data):
    key_before = derive_run_key(config_with_data)
    write("rules/listed.csv", "2")
    assert derive_run_key(config_with_data) != key_before


def test_changing_an_unlisted_file_keeps_the_runs_key(config_with_data):
    key_before = derive_run_key(config_with_data)
    write("rules/unlisted.csv", "2")
    assert derive_run_key(config_with_data) == key_before


def test_the_store_gets_plugin_files_as_they_were_when_the_runs_were_planned(config_with_data):
    experiments = read_config(config_with_data)
    (plan,) = make_plans(experiments, FetchOptions(missing="skip"))
    write("rules/listed.csv", "edited after planning")
    save_plans(Store(Path("results")), experiments, [plan])

    (variant,) = plan.variants
    stored_folder = Path("results/plugins", variant.plugin.digest)
    stored_files = {path.name: path.read_text() for path in stored_folder.iterdir()}
    assert stored_files == {"rule.py": PLUGIN, "listed.csv": "1"}


def test_a_pattern_that_starts_from_the_config_gets_the_one_from_the_plugins_folder_suggested():
    write("rules/data/w.npy", "")
    message = "patterns are relative to the plugin's folder, so write 'data/*.npy'"
    with pytest.raises(InputError, match=re.escape(message)):
        collect(plugin_files=["rules/data/*.npy"])
