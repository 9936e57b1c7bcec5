"""This package turns configs into plans, which list every run that an experiment needs.

Start reading at `planner.py`. The work has three steps:

1. `config_files.py` reads configs into the `Experiment` of `experiment.py`. It parses them with
   `yaml_file.py` and checks their keys with `schema.py`.
2. `settings.py` works out each variant's SCIP parameters from the `layers.py` of the configs, and
   `instance_sets.py` finds, downloads and checks the instances.
3. `planner.py` combines the variants and the instances into a `Plan`.
"""
