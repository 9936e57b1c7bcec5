"""This module gathers what the runs of a bundle were made from: configs, code and versions.

Each experiment gets a folder from which its config can be run. A file keeps its place if it lies
within the project. Any other goes to `outside1/` and so on, and the configs are changed to match.
"""

import contextlib
import fnmatch
import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path

from sbdp_bench import __version__
from sbdp_bench.bundle.anonymity import MAX_FILE_BYTES
from sbdp_bench.config.yaml_file import read_yaml
from sbdp_bench.errors import InputError, log
from sbdp_bench.files import MB, detect_encoding, read_text
from sbdp_bench.inputs.changes import find_changes, name_change
from sbdp_bench.inputs.fingerprints import FINGERPRINT_LENGTH, take_fingerprint
from sbdp_bench.inputs.project import (
    Project,
    list_scripts,
    make_absolute,
)
from sbdp_bench.instances.content import split_name
from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.model.command import PACKAGE_METADATA_FILES, Command
from sbdp_bench.model.inputs import Input, describe_newer_inputs, encode_path
from sbdp_bench.model.plan import Plan, Variant
from sbdp_bench.results.csv_text import format_csv
from sbdp_bench.results.user_tables import Table, zip_table
from sbdp_bench.store.folder import Store, make_safe_file_name

_YAML_SUFFIXES = (".yaml", ".yml")
_REPORT_LIBRARIES = ("numpy", "pandas", "matplotlib")
_VERSION_IS_GONE = "the version that was run is gone"
_NOT_INCLUDED = "it was not added with --include"
_CONTROL_CHARACTER = re.compile(rb"[\0-\x08\x0e-\x19]")


@dataclass(frozen=True)
class InputFile:
    """This is a config, a script, a file of a plugin, or a file that `--include` names."""

    # This is where the author had the file.
    origin: Path
    name_in_bundle: str = ""
    # The content is read from here, which may be a copy in the results folder.
    source: Path | None = None
    # A binary file or an instance has no text, as it cannot be changed.
    text: str | None = None
    encoding: str = "utf-8"
    # This is the text with a config's own paths, and with its key `slurm`.
    original_text: str = ""
    is_executable: bool = False
    # If the file cannot go into the bundle, this says why.
    obstacle: str = ""
    # The file belongs to this plugin's or included folder, and keeps its place in it.
    home: Path | None = None


def read_included_files(paths: Iterable[Path], left_out: Sequence[Path]) -> list[InputFile]:
    """Return the files that `--include` names. Those of a folder come without the hidden ones."""
    files = []
    skipped = set(map(make_absolute, left_out))
    for path in map(make_absolute, paths):
        members = [path] if path.is_file() else list(_list_visible_files(path, skipped))
        if not members:
            raise InputError(f"{path}: --include finds no file there")
        home = path if path.is_dir() else None
        files += [replace(_read_file(member, member), home=home) for member in members]
    return files


def _list_visible_files(folder: Path, skipped: set[Path]) -> Iterator[Path]:
    if not folder.is_dir() or folder.resolve() in skipped:
        return
    # A link may lead back to a folder above it.
    skipped = skipped | {folder.resolve()}
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__pycache__")) or path in skipped:
            continue
        yield from [path] if path.is_file() else _list_visible_files(path, skipped)


def read_input_files(
    store: Store, plans: Sequence[Plan], included: Sequence[InputFile] = ()
) -> list[InputFile]:
    """Return the files of these plans, each with its name in the bundle."""
    files = {}
    for plan in plans:
        for file in _Arranger(store, plan).arrange_files(included):
            files[file.name_in_bundle] = file
    return list(files.values())


def check_for_newer_inputs(store: Store, plans: Sequence[Plan], files: Sequence[InputFile]) -> None:
    """Warn of inputs that are newer than the runs. Refuse to bundle one in its changed state."""
    present_files = [file.source for file in files if file.source and not file.obstacle]
    for plan in plans:
        changes = find_changes(store.root, plan, store.read_record)
        for change, file in itertools.product(changes, present_files):
            if isinstance(change, Path) and _is_part_of(file, change):
                raise InputError(
                    f"{name_change(change)}: changed after the runs of {plan.name}, and the "
                    "version that they read was not kept. Put that back, repeat the "
                    "'sbdp-bench run' command, or leave this out of --include"
                )
        if changes:
            log.warning("%s: %s", plan.name, describe_newer_inputs(list(map(name_change, changes))))


def _is_part_of(file: Path, path_or_glob: Path) -> bool:
    file, path_or_glob = file.resolve(), path_or_glob.resolve()
    return file.is_relative_to(path_or_glob) or fnmatch.fnmatch(str(file), str(path_or_glob))


def list_project_folders(store: Store, plan: Plan) -> list[Path]:
    """Return the folder of the config, and the one above it in which `run` was given, if any."""
    project = Project(store.root, plan)
    config_folder = project.planned_config.parent
    working_folder = project.planned_working_folder
    is_above_config = plan.searches and working_folder in config_folder.parents
    if is_above_config and not Path.home().is_relative_to(working_folder):
        return [config_folder, working_folder]
    return [config_folder]


class _Arranger:
    """This collects the files of one plan, and lays them out so that its config finds them."""

    def __init__(self, store: Store, plan: Plan) -> None:
        self._store = store
        self._plan = plan
        self._folder = Path("configs", make_safe_file_name(plan.name))
        self._roots = list_project_folders(store, plan)
        self._project = Project(store.root, plan)
        self._inputs = {self._project.get_planned_path(file.name): file for file in plan.inputs}
        variants = [each for variant in plan.variants for each in variant.list_replicates()]
        solvers = [variant.solver for variant in variants if variant.solver]
        self._commands = [solver.command for solver in solvers if solver.command]
        self._outside_folders: dict[Path, Path] = {}

    def arrange_files(self, included: Sequence[InputFile]) -> Iterator[InputFile]:
        if not self._plan.inputs and not self._plan.imported:
            obstacle = "its configs were not recorded"
            yield InputFile(self._roots[0], str(self._folder), obstacle=obstacle)
        plugin_files = list(self._read_plugin_files())
        # Of a file that is left out, the user should hear once.
        yield from (file for file in plugin_files if not (file.obstacle and file.home))
        files = {file.origin: file for file in self._read_configs()}
        for command in self._commands:
            files |= {file.origin: file for file in self._read_command_files(command)}
        files |= {file.origin: file for file in plugin_files if file.home}
        for file in included:
            origin = self._undo_move(file.origin)
            home = file.home and self._undo_move(file.home)
            files[origin] = _prefer_as_run(
                files.get(origin), replace(file, origin=origin, home=home)
            )
        places = self._choose_places(files.values())
        for file in files.values():
            if file.origin.suffix in _YAML_SUFFIXES and file.text:
                text = _redirect_paths(file.text, file.origin, places)
                file = replace(file, text=text)
            yield replace(file, name_in_bundle=str(self._folder / places[file.origin]))

    def _choose_places(self, files: Iterable[InputFile]) -> dict[Path, Path]:
        """Return the place of each file, and of each folder that is there as a whole."""
        places: dict[Path, Path] = {}
        taken = set()
        # The files beside the config have first claim to a name.
        for file in sorted(files, key=lambda file: not file.origin.is_relative_to(self._roots[0])):
            roots = [*self._roots, SHIPPED_CONFIGS]
            inside = [
                file.origin.relative_to(root) for root in roots if root in file.origin.parents
            ]
            place = next((each for each in inside if each not in taken), None)
            if place is None:
                home = file.home or file.origin.parent
                new_folder = Path(f"outside{len(self._outside_folders) + 1}")
                folder = self._outside_folders.setdefault(home, new_folder)
                place = folder / file.origin.relative_to(home)
            places[file.origin] = place
            taken.add(place)
            if file.home and not self._roots[0].is_relative_to(file.home):
                depth = len(file.origin.relative_to(file.home).parts)
                places[file.home] = place.parents[min(depth, len(place.parts)) - 1]
        return places

    def _read_configs(self) -> Iterator[InputFile]:
        for origin, file in self._inputs.items():
            if file.role == "config" or self._project.has_copy(file):
                yield self._read_as_run(origin, file)

    def _read_as_run(self, origin: Path, file: Input) -> InputFile:
        if path := self._project.find_as_run(file):
            return _keep_only_text(_read_file(origin, path))
        return InputFile(origin, obstacle=_VERSION_IS_GONE)

    def _undo_move(self, path: Path) -> Path:
        """Return where a file was when the plan was made, if the project has moved since."""
        for root in self._roots:
            if path.is_relative_to(self._project.move(root)):
                return root / path.relative_to(self._project.move(root))
        return path

    def _read_command_files(self, command: Command) -> Iterator[InputFile]:
        scripts = list_scripts(command)
        files = {}
        for file in command.files:
            origin = Path(file.path)
            wanted = Input("program", encode_path(origin), file.digest[:FINGERPRINT_LENGTH])
            is_users = any(root in origin.parents for root in self._roots)
            is_installed = file.written == "{python}" or origin.name in PACKAGE_METADATA_FILES
            is_gone = not origin.exists() and is_users
            if origin in scripts or is_gone or self._project.has_copy(wanted):
                script = self._read_as_run(origin, wanted)
                is_program = file == command.program
                files[origin] = replace(script, is_executable=script.is_executable or is_program)
            elif not is_installed and (is_users or file != command.program):
                files[origin] = InputFile(origin, obstacle=_NOT_INCLUDED)
        yield from files.values()

    def _read_plugin_files(self) -> Iterator[InputFile]:
        """Yield the files of the copies of plugins that the runs used."""
        plugins = [variant.plugin for variant in self._plan.variants if variant.plugin]
        for plugin in plugins:
            folder = self._store.plugins / plugin.digest
            if not folder.is_dir():
                yield InputFile(folder, f"plugins/{plugin.digest}", obstacle=_VERSION_IS_GONE)
            identity = (plugin.file, take_fingerprint(folder / plugin.file))
            homes = [
                origin.parent
                for origin, file in self._inputs.items()
                if (origin.name, file.fingerprint) == identity
            ]
            for path in sorted(folder.rglob("*")):
                if not path.is_file() or "__pycache__" in path.relative_to(folder).parts:
                    continue
                name = path.relative_to(self._store.root).as_posix()
                file = replace(_keep_only_text(_read_file(path, path)), name_in_bundle=name)
                # A plan without inputs does not say where its plugin was.
                if not homes:
                    yield file
                for home in homes:
                    yield replace(file, origin=home / path.relative_to(folder), home=home)


def _prefer_as_run(as_run: InputFile | None, included: InputFile) -> InputFile:
    """Return the version of an included file that the runs used, if the results folder has it."""
    if as_run and as_run.source:
        return replace(as_run, obstacle="", home=as_run.home or included.home)
    return included


def _keep_only_text(file: InputFile) -> InputFile:
    """Leave out a binary file or an instance, since only the author knows if it may be shared."""
    return file if file.text is not None else replace(file, obstacle=_NOT_INCLUDED)


def _read_file(origin: Path, source: Path) -> InputFile:
    if source.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{origin}: larger than a bundle's limit of {MAX_FILE_BYTES // MB} MB")
    content = source.read_bytes()
    is_executable = content.startswith(b"#!") or os.access(source, os.X_OK)
    file = InputFile(origin, source=source, is_executable=is_executable)
    encoding = _find_text_encoding(content)
    # A changed instance would not have its checksum.
    if encoding is None or split_name(origin.name)[1]:
        return file
    text = content.decode(encoding)
    shorter_text = _remove_slurm_section(source, text)
    return replace(file, text=shorter_text, encoding=encoding, original_text=text)


def _find_text_encoding(content: bytes) -> str | None:
    """Return an encoding that reads the content and writes it back, or None if it is no text."""
    encoding = detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        return None if _CONTROL_CHARACTER.search(content) else "latin-1"
    return None if _CONTROL_CHARACTER.search(text.encode()) else encoding


def _redirect_paths(text: str, config: Path, places: dict[Path, Path]) -> str:
    """Return a config's text with the paths that its files have in the bundle."""
    new_paths = {}
    for origin, place in places.items():
        new_path = os.path.relpath(place, places[config].parent)
        from_home = f"~/{os.path.relpath(origin, Path.home())}"
        for old_path in (str(origin), from_home, os.path.relpath(origin, config.parent)):
            if old_path not in (new_path, ".", "..") and old_path in text:
                new_paths[old_path] = new_path
    if not new_paths:
        return text
    old_paths = "|".join(map(re.escape, sorted(new_paths, key=len, reverse=True)))
    return re.sub(rf"(?<![\w./-])(?:{old_paths})(?![\w.-])", lambda m: new_paths[m[0]], text)


def _remove_slurm_section(path: Path, text: str) -> str:
    """Return the text of a config without the key `slurm`, and that of any other file as it is."""
    if "slurm" not in text.lower():
        return text
    try:
        config = read_yaml(path)
    except InputError:
        return text
    first_lines = {keys[0]: line for keys, line in config.line_numbers.items() if len(keys) == 1}
    if "slurm" not in first_lines:
        return text

    lines = read_text(path).split("\n")
    start = first_lines.pop("slurm") - 1
    if not lines[start].lower().startswith("slurm"):
        # The keys do not stand on lines of their own. YAML can also read JSON.
        other_keys = {key: value for key, value in config.content.items() if key.lower() != "slurm"}
        return json.dumps(other_keys, indent=1, ensure_ascii=False) + "\n"
    end = min((line - 1 for line in first_lines.values() if line - 1 > start), default=len(lines))
    return "\n".join([*lines[:start], *(lines[end:] or [""])])


def format_settings(plans: Sequence[Plan]) -> str:
    """Return as JSON what the configs and flags came to, for each experiment and variant."""
    experiments = {
        plan.name: {
            "time_limit": plan.limits.time,
            "memory_limit": plan.limits.memory,
            "cutoff": plan.cutoff,
            "confirm": plan.checking_solver is not None,
            "skip_after_timeout": plan.skip_after_timeout,
            "interleave": plan.interleave,
            "variants": {variant.name: _describe_variant(variant) for variant in plan.variants},
        }
        for plan in plans
        if not plan.imported
    }
    return json.dumps(experiments, indent=1, ensure_ascii=False) + "\n"


def _describe_variant(variant: Variant) -> dict[str, object]:
    if variant.replicates:
        return {"replicates": [_describe_variant(each) for each in variant.list_replicates()]}
    description: dict[str, object] = {"params": variant.params}
    if plugin := variant.plugin:
        description["plugin"] = f"plugins/{plugin.digest}/{plugin.file}:{plugin.function}"
        description["plugin_options"] = json.loads(plugin.options)
    if variant.solver and (command := variant.solver.command):
        description["command"] = command.words
        description["patterns"] = dict(command.patterns)
        description["sha256"] = {file.written: file.digest for file in command.files}
    return description


def format_checksums(plans: Sequence[Plan], runs: Table) -> str:
    """Return a CSV file with the checksum of each instance that has runs."""
    used = set(zip_table(runs, "experiment", "instance"))
    rows = [
        (plan.name, instance.name, instance.origin, instance.digest)
        for plan in plans
        for instance in plan.instances
        if (plan.name, instance.name) in used
    ]
    return format_csv(("experiment", "instance", "origin", "sha256"), rows)


def format_versions(runs: Table) -> str:
    """Return the versions of the software that made the runs, and of that which made the report."""
    rows = zip_table(runs, "program", "scip_version", "scip_build", "software", "cpu")
    descriptions = {_describe_software(*row) for row in rows}
    lines = ["The runs were made with:", *(f"  {text}" for text in sorted(descriptions))]
    lines += ["The report was made with:", f"  sbdp-bench {__version__}"]
    for library in _REPORT_LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            lines.append(f"  {library} {metadata.version(library)}")
    return "\n".join(lines) + "\n"


def _describe_software(program: str, version: str, build: str, software: str, cpu: str) -> str:
    solver = program or f"SCIP {version or 'of an unknown version'}"
    if build:
        solver += f", build {build}"
    return "; ".join(part for part in (solver, software, cpu) if part)
