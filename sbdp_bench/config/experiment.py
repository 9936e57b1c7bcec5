"""This module defines an experiment as its configs state it, before any instance is looked up."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from sbdp_bench.config.commands import CommandContext, CommandVariant, find_command_layer
from sbdp_bench.config.layers import (
    Layer,
    LayeredVariant,
    expand_sweep,
    find_executable,
    find_label,
)
from sbdp_bench.config.schema import ConfigKeys, SlurmKeys
from sbdp_bench.config.settings import merge_layers
from sbdp_bench.errors import InputError
from sbdp_bench.instances.lists import InstanceSpec
from sbdp_bench.model.plan import Observer, Variant
from sbdp_bench.model.report_choices import ReportChoices
from sbdp_bench.solver.interface import RunMaker, Solver
from sbdp_bench.solver.selection import choose_solver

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
    seeds: int = 1
    skip_after_timeout: bool = False
    cutoff: bool = False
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
        """Return the variants to run, with the common layers included and sweeps expanded."""
        variants: list[LayeredVariant] = []
        for name in self.compare or self.layers_by_variant:
            layers = self.common_layers + self.layers_by_variant[name]
            variants += expand_sweep(name, layers)
        return variants

    @functools.cached_property
    def scip_variants(self) -> list[LayeredVariant]:
        """Return those of the compared variants that are not commands."""
        return [variant for variant in self.compared_variants if not find_command_layer(variant)]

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

    def _read_command(self, variant: LayeredVariant) -> CommandVariant | None:
        """Return the variant's checked command, or None if it is a variant of SCIP."""
        layer = find_command_layer(variant)
        if layer is None:
            return None
        context = CommandContext(
            has_cutoff=self.cutoff,
            seed_count=self.seeds,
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
        variants = []
        for order, layered_variant in enumerate(self.compared_variants):
            variant = self._resolve_variant(layered_variant, order)
            label = find_label(layered_variant.layers)
            variant = replace(
                variant, sweep=layered_variant.sweep_point, label=label.text, latex=label.latex
            )
            variants.append(variant)
        return tuple(variants)

    def _resolve_variant(self, variant: LayeredVariant, order: int) -> Variant:
        build = self.solvers[order].get_build()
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
            if find_command_layer(LayeredVariant(name, layers)):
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


def _find_last_solver_layer(layers: Sequence[Layer]) -> Layer | None:
    """Return the last layer that has a `solver` key, which is the one that counts."""
    for layer in reversed(layers):
        if layer.keys.solver:
            return layer
    return None
