"""This module exports a run as a folder that repeats it without the harness.

The folder holds the instance, the original log and run.sh. For SCIP it also holds the settings, the
plugin if there is one, and the scripts in `templates/`. For a command it holds the command's files.
"""

import contextlib
import os
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import jinja2

from sbdp_bench.errors import InputError, log
from sbdp_bench.files import write_atomically
from sbdp_bench.inputs.fingerprints import FINGERPRINT_LENGTH
from sbdp_bench.inputs.project import Project
from sbdp_bench.instances import content
from sbdp_bench.model.command import PACKAGE_METADATA_FILES, Command, CommandFile
from sbdp_bench.model.inputs import OUTPUT_SUFFIX, Input, encode_path
from sbdp_bench.model.plan import Build, Job, Plan
from sbdp_bench.solver import plugin_import
from sbdp_bench.solver.command.command_line import INSTANCE_FILE, build_arguments
from sbdp_bench.solver.command.solver import find_command_solver
from sbdp_bench.solver.embedded.referee import Referee
from sbdp_bench.solver.instance_file import open_planned_instance, write_plain_copy
from sbdp_bench.solver.interface import Solver
from sbdp_bench.solver.parameters import format_setting
from sbdp_bench.solver.selection import choose_solver, find_planned_solver
from sbdp_bench.store.folder import Store


def update_paths(store: Store, plan: Plan, job: Job) -> Job:
    """Return the job with the paths that its files have now, as the project may have been moved.

    Raise InputError if the instance is not found. A missing executable gets only a warning, since
    another SCIP can stand in for it.
    """
    project = Project(store.root, plan)
    if job.instance.path:
        path = project.find(project.list_instances()[job.instance.name])
        if path is None:
            raise InputError(
                f"{job.instance.path}: gone or changed since the experiment was planned, and there "
                f"is no copy near {store.root}. Put the file as it was into the current folder, or "
                "run the config again"
            )
        job = replace(job, instance=replace(job.instance, path=str(path)))
    if job.solver.kind == "executable":
        job = replace(job, solver=_find_executable(project, job.solver))
    if command := job.solver.command:
        job = replace(job, solver=replace(job.solver, command=_find_command(project, command)))
    return job


def _find_command(project: Project, command: Command) -> Command:
    def find_file(file: CommandFile) -> CommandFile:
        wanted = Input("program", encode_path(file.path), file.digest[:FINGERPRINT_LENGTH])
        return replace(file, path=str(project.find(wanted) or file.path))

    return replace(
        command,
        program=find_file(command.program),
        named_files=tuple(map(find_file, command.named_files)),
        required_files=tuple(map(find_file, command.required_files)),
        helper_files=tuple(map(find_file, command.helper_files)),
    )


def _find_executable(project: Project, build: Build) -> Build:
    """Return the build with its present path, or as it was planned if it is not found.

    A candidate has to be started to learn its hash, so no path is guessed.
    """
    for path in (Path(build.path), project.move(Path(build.path))):
        with contextlib.suppress(InputError):
            return find_planned_solver(replace(build, path=str(path))).get_build()
    log.warning(
        "%s is gone or was rebuilt, so the export may not repeat the run. When you start it, name "
        "a SCIP %s in the variable SCIP",
        build.path,
        build.version,
    )
    return build


def export_run(store: Store, job: Job, run_log: str, folder: Path) -> str:
    """Fill a new or empty folder with all that repeats the job, and return the command to do so.

    The job must have its cutoff filled in. `run_log` is the path of the run's log, or empty.
    """
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder}: not empty; name a new folder, so that nothing is overwritten")
    if job.solver.kind == "command":
        _write_command_files(job, folder)
    else:
        _write_scip_files(store, job, folder)
    if run_log and Path(run_log).is_file():
        shutil.copyfile(run_log, folder / "original.log")
    if output := find_output(run_log):
        shutil.copytree(output, folder / "original-output", symlinks=True)
    return f"sh {shlex.quote(str(folder / 'run.sh'))}"


def find_output(run_log: str) -> Path | None:
    """Return the folder that a plugin has written, or is writing, beside the run's log."""
    folder = Path(run_log).with_suffix(OUTPUT_SUFFIX) if run_log else None
    return folder if folder and folder.is_dir() else None


def _write_scip_files(store: Store, job: Job, folder: Path) -> None:
    solver = _choose_solver_to_ask(job.solver)
    instance_file_name = _copy_instance(job, solver, folder)
    _write_settings(job, solver, folder / "run.set")
    if job.variant.plugin:
        shutil.copytree(store.plugins / job.variant.plugin.digest, folder / "plugin")
        shutil.copyfile(plugin_import.__file__, folder / "plugin_import.py")
    _write_scripts(job, instance_file_name, folder)


def _choose_solver_to_ask(build: Build) -> Solver:
    """Return the solver that tells how SCIP wants its files: the run's own, if it is still there.

    Otherwise PySCIPOpt's will do, because a parameter has the same type in every build.
    """
    try:
        return find_planned_solver(build)
    except InputError:
        return choose_solver()


def _copy_instance(job: Job, solver: Solver, folder: Path) -> str:
    """Copy the job's instance into the folder, and return the name of the copy.

    The copy has a fixed name, because SCIP's shell would not take every name as it is. A single
    gzipped file stays packed if the solver can read it so.
    """
    file_format = job.instance.format
    with open_planned_instance(job.instance, has_zlib=solver.can_read_gzip()) as path:
        folder.mkdir(parents=True, exist_ok=True)
        if file_format == "smps" or not content.detect_compression(path):
            return write_plain_copy(path, file_format, folder).name
        file_name = f"instance.{file_format}.gz"
        shutil.copyfile(path, folder / file_name)
        return file_name


def _write_settings(job: Job, solver: Solver, path: Path) -> None:
    """Write the job's parameters as a settings file of SCIP."""
    lines = []
    for name, value in job.params().items():
        # The harness keeps Ctrl-C from SCIP, but someone who repeats the run by hand needs it.
        if name == "misc/catchctrlc":
            continue
        # Longer text is a string even if the solver at hand does not know the parameter.
        is_string = isinstance(value, str) and (len(value) != 1 or solver.is_string_parameter(name))
        lines.append(format_setting(name, value, is_string=is_string))
    write_atomically(path, "".join(lines))


def _write_scripts(job: Job, instance_file_name: str, folder: Path) -> None:
    """Write run.sh, and also run.py if the job was solved through PySCIPOpt."""
    shell_commands = [f"read {instance_file_name}"]
    if job.cutoff is not None:
        shell_commands.append(f"set limits objective {job.cutoff!r}")
    shell_commands += ["optimize", "display statistics", "checksol", "quit"]

    script_names = ["run.sh"]
    relative_solver_path = ""
    if job.solver.kind == "executable":
        relative_solver_path = "./" + os.path.relpath(job.solver.path, folder.resolve())
    else:
        script_names.append("run.py")

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sbdp_bench.upkeep"),
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    # The templates use these filters to quote a value in their own language.
    environment.filters |= {"python": repr, "shell": shlex.quote}
    for script_name in script_names:
        script = environment.get_template(f"{script_name}.jinja").render(
            job=job,
            instance=instance_file_name,
            commands=" ".join(shell_commands),
            relative_solver_path=relative_solver_path,
        )
        write_atomically(folder / script_name, script)


def _write_command_files(job: Job, folder: Path) -> None:
    """Write the permuted instance, copies of the files on the command line, and run.sh.

    Raise InputError if one of the command's files is no longer what was planned.
    """
    command = find_command_solver(job.solver).command
    referee = Referee(job, owns_process=False)
    folder.mkdir(parents=True, exist_ok=True)
    referee.write_instance(folder / INSTANCE_FILE)
    copier = _FileCopier(folder)
    command = replace(
        command,
        program=copier.copy_if_script(command.program),
        named_files=tuple(copier.copy_named_file(file) for file in command.named_files),
    )
    packages = []
    for file in (*command.required_files, *command.helper_files):
        # An installed package is known by the file that holds its version, and stays where it is.
        if Path(file.path).name in PACKAGE_METADATA_FILES:
            packages.append(file.written)
        else:
            copier.copy_named_file(file)
    write_atomically(folder / "run.sh", _format_script(job, command, packages))


def _format_script(job: Job, command: Command, packages: Sequence[str]) -> str:
    """Return run.sh. On a machine without the run's own Python, it takes that machine's."""
    lines = ["#!/bin/sh", f"# {job.label}"]
    if packages:
        lines.append(f"# This needs the Python packages {', '.join(packages)}.")
    lines.append('cd "$(dirname "$0")" || exit')

    python = next((file.path for file in command.named_files if file.written == "{python}"), None)
    if python:
        lines.append(f"python={shlex.quote(python)}")
        lines.append('[ -x "$python" ] || python=python3')
    words = [
        '"${PYTHON:-$python}"' if argument == python else shlex.quote(argument)
        for argument in build_arguments(command, job, Path())
    ]
    lines.append(f"exec {' '.join(words)}")
    return "\n".join(lines) + "\n"


class _FileCopier:
    """A copier keeps the files below one folder in place, so that a script finds its modules."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._original_folders: list[Path] = []

    def copy_if_script(self, file: CommandFile) -> CommandFile:
        """Copy a script. A compiled program stays where it is, since it may need its libraries."""
        with Path(file.path).open("rb") as content:
            is_script = content.read(2) == b"#!"
        return self._copy(file) if is_script else file

    def copy_named_file(self, file: CommandFile) -> CommandFile:
        if shutil.which(file.path):
            return self.copy_if_script(file)
        return self._copy(file)

    def _copy(self, file: CommandFile) -> CommandFile:
        original = Path(file.path)
        copy = self._choose_place(original)
        (self._folder / copy.parent).mkdir(parents=True, exist_ok=True)
        # A file may be named twice, and its first copy may be read-only.
        if not (self._folder / copy).exists():
            shutil.copy(original, self._folder / copy)
        return replace(file, path=str(copy))

    def _choose_place(self, original: Path) -> Path:
        """Return the path of the copy within the export, such as `files-1/solve.py`."""
        for number, folder in enumerate(self._original_folders, start=1):
            if original.is_relative_to(folder):
                return f"files-{number}" / original.relative_to(folder)
        self._original_folders.append(original.parent)
        return Path(f"files-{len(self._original_folders)}", original.name)
