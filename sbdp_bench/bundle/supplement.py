"""This module writes a bundle, which is the anonymous supplement to a paper as one zip file.

It takes the runs of the author's report, whose runs.csv holds the selection, labels and settings.
`bundle_inputs.py` reads the configs and the code, `bundle_identities.py` finds what has to be
hidden, and `anonymity.py` hides it. No file of the author's report is copied. The bundle's report
is made afresh from its own runs.csv, so its figures cannot hold anything that this file does not.
"""

import ast
import contextlib
import os
import re
import stat
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jinja2

from sbdp_bench import __version__
from sbdp_bench.bundle import bundled_inputs as bundle_inputs
from sbdp_bench.bundle.anonymity import Anonymiser
from sbdp_bench.bundle.bundled_inputs import InputFile
from sbdp_bench.bundle.identities import Identities
from sbdp_bench.errors import InputError, format_count, join_names, log
from sbdp_bench.files import MB, replace_atomically, require_replaceable, write_atomically
from sbdp_bench.inputs.project import CODE_SUFFIXES, make_absolute
from sbdp_bench.locations import SHIPPED_CONFIGS
from sbdp_bench.model.inputs import decode_path
from sbdp_bench.model.plan import Plan, RunId
from sbdp_bench.processes.parallel import map_in_parallel
from sbdp_bench.progress import track
from sbdp_bench.results.loading import load_dataset
from sbdp_bench.results.runs_csv import format_table, tabulate_runs
from sbdp_bench.results.user_tables import Table, list_run_ids, read_table, zip_table
from sbdp_bench.store.folder import Store, make_safe_file_name

# This writes the report on a runs.csv into a folder.
ReportWriter = Callable[[Path, Path], None]

_README_TEMPLATE = Path(__file__).parent / "templates" / "bundle_readme.md"
# The bundles of all releases have these words in their README, and this date on each file.
_README_MARK = b"sbdp-bench report runs.csv --out rebuilt"
_FIXED_DATE = (1980, 1, 1, 0, 0, 0)
# Logs packed at this level are 17 % larger than at the usual one, and take under half the time.
_LEVEL = 2
_INTERPRETER_OF_CODE = re.compile(r"#!.*(python|perl|ruby|julia|node|Rscript)")
_ADVICE = "Repeat 'sbdp-bench report' with the flags that your paper needs, and then bundle again"


class ChosenRuns(NamedTuple):
    """These are the runs that go into a bundle."""

    runs: Table
    # This many stored runs are left out.
    omitted_count: int
    # This is the report that the runs come from, if there is one.
    report_folder: Path | None


def write_bundle(
    folder: Path,
    target: Path,
    *,
    report_folder: Path | None,
    hidden_words: Sequence[str],
    included_paths: Sequence[Path] = (),
    write_report: ReportWriter,
) -> str:
    """Write the bundle of a results folder to `target`, and return a message for the user."""
    require_replaceable([target], _is_untouched_bundle)
    included = bundle_inputs.read_included_files(included_paths, left_out=[folder, target])
    store = Store(folder)
    chosen = choose_runs(store, report_folder)
    runs = chosen.runs
    experiments = set(runs["experiment"])
    plans = [plan for plan in store.read_plans() if plan.name in experiments]
    files = bundle_inputs.read_input_files(store, plans, included)
    bundle_inputs.check_for_newer_inputs(store, plans, files)
    settings = bundle_inputs.format_settings(plans)

    identities = _collect_identities(store, plans, runs, files)
    identities.read_text(settings, "settings")
    identities.hidden_words += hidden_words
    anonymiser = Anonymiser(identities, _list_public_names(plans, runs))
    with (
        replace_atomically(target) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=_LEVEL) as zip_file,
    ):
        archive = _AnonymousArchive(zip_file, anonymiser)
        for file in files:
            archive.add_input(file)
        with archive.adding_runs_and_report(chosen, write_report):
            archive.add_text("settings.json", settings)
            archive.add_text("instances.csv", bundle_inputs.format_checksums(plans, runs))
            archive.add_text("versions.txt", bundle_inputs.format_versions(runs))
            archive.add_logs(store, runs, _list_confirmation_keys(plans, runs))
        archive.add_readme(chosen, _list_configs(plans))
    archive.warn_of_changes()
    return (
        f"Wrote {target} with {format_count(len(runs['key']), 'run')}.\n"
        "Read its configs and code before you send it. If a name is left, --hide removes it."
    )


def _is_untouched_bundle(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as zip_file:
            has_our_dates = all(entry.date_time == _FIXED_DATE for entry in zip_file.infolist())
            return has_our_dates and _README_MARK in zip_file.read("README.md")
    except (OSError, KeyError, RuntimeError, zipfile.BadZipFile):
        return False


def choose_runs(store: Store, report_folder: Path | None) -> ChosenRuns:
    """Return the runs of the author's report, or all stored runs if there is no report."""
    stored_runs = tabulate_runs(load_dataset([store.root], measures=()).experiments)
    if not stored_runs["key"]:
        raise InputError(f"{store.root}: no run is stored yet, so there is nothing to bundle")
    runs_csv = (report_folder or store.report) / "runs.csv"
    if report_folder is None and not runs_csv.is_file():
        return ChosenRuns(runs=stored_runs, omitted_count=0, report_folder=None)

    runs = read_table(runs_csv)
    _refuse_foreign_runs(runs_csv, runs, stored_runs, store)
    reported_ids = set(list_run_ids(runs))
    stored_ends = zip(list_run_ids(stored_runs), stored_runs["finished"], strict=True)
    omitted_runs = {run_id: end for run_id, end in stored_ends if run_id not in reported_ids}
    _refuse_later_runs(runs_csv, omitted_runs)
    if omitted_runs:
        log.warning(
            "The bundle follows the report in %s, which leaves out %s.",
            runs_csv.parent,
            format_count(len(omitted_runs), "stored run"),
        )
    return ChosenRuns(runs=runs, omitted_count=len(omitted_runs), report_folder=runs_csv.parent)


def _refuse_foreign_runs(runs_csv: Path, runs: Table, stored_runs: Table, store: Store) -> None:
    """Raise InputError if the configs and plugins in the store are not those of a reported run."""
    stored_keys = dict(zip(list_run_ids(stored_runs), stored_runs["key"], strict=True))
    for run_id, key in zip(list_run_ids(runs), runs["key"], strict=True):
        if stored_keys.get(run_id) != key:
            raise InputError(
                f"{runs_csv}: the run {run_id.label} is not among the present runs of "
                f"{store.root}, so the report is outdated or has other sources. {_ADVICE}"
            )


def _refuse_later_runs(runs_csv: Path, omitted_runs: Mapping[RunId, str]) -> None:
    """Raise InputError if the report lacks a run that the author cannot have meant to leave out."""
    written = datetime.fromtimestamp(runs_csv.stat().st_mtime, UTC).isoformat(timespec="seconds")
    for run_id, finished in omitted_runs.items():
        if finished > written:
            raise InputError(f"{runs_csv} is older than the run {run_id.label}. {_ADVICE}")


def _collect_identities(
    store: Store, plans: Sequence[Plan], runs: Table, files: Sequence[InputFile]
) -> Identities:
    """Return what has to be hidden, from this computer and from all that goes into the bundle."""
    identities = Identities(hosts=sorted(set(runs["host"]) - {""}))
    identities.read_computer(store.root)
    folders = {file.origin.parent for file in files}
    identities.read_git({Path.cwd(), store.root.resolve(), *folders} - {SHIPPED_CONFIGS})
    identities.add_folders(folders)
    for plan in plans:
        identities.add_folders(_list_folders(plan))
        identities.folder_ends.update(_list_folder_ends(store, plan, runs))
    for file in files:
        if file.text:
            is_code = file.origin.suffix.lower() in CODE_SUFFIXES
            is_code = is_code or bool(_INTERPRETER_OF_CODE.match(file.text))
            identities.read_text(file.original_text, "code" if is_code else "settings")
    # The submitted scripts show an account that a flag gave.
    for script in store.submissions.glob("*/*.sbatch"):
        identities.read_text(script.read_text(errors="replace"), "settings")
    # The runs have only the hash of a secret, and the plans have its value.
    for stated in {*runs["settings"], *(each.stated for plan in plans for each in plan.variants)}:
        identities.read_settings(stated)
    for text in {*runs["message"], *runs["variant_label"]}:
        identities.read_output(text)
    for key in track(_choose_logs_to_search(plans, runs), "Searching logs for names"):
        for piece in _read_log(store.run_file(key, "log")):
            identities.read_output(piece)
    return identities


def _choose_logs_to_search(plans: Sequence[Plan], runs: Table) -> set[str]:
    """Return the keys of the logs in which a name or a secret may first turn up.

    The embedded SCIP alone prints nothing of the kind but a banner, so one log for each host does.
    """
    scip_alone = {
        (plan.name, variant.name)
        for plan in plans
        for variant in plan.variants
        if not variant.plugin and (variant.solver or plan.solver).kind == "embedded"
    }
    keys: dict[object, str] = {}
    columns = ("experiment", "variant", "outcome", "host", "scip_build", "key")
    for experiment, variant, outcome, host, build, key in zip_table(runs, *columns):
        is_plain = (experiment, variant) in scip_alone and outcome == "solved"
        if host:
            keys[(host, build) if is_plain else key] = key
    return set(keys.values())


def _list_folders(plan: Plan) -> set[Path]:
    """Return the absolute paths of the folders that a plan knows."""
    files = [plan.source, plan.solver.path, *(instance.path for instance in plan.instances)]
    variants = [each for variant in plan.variants for each in variant.list_replicates()]
    for build in (variant.solver for variant in variants if variant.solver):
        files.append(build.path)
        if build.command:
            files += [file.path for file in build.command.files]
    folders = {Path(file).parent for file in files if file.startswith("/")}
    if plan.searches:
        folders.add(decode_path(plan.searches.results_folder))
    return folders


def _list_folder_ends(store: Store, plan: Plan, runs: Table) -> Iterator[str]:
    """Yield the paths in the names of groups and instances that start outside the project."""
    projects = set(bundle_inputs.list_project_folders(store, plan))
    rows = zip_table(runs, "experiment", "instance", "instance_folder")
    groups = {name: folder for experiment, name, folder in rows if experiment == plan.name}
    for instance in plan.instances:
        for end in (groups.get(instance.name, ""), instance.name.rpartition("/")[0]):
            if "/" in end:
                start = str(make_absolute(Path(instance.path)).parent).removesuffix(end)
                if not any(Path(start).is_relative_to(project) for project in projects):
                    yield end


def _list_public_names(plans: Sequence[Plan], runs: Table) -> set[str]:
    """Return the names of published instances and of SCIP's parameters, which must not change."""
    origins = zip_table(runs, "instance", "instance_origin")
    names = {name for name, origin in origins if origin in ("builtin", "miplib")}
    for variant in (variant for plan in plans for variant in plan.variants):
        if not (variant.solver and variant.solver.command):
            names.update(variant.params)
    return names


def _list_confirmation_keys(plans: Sequence[Plan], runs: Table) -> list[str]:
    places = set(zip_table(runs, "experiment", "variant", "instance"))
    return [
        job.key
        for plan in plans
        for job in plan.jobs()
        if job.confirms_variant and (plan.name, job.variant.name, job.instance.name) in places
    ]


def _list_configs(plans: Sequence[Plan]) -> list[str]:
    """Return the path in the bundle of the config of each plan that has one."""
    return [
        f"configs/{make_safe_file_name(plan.name)}/{Path(plan.source).name}"
        for plan in plans
        if plan.inputs
    ]


def _read_log(path: str) -> Iterator[str]:
    """Yield a log in pieces, since it may be too large for the memory. A run may have no log."""
    try:
        with open(path, "rb", buffering=64 * 1024) as file:  # noqa: PTH123
            while piece := file.read(MB // 8) + file.readline():
                yield piece.decode(errors="replace").replace("\0", "")
    except FileNotFoundError:
        return


class _AnonymousArchive:
    """This archive cleans what is added to it, and notes the files that it changes or lacks."""

    def __init__(self, zip_file: zipfile.ZipFile, anonymiser: Anonymiser) -> None:
        self._zip_file = zip_file
        self._anonymiser = anonymiser
        self._origins: dict[str, Path] = {}
        self._changed_files: list[str] = []
        self._lacking_files: list[str] = []

    @contextlib.contextmanager
    def adding_runs_and_report(
        self, chosen: ChosenRuns, write_report: ReportWriter
    ) -> Iterator[None]:
        """Add both at the end of the block. A large report is made on another core meanwhile."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            runs_csv = folder / "runs.csv"
            write_atomically(runs_csv, format_table(self._clean_runs(chosen.runs)))
            report_on_runs = partial(write_report, runs_csv)
            log_count = len(chosen.runs["key"])
            with map_in_parallel(report_on_runs, [folder / "report"], files=log_count) as reports:
                yield
                list(reports)
            for path in sorted(folder.rglob("*")):
                if path.is_file():
                    self._add_bytes(path.relative_to(folder).as_posix(), path.read_bytes())

    def _clean_runs(self, runs: Table) -> Table:
        """Return the cleaned runs. Raise InputError if two different names have become one."""
        cleaned_runs = self._anonymiser.clean_table(runs)
        for column in ("experiment", "variant", "instance"):
            originals: dict[str, str] = {}
            for name, alias in zip(runs[column], cleaned_runs[column], strict=True):
                if originals.setdefault(alias, name) != name:
                    raise InputError(
                        f"the {column}s '{originals[alias]}' and '{name}' would both be called "
                        f"'{alias}' in an anonymous bundle; rename one of them"
                    )
        return cleaned_runs

    def add_text(self, name: str, text: str) -> None:
        self._add_bytes(name, self._anonymiser.clean_text(text).encode())

    def add_input(self, file: InputFile) -> None:
        printable_name = file.name_in_bundle.encode(errors="replace").decode()
        name = self._anonymiser.clean_text(printable_name)
        if file.obstacle or file.source is None:
            self._lacking_files.append(f"{name} ({file.obstacle})")
            return
        if self._origins.setdefault(name, file.origin) != file.origin:
            raise InputError(
                f"{self._origins[name]} and {file.origin} would both be called {name} in an "
                "anonymous bundle; rename one of them"
            )
        if file.text is None:
            content = file.source.read_bytes()
            self._refuse_telling_content(file.origin, content)
            is_changed = False
        else:
            text = self._anonymiser.clean_text(file.text)
            if name.endswith(".py") and not _is_python(text) and _is_python(file.text):
                raise InputError(
                    f"{file.origin}: a name or secret that has to be hidden is also a word of this "
                    "code, which would not run without it. So no bundle was written"
                )
            content = text.encode(file.encoding, errors="replace")
            is_changed = text != file.original_text
        # The copy of a plugin is also beside its config, where it is named.
        if (is_changed or name != printable_name) and not (
            file.home and name.startswith("plugins")
        ):
            self._changed_files.append(name)
        self._zip_file.writestr(_describe_entry(name, file.is_executable), content)

    def _refuse_telling_content(self, path: Path, content: bytes) -> None:
        try:
            finding = self._anonymiser.find_in_bytes(content)
        except ValueError as error:
            raise InputError(
                f"{path}: cannot be searched for names, because {error}. So no bundle was written"
            ) from error
        if finding:
            raise InputError(
                f"{path}: holds {finding}, which cannot be removed from a binary file or an "
                "instance. So no bundle was written. Save the file without it, or leave it out"
            )

    def add_logs(self, store: Store, runs: Table, further_keys: Iterable[str]) -> None:
        """Add the logs that the harness wrote. An imported one may name unknown hosts or users."""
        has_host_by_key = {key: bool(host) for key, host in zip_table(runs, "key", "host")}
        has_host_by_key |= dict.fromkeys(further_keys, True)
        imported_count = 0
        for key, has_host in track(sorted(has_host_by_key.items()), "Packing logs"):
            path = store.run_file(key, "log")
            if not os.path.isfile(path):  # noqa: PTH113
                continue
            if has_host:
                self._add_log(f"logs/{key}.log", path)
            else:
                imported_count += 1
        if imported_count:
            logs = format_count(imported_count, "imported log")
            self._lacking_files.append(f"{logs} (the names of their hosts and users are not known)")

    def _add_log(self, name: str, path: str) -> None:
        # The library must know beforehand if an entry may need its format for very large files.
        is_large = os.path.getsize(path) > 1024 * MB  # noqa: PTH202
        with self._zip_file.open(name, "w", force_zip64=is_large) as entry:
            for piece in _read_log(path):
                entry.write(self._anonymiser.clean_text(piece).encode())
        self._zip_file.getinfo(name).external_attr = _describe_entry(name).external_attr

    def add_readme(self, chosen: ChosenRuns, configs: Sequence[str]) -> None:
        template = jinja2.Template(
            _README_TEMPLATE.read_text(), trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        text = template.render(
            version=__version__,
            runs=format_count(len(chosen.runs["key"]), "run"),
            omitted_count=chosen.omitted_count,
            configs=[self._anonymiser.clean_text(config) for config in configs],
            changed_files=self._changed_files,
            lacking_files=self._lacking_files,
        )
        self._add_bytes("README.md", text.encode())

    def warn_of_changes(self) -> None:
        if self._changed_files:
            log.warning(
                "Names, secrets, paths or SLURM settings were removed from %s.",
                join_names(self._changed_files),
            )
        if self._lacking_files:
            log.warning("The bundle lacks %s.", join_names(self._lacking_files))

    def _add_bytes(self, name: str, content: bytes) -> None:
        self._zip_file.writestr(_describe_entry(name), content)


def _describe_entry(name: str, is_executable: bool = False) -> zipfile.ZipInfo:
    """Describe a compressed file that all may read. It has no owner, and a fixed date."""
    entry = zipfile.ZipInfo(name, _FIXED_DATE)
    entry.compress_type = zipfile.ZIP_DEFLATED
    entry.external_attr = (stat.S_IFREG | (0o755 if is_executable else 0o644)) << 16
    return entry


def _is_python(text: str) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(text)
    except (SyntaxError, ValueError):
        return False
    return True
