"""This module defines an experiment as its configs state it, before any instance is looked up."""

import functools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from sbdp_bench.config.layers import (
    Layer,
    LayeredVariant,
    expand_replicates,
    expand_sweep,
    find_executable,
    find_label,
    list_sweep_points,
)
from sbdp_bench.config.schema import ConfigKeys, SlurmKeys
from sbdp_bench.config.settings import merge_layers
from sbdp_bench.errors import InputError, format_count
from sbdp_bench.instances.lists import InstanceSpec
from sbdp_bench.model.plan import Build, Observer, Variant
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.solver.interface import RunMaker, Solver
from sbdp_bench.solver.selection import choose_solver

if TYPE_CHECKING:
    from sbdp_bench.config.commands import CommandVariant

_DEFAULT_KEYS = ConfigKeys()


@dataclass(frozen=True)
class Experiment:
    """An experiment is what a config and the configs that it builds on state together.

    A field without a comment holds the config key of its name, which docs/reference/config.md
    describes.
    """

    name: str
    # This is the config that the user named, and not one that it builds on.
    source: Path
    instances: tuple[InstanceSpec, ...] = ()
    # Instances are looked up by name in these folders, in order.
    instance_dirs: tuple[Path, ...] = ()
    solu: tuple[Path, ...] = ()
    time_limit: float = _DEFAULT_KEYS.time_limit
    memory_limit: float | None = _DEFAULT_KEYS.memory_limit
    grace: float | None = None
    permutations: int = 1
    # This is None if nobody states it. See `count_seeds`.
    seeds: int | None = None
    skip_after_timeout: bool = False
    interleave: bool = False
    cutoff: bool = False
    confirm: bool = True
    observe: Observer | None = None
    # These layers hold the solver keys at the top of each config. All variants share them.
    common_layers: tuple[Layer, ...] = ()
    # Each variant's own layers go on top of the common ones.
    layers_by_variant: dict[str, tuple[Layer, ...]] = field(default_factory=dict)
    # This selects and orders the variants to run. If it is empty, all of them are run.
    compare: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    # These two hold the keys under `report`.
    report: ReportChoices = field(default_factory=ReportChoices)
    groups_file: Path | None = None
    slurm: SlurmKeys = _DEFAULT_KEYS.slurm
    # This is the executable that `--solver` names. A config's `solver` key is in a layer.
    command_line_solver: Path | None = None

    @functools.cached_property
    def compared_variants(self) -> list[LayeredVariant]:
        """Return the variants to run, with the common layers included and sweeps expanded.

        A variant with replicates is here once for each of them.
        """
        all_layers = {
            name: self.common_layers + layers for name, layers in self.layers_by_variant.items()
        }
        points = list_sweep_points(all_layers) if self.compare else {}
        # A point may be named by itself, as the baseline, and then come again with its sweep.
        variants: dict[str, LayeredVariant] = {}
        for name in self.compare or all_layers:
            named = expand_sweep(name, all_layers[name]) if name in all_layers else [points[name]]
            variants |= {variant.name: variant for variant in named}
        return [each for variant in variants.values() for each in expand_replicates(variant)]

    def count_seeds(self) -> int:
        """Return the number of seeds. Each replicate has one, so their numbers must all agree."""
        counts = Counter(variant.name for variant in self.compared_variants if variant.replicate)
        seeds = self.seeds or max(counts.values(), default=1)
        for name, count in counts.items():
            if count != seeds:
                raise InputError(
                    f"{self.source}: variant '{name}' has {format_count(count, 'replicate')}, but "
                    f"the experiment has {format_count(seeds, 'seed')}. Each seed runs one "
                    "replicate, so give all variants equally many, and leave out 'seeds'"
                )
        return seeds

    @functools.cached_property
    def scip_variants(self) -> list[LayeredVariant]:
        """Return those of the compared variants that are not commands."""
        return [variant for variant in self.compared_variants if not _find_command_layer(variant)]

    @functools.cached_property
    def solvers(self) -> list[RunMaker]:
        """Return the SCIP or the command of each of the compared variants, in their order."""
        solvers: list[RunMaker] = []
        for variant in self.compared_variants:
            if command := self._read_command(variant):
                solvers.append(command.find_solver())
            else:
                solvers.append(self.choose_variant_solver(variant))
        return solvers

    def _read_command(self, variant: LayeredVariant) -> "CommandVariant | None":
        """Return the variant's checked command, or None if it is a variant of SCIP."""
        layer = _find_command_layer(variant)
        if layer is None:
            return None
        # This import is slow, and most experiments have no command.
        from sbdp_bench.config.commands import CommandContext, CommandVariant

        context = CommandContext(
            has_cutoff=self.cutoff,
            seed_count=1 if variant.replicate else self.count_seeds(),
            solver_flag=None if self._has_own_solver(variant) else self.command_line_solver,
        )
        return CommandVariant(variant, layer, context)

    def choose_variant_solver(self, variant: LayeredVariant) -> Solver:
        """Return the solver of a variant of SCIP.

        The variant's own `solver` key outranks `--solver`, which outranks the key at the top of a
        config. Without any of them, the solver is the SCIP in PySCIPOpt.
        """
        if self.command_line_solver and not self._has_own_solver(variant):
            name = str(self.command_line_solver)
            return choose_solver(find_executable(name, Path(), "command line"))
        layer = _find_last_solver_layer(variant.layers)
        if layer is None:
            return choose_solver()
        name = str(layer.keys.solver)
        return choose_solver(find_executable(name, layer.folder, layer.find_place("solver")))

    def choose_main_solver(self) -> Solver:
        """Return the solver that reads the instances and finds their missing optima.

        This is the solver that the variants have in common. If each of them names its own, it is
        that of the first. If all variants are commands, it is the SCIP in PySCIPOpt.
        """
        for variant in self.scip_variants:
            if not self._has_own_solver(variant):
                return self.choose_variant_solver(variant)
        if self.scip_variants:
            return self.choose_variant_solver(self.scip_variants[0])
        return choose_solver()

    def _has_own_solver(self, variant: LayeredVariant) -> bool:
        layer = _find_last_solver_layer(variant.layers)
        return layer is not None and layer not in self.common_layers

    def resolve_variants(self) -> tuple[Variant, ...]:
        """Return the compared variants with their final parameters, as a plan holds them.

        Raise InputError if a variant states something that its solver does not take.
        """
        self._check_command_keys_are_used()
        replicates: dict[str, list[Variant]] = defaultdict(list)
        for layered, solver in zip(self.compared_variants, self.solvers, strict=True):
            siblings = replicates[layered.name]
            variant = self._resolve_variant(layered, solver.get_build(), len(replicates) - 1)
            label = find_label(layered.layers)
            variant = replace(variant, label=label.text, latex=label.latex)
            siblings.append(
                replace(variant, sweep=layered.sweep_point, replicate=layered.replicate)
            )
        return tuple(map(_join_replicates, replicates.values()))

    def _resolve_variant(self, variant: LayeredVariant, build: Build, order: int) -> Variant:
        if self.observe and build.kind != "embedded":
            raise InputError(
                f"{self.source}: 'observe: {self.observe}' needs 'solver: pyscipopt', "
                f"but variant '{variant.name}' has {build.path}"
            )
        if command := self._read_command(variant):
            return command.build_variant(build, order)
        solver = self.choose_variant_solver(variant)
        solver_settings = merge_layers(variant.layers, solver)
        return solver_settings.build_variant(variant.name, solver, order=order, cutoff=self.cutoff)

    def _check_command_keys_are_used(self) -> None:
        """Raise InputError if a key for commands stands where no command takes it up."""
        layers_of_commands: set[Layer] = set()
        for name, own_layers in self.layers_by_variant.items():
            layers = self.common_layers + own_layers
            if _find_command_layer(LayeredVariant(name, layers)):
                layers_of_commands.update(layers)
        for variant in self.scip_variants:
            for layer, key in product(variant.layers, ("patterns", "requires", "unchecked")):
                if getattr(layer.keys, key) and layer not in layers_of_commands:
                    raise InputError(
                        f"{layer.find_place(key)}: {key} needs a command, and has no use with "
                        "SCIP; move it to a variant that has the key 'command'"
                    )

    @property
    def layers(self) -> list[Layer]:
        """Return the layers of all compared variants, each once."""
        layers = (layer for variant in self.compared_variants for layer in variant.layers)
        return list(dict.fromkeys(layers))

    def list_configs(self) -> list[Path]:
        """Return the configs, and the files of settings and of groups that they name."""
        paths = [path for layer in self.layers for path in layer.list_files()]
        return [*paths, self.groups_file] if self.groups_file else paths


def _join_replicates(replicates: Sequence[Variant]) -> Variant:
    """Return the variant that has these replicates, and states the values of them all."""
    if not replicates[0].replicate:
        return replicates[0]
    values_by_name = defaultdict(list)
    for entry in dict.fromkeys(entry for each in replicates for entry in each.stated.split("; ")):
        name, sign, value = entry.partition("=")
        values_by_name[name + sign].append(value)
    stated = "; ".join(name + " | ".join(values) for name, values in values_by_name.items() if name)
    return replace(
        replicates[0],
        stated=stated,
        inputs=tuple(dict.fromkeys(file for each in replicates for file in each.inputs)),
        replicates={seed: replace(each, stated=stated) for seed, each in enumerate(replicates)},
        replicate="",
    )


def _find_command_layer(variant: LayeredVariant) -> Layer | None:
    """Return the layer whose command the variant runs, or None if it is a variant of SCIP.

    A later `solver: pyscipopt` takes a command back.
    """
    for layer in reversed(variant.layers):
        if layer.keys.command:
            return layer
        if (layer.keys.solver or "").lower() == "pyscipopt":
            return None
    return None


def _find_last_solver_layer(layers: Sequence[Layer]) -> Layer | None:
    """Return the last layer that has a `solver` key, which is the one that counts."""
    for layer in reversed(layers):
        if layer.keys.solver:
            return layer
    return None
