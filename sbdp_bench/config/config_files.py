"""This module reads configs into experiments, and puts the command line's flags on top.

A config can build on one other config with `extends`, or on several with `experiments`. Those are
read first, and the config's own keys are then applied to each experiment that they hold.
"""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sbdp_bench.config.experiment import Experiment
from sbdp_bench.config.layers import Layer, count_variants, list_sweep_points
from sbdp_bench.config.schema import ConfigKeys, SlurmKeys, validate_config
from sbdp_bench.config.yaml_file import YamlFile, read_yaml
from sbdp_bench.errors import InputError, did_you_mean
from sbdp_bench.files import expand_user_path
from sbdp_bench.instances.content import split_name
from sbdp_bench.instances.lists import InstanceSpec
from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.model.request import Overrides

MAX_FILES = 200
MAX_VARIANTS = 1000
# A name of this length is no path, and the file system would raise an error if it were asked.
_OVERLONG_NAME_LENGTH = 1000

# If a config states one of these keys, its value replaces the experiment's field of that name.
_SINGLE_VALUE_KEYS = (
    "time_limit",
    "memory_limit",
    "grace",
    "permutations",
    "seeds",
    "skip_after_timeout",
    "interleave",
    "cutoff",
    "confirm",
    "observe",
)


def list_shipped_configs() -> list[str]:
    """Return the names of the configs that come with the package."""
    return sorted(path.stem for path in SHIPPED_CONFIGS.glob("*.yaml"))


def read_configs(names: Iterable[str]) -> list[Experiment]:
    """Return the experiments of the configs, each named by its path or as a shipped config."""
    experiments: dict[str, Experiment] = {}
    for name in dict.fromkeys(names):
        path = _find_config(name, folder=Path())
        if split_name(path.name).format:
            raise InputError(
                f"{name} is an instance, not a config. If it comes from a glob after --instances, "
                "put the glob in quotes"
            )
        for experiment in read_config(path):
            if not experiment.layers_by_variant:
                raise InputError(
                    f"{experiment.source}: no variants; list the settings to compare under the "
                    "key 'variants', or extend a config that has some"
                )
            if namesake := experiments.get(experiment.name):
                raise InputError(
                    f"{namesake.source} and {experiment.source} both hold an experiment "
                    f"'{experiment.name}'; set 'name' in one of them"
                )
            experiments[experiment.name] = experiment
    return list(experiments.values())


def read_config(path: Path) -> list[Experiment]:
    """Return the experiments of one config. It has several only through the key `experiments`."""
    return _read_config_and_bases(path, chain=(), file_counter=itertools.count(1))


def _find_config(
    name: str, folder: Path, error_prefix: str = "", naming_config: Path | None = None
) -> Path:
    """Return the config that a name stands for: a file in `folder`, or else a shipped config.

    The name may leave out the extension. `naming_config` is the resolved path of the config in
    which the name stands, if any. It is passed over, so that a user's `sandbox.yaml` can extend
    the shipped `sandbox`.
    """
    written_path = expand_user_path(name)
    candidates = [folder / f"{written_path}{extension}" for extension in ("", ".yaml", ".yml")]
    shipped_names = list_shipped_configs()
    shipped_name = name.lower().removesuffix(".yaml")
    if shipped_name in shipped_names:
        candidates.append(SHIPPED_CONFIGS / f"{shipped_name}.yaml")

    if len(name) < _OVERLONG_NAME_LENGTH:
        for path in candidates:
            if path.is_file() and path.resolve() != naming_config:
                return path
    if any(path.resolve() == naming_config for path in candidates):
        raise InputError(f"{error_prefix}a config cannot extend or include itself")
    hint = did_you_mean(written_path.stem, shipped_names)
    if not hint:
        hint = f"; those are {', '.join(shipped_names)}"
    raise InputError(
        f"{error_prefix}{name}: no such file, and not one of the configs that come with "
        f"sbdp-bench{hint}"
    )


def _read_config_and_bases(
    path: Path, chain: Sequence[Path], file_counter: Iterator[int]
) -> list[Experiment]:
    """Return a config's experiments, after reading the configs that it builds on in the same way.

    `chain` holds the resolved paths of the configs that led to this one. All the recursive calls
    share `file_counter`, so that the limit holds for the files that they read together.
    """
    if path.resolve() in chain:
        circle = " -> ".join(file.name for file in (*chain, path))
        raise InputError(f"{path}: configs build on each other in a circle: {circle}")
    if next(file_counter) > MAX_FILES:
        raise InputError(f"{path}: more than {MAX_FILES} configs build on each other")
    config_file = read_yaml(path)
    keys = validate_config(config_file)

    bases = []
    for base_path in _find_base_configs(keys, config_file):
        bases += _read_config_and_bases(base_path, (*chain, path.resolve()), file_counter)
    if not bases:
        bases = [Experiment(name=path.stem, source=path)]
    bases = _name_experiments(bases, keys, config_file)
    return [_apply_config(base, keys, config_file) for base in bases]


def _find_base_configs(keys: ConfigKeys, config_file: YamlFile) -> Iterator[Path]:
    """Yield the path of each config that this one builds on."""
    if keys.extends:
        place = config_file.find_place("extends")
        if keys.experiments:
            raise InputError(f"{place}: use the key 'extends' or 'experiments', not both")
        names = [keys.extends]
    else:
        place = config_file.find_place("experiments")
        names = keys.experiments
    path = config_file.path
    for name in names:
        yield _find_config(
            name, folder=path.parent, error_prefix=f"{place}: ", naming_config=path.resolve()
        )


def _name_experiments(
    experiments: list[Experiment], keys: ConfigKeys, config_file: YamlFile
) -> list[Experiment]:
    """Return the experiments under the names that they have in this config.

    A single experiment is called by the key `name`, or else after the file. Several experiments
    keep their names, and so does one that is listed under `experiments` if there is no `name`.
    """
    if len(experiments) > 1:
        if keys.name:
            place = config_file.find_place("name")
            raise InputError(
                f"{place}: several experiments cannot share a name; remove the key 'name' here"
            )
        return experiments
    if keys.experiments and not keys.name:
        return experiments
    (experiment,) = experiments
    return [replace(experiment, name=keys.name or config_file.path.stem.strip())]


def _apply_config(base: Experiment, keys: ConfigKeys, config_file: YamlFile) -> Experiment:
    """Return the experiment that results from putting the config's keys on top of `base`."""
    replaced_fields = _collect_replaced_fields(keys, config_file)
    layers_by_variant = _merge_variants(base, keys, config_file)
    _check_variant_count(layers_by_variant, config_file)
    compared_names = _merge_compare_key(base, keys)
    _check_compare_key(compared_names, layers_by_variant, config_file)
    stated_choices = keys.report.model_dump(exclude={"groups"}, exclude_unset=True)
    return replace(
        base,
        source=config_file.path,
        common_layers=(*base.common_layers, Layer(keys, config_file)),
        layers_by_variant=layers_by_variant,
        compare=compared_names,
        report=replace(base.report, **stated_choices),
        slurm=base.slurm.model_copy(update=keys.slurm.model_dump(exclude_unset=True)),
        **replaced_fields,
    )


def _collect_replaced_fields(keys: ConfigKeys, config_file: YamlFile) -> dict[str, Any]:
    """Return the fields of `Experiment` whose inherited values the config replaces whole."""
    folder = config_file.path.parent
    fields = {key: getattr(keys, key) for key in _SINGLE_VALUE_KEYS if key in keys.model_fields_set}
    if keys.instances:
        fields["instances"] = tuple(
            InstanceSpec(text, config_file.find_place("instances", index), folder)
            for index, text in enumerate(keys.instances)
        )
    if keys.instance_dir:
        fields["instance_dirs"] = _resolve_paths(keys.instance_dir, folder)
    if keys.solu:
        fields["solu"] = _resolve_paths(keys.solu, folder)
    if keys.measures:
        fields["measures"] = tuple(keys.measures)
    if "groups" in keys.report.model_fields_set:
        fields["groups_file"] = _find_groups_file(keys.report.groups, config_file)
    return fields


def _find_groups_file(written_path: str | None, config_file: YamlFile) -> Path | None:
    if written_path is None:
        return None
    path = config_file.path.parent / expand_user_path(written_path)
    if not os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` fails on an overlong name.)
        place = config_file.find_place("report", "groups")
        raise InputError(
            f"{place}: report.groups: there is no file {path}. Name a file that has an instance "
            "and its group on each line."
        )
    return path


def _resolve_paths(written_paths: Iterable[str], folder: Path) -> tuple[Path, ...]:
    return tuple(folder / expand_user_path(path) for path in written_paths)


def _merge_variants(
    base: Experiment, keys: ConfigKeys, config_file: YamlFile
) -> dict[str, tuple[Layer, ...]]:
    """Return the layers of each variant, whether it is inherited or stated by the config.

    A stated variant goes on top of the one that it extends, or else of an inherited one of the
    same name.
    """
    layers_by_variant = dict(base.layers_by_variant)
    for name, variant_keys in keys.variants.items():
        layer = Layer(variant_keys, config_file, key_path=("variants", name))
        parent_name = variant_keys.extends
        inherited_layers = layers_by_variant.get(parent_name or name, ())
        if parent_name and not inherited_layers:
            inherited_layers = _find_extended_point(parent_name, layers_by_variant, layer)
        layers_by_variant[name] = (*inherited_layers, layer)
    return layers_by_variant


def _find_extended_point(
    name: str, layers_by_variant: Mapping[str, tuple[Layer, ...]], extending_layer: Layer
) -> tuple[Layer, ...]:
    """Return the layers of the variant of a sweep that has this name."""
    _check_variant_count(layers_by_variant, extending_layer.config_file)
    points = list_sweep_points(layers_by_variant)
    if name not in points:
        place = extending_layer.find_place("extends")
        hint = _suggest_variant(name, [*layers_by_variant, *points])
        raise InputError(f"{place}: there is no earlier variant '{name}' to extend{hint}")
    return points[name].layers


def _suggest_variant(name: str, known_names: Sequence[str]) -> str:
    if any(known.startswith(f"{name},") for known in known_names):
        return "; a name with a comma needs quotes around it"
    return did_you_mean(name, known_names)


def _check_variant_count(
    layers_by_variant: Mapping[str, Sequence[Layer]], config_file: YamlFile
) -> None:
    """Raise InputError if there would be too many variants once the sweeps are expanded."""
    count = sum(count_variants(layers) for layers in layers_by_variant.values())
    if count > MAX_VARIANTS:
        place = config_file.find_place("variants")
        raise InputError(f"{place}: {count:,} variants; the limit is {MAX_VARIANTS:,}")


def _check_compare_key(
    compared_names: Sequence[str],
    layers_by_variant: Mapping[str, tuple[Layer, ...]],
    config_file: YamlFile,
) -> None:
    """Raise InputError if `compare` names a variant that does not exist, or names one twice."""
    place = config_file.find_place("compare")
    known_names = [*layers_by_variant, *list_sweep_points(layers_by_variant)]
    for name in compared_names:
        if name not in known_names:
            hint = _suggest_variant(name, known_names)
            raise InputError(f"{place}: compare: there is no variant '{name}'{hint}")
        if compared_names.count(name) > 1:
            raise InputError(f"{place}: compare: '{name}' is listed twice")


def _merge_compare_key(base: Experiment, keys: ConfigKeys) -> tuple[str, ...]:
    """Return the names of the variants to run, or no names if all of them are to be run.

    The config's new variants join an inherited selection. Otherwise they would not be run.
    """
    if keys.compare:
        return tuple(keys.compare)
    if not base.compare:
        return ()
    new_names = [name for name in keys.variants if name not in base.layers_by_variant]
    return (*base.compare, *new_names)


def apply_overrides(experiment: Experiment, overrides: Overrides) -> Experiment:
    """Return the experiment with the command line's flags in place of its config's values.

    Instance folders add up instead: first the flags', then the config's, then the environment's.
    """
    instances = tuple(InstanceSpec(text, "--instances", Path()) for text in overrides.instances)
    instance_dirs = (
        *overrides.instance_dir,
        *experiment.instance_dirs,
        *_read_instance_dirs_from_environment(),
    )
    if overrides.interleave is not None:
        experiment = replace(experiment, interleave=overrides.interleave)
    if overrides.skip_after_timeout is not None:
        experiment = replace(experiment, skip_after_timeout=overrides.skip_after_timeout)
    return replace(
        experiment,
        instances=instances or experiment.instances,
        instance_dirs=instance_dirs,
        solu=overrides.solu or experiment.solu,
        time_limit=overrides.time_limit or experiment.time_limit,
        memory_limit=overrides.memory_limit or experiment.memory_limit,
        permutations=overrides.permutations or experiment.permutations,
        seeds=overrides.seeds or experiment.seeds,
        command_line_solver=overrides.solver,
    )


def _read_instance_dirs_from_environment() -> list[Path]:
    folders = os.environ.get("SBDP_BENCH_INSTANCES", "").split(os.pathsep)
    return [Path(folder) for folder in folders if folder]


def merge_cluster_options(experiments: Sequence[Experiment], flags: Mapping[str, Any]) -> SlurmKeys:
    """Return the `slurm` keys of all the experiments, with the command line's flags on top.

    The experiments are submitted together, so they have to agree on each key that no flag sets.
    """
    config_values: dict[str, Any] = {}
    for experiment in experiments:
        for key, value in experiment.slurm.model_dump(exclude_unset=True).items():
            first_value = config_values.setdefault(key, value)
            if value != first_value and key not in flags:
                raise InputError(
                    f"{experiment.source}: slurm.{key} differs from another config's; make them "
                    "agree, or submit the configs one at a time"
                )

    merged_values = {**config_values, **flags}
    # For these two lists, a flag adds to what the configs state and does not replace it.
    for key in ("setup", "options"):
        merged_values[key] = [*config_values.get(key, []), *flags.get(key, [])]
    try:
        return SlurmKeys.model_validate(merged_values)
    except ValidationError as error:
        problem = error.errors()[0]
        bad_key = problem["loc"][0]
        raise InputError(f"{bad_key}: {problem['msg']}") from error
