"""These helpers are shared by the tests of `sbdp_bench.config`."""

from support import write

from sbdp_bench.config.config_files import read_config, read_configs
from sbdp_bench.config.instance_sets import FetchOptions
from sbdp_bench.config.planner import make_plans
from sbdp_bench.paper.table5 import named_lists


def plan_config(name):
    """Return the plans of a config, given by path or shipped name, without any download."""
    fetch_options = FetchOptions(missing="pretend", lists=named_lists())
    return make_plans(read_configs([str(name)]), fetch_options)


def read_experiment(config_text):
    """Write the text to `x.yaml` and return the one experiment that it holds."""
    (experiment,) = read_config(write("x.yaml", config_text))
    return experiment


def resolve_variants(config_text):
    """Write the text to `x.yaml` and return its final variants by name."""
    return {variant.name: variant for variant in read_experiment(config_text).resolve_variants()}


def plan_sandbox_with(config_text):
    """Plan `x.yaml`, whose first line extends `sandbox` and whose other lines are the text."""
    (plan,) = plan_config(write("x.yaml", f"extends: sandbox\n{config_text}\n"))
    return plan
