"""This module finds the names and secrets that a bundle must not show.

Some come from this computer and from git. Others show themselves by where they stand in a text, as
after `Author:` or `--token`. All texts are read before `anonymity.py` cleans the first, because
what is recognised in one place has to be hidden in all.
"""

import contextlib
import getpass
import itertools
import os
import pwd
import re
import socket
import subprocess
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sbdp_bench.errors import InputError
from sbdp_bench.model.secret_values import (
    QUOTE,
    SECRET_CLUES,
    compile_secret_places,
    find_all,
    find_stated_secrets,
    is_never_secret,
    is_secret,
    name_value_group,
)

# In `code`, a word without quotation marks is a variable. In `settings`, such as a config or a
# shell script, it is a value. `output` is what a program printed.
TextKind = Literal["code", "settings", "output"]

# This matches a terminal's code for a colour or a link, also as JSON or a source file spells it.
_ESCAPE = r"(?:\x1b|\\(?:u001[bB]|x1[bB]|0?33|e))"
COLOUR_CODE = re.compile(rf"{_ESCAPE}(?:\[[0-9;:?]*[A-Za-z]|\(B)|\x1b\][^\a\x1b\n]*(?:\a|\x1b\\)")

DOMAIN = r"(?:[^\W_][\w-]*\.)+[a-z]{2,}(?![\w(]|\.\w)"
EMAIL_ADDRESS = re.compile(rf"(?:(?<![\w.+\\-])|(?<=\\[nt]))[\w.+-]+@{DOMAIN}", re.I)
HOME_FOLDER = re.compile(r"/(?:home|Users)/([\w.-]*\w)")
_PUBLIC_DOMAIN = re.compile(r".*\b(?:github|gitlab|gmail|bitbucket|codeberg)\.(?:com|org)")
_REMOTE = re.compile(r"(?:\w+://)?(?:[^/@]+@)?([\w.-]+\.[\w-]+|[\w-]+(?=:))(?::\d+)?[:/]+(.+)")

# This matches an account as an option of one of SLURM's commands, or as a key of a config, which
# may be commented out.
_ACCOUNT = re.compile(
    r"""(?:--account[= ]|\b(?:sbatch|srun|salloc)\b.*?\s-A|(?:^[ \t#]*|[{,] *)["']?account["']?:)"""
    r""" *["']?([\w.-]*\w)""",
    re.I | re.M,
)

_PRIVATE_KEY = re.compile(r"PRIVATE KEY-----(.+?)-----END", re.DOTALL)

_CAPITALISED = r"[^\W\d_a-z](?:[^\W\d_]|['-](?=\w))*\.?"
_FULL_NAME = re.compile(rf"{_CAPITALISED}(?: (?:(?:of|von|van|der?|da|di) )*{_CAPITALISED})+")
# The credit ends with its line, its string or its comment.
_CREDIT = r"""(?P<bare>\w(?:(?!\*/|-->)[^\r\n"'\\]|(?<=\w)'(?=\w))*(?<!\s))"""
CREDIT_PLACES = [
    re.compile(rf"{label}{_CREDIT}", re.I)
    for label in (
        r"(?<![a-z])(?:authors?|author\(s\)|maintainers?|affiliation|licensee|__credits__"
        rf"|__copyright__|filecopyrighttext)_*(?:{QUOTE})?[ \t]*[:=][ \t\[(]*(?:{QUOTE})?",
        r"[@\\]author[ \t{]+",
        r"(?:\bcopyright\b:?|©|\(c\)(?= *\d{4}))(?: *(?:\(c\)|©))? +(?=\d{4}|(?-i:[A-Z]))",
        r"\b(?:licen[cs]ed|registered) to:? +(?=(?-i:[A-Z])|\S+@)",
        r"\b(?:written|created|developed|maintained) by:? +(?=(?-i:[A-Z][a-z.]+ [A-Z]))",
    )
]
_LIST_OF_AUTHORS = re.compile(
    rf"""(?i:authors?)_*[ \t]*[:=][ \t\[(]*(?:\s[\s#*"',-]*{_FULL_NAME.pattern}(?:.*>)?)+"""
)
# Solvers print credits for themselves and their libraries. These say nothing of who ran them.
_SOLVERS_CREDIT = re.compile(
    r"developed by .*\)|(?:Copyright|\(c\)).*(?:Zuse|Gurobi|HiGHS|IBM|Fair Isaac|FICO|MOSEK|COIN-OR"
    r"|Cardinal Operations|GAMS|Free Software Foundation|Makhorin)"
)
_ORGANISATION = re.compile(
    r"\b(?:the|of|univ\w*|institut\w*|team|group|labs?|project|authors|contributors|developers"
    r"|inc|ltd|llc|gmbh|research|solver|optimi[sz]ation|licen[cs]e|bot|user)\b",
    re.I,
)
_STRING_OR_COMMENT = re.compile(
    r'''""".*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|#[^\n]*'''
    r"|^[ \t]*(?://|%|/?\*)[^\n]*",
    re.DOTALL | re.M,
)
# A division, a product of matrices or the end of a path that is put together is no path or address.
_OPERATION = re.compile(r"[\w.]+@[\w.]+|(?<![\w/])/[\w./+*-]+")
_APPENDED_PATH = re.compile(r"""(?:\+ *["']|\$\{?\w+\}?")(/[\w./-]+)""")
_TEMPORARY_FILE = re.compile(r"/tmp/\w+\.\w+")
_ASSIGNED_VARIABLE = re.compile(r"^[ \t]*(?:export +)?(\w+)=", re.M)

# A line without any of these, in lower case, matches none of the patterns for secrets and credits.
CLUES = (
    *SECRET_CLUES,
    *("copyright", "©", "(c)", "maintain", "affiliation"),
    *("credits", "registered", "ten by", "ted by", "ped by"),
)
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")
_MAX_REMEMBERED_SHAPES = 200_000


class LineFilter:
    """This picks the lines that are worth a closer look.

    Logs are large, but their lines differ mostly in their digits. So the clues are looked for only
    once in each shape, which is a line with zeros for its digits.
    """

    def __init__(self, clues: Iterable[str], patterns: Sequence[re.Pattern[str]] = ()) -> None:
        self._patterns = patterns
        self._clues = {clue.translate(_DIGITS_TO_ZERO) for clue in clues}
        self._is_telling: dict[str, bool] = {}

    def locate_lines(self, text: str) -> Iterator[slice]:
        """Yield the places of the text's lines that may hold a clue or match a pattern."""
        if len(self._is_telling) > _MAX_REMEMBERED_SHAPES:
            self._is_telling.clear()
        text_of_shapes = text.translate(_DIGITS_TO_ZERO)
        shapes = text_of_shapes.split("\n")
        try:
            are_telling = list(map(self._is_telling.__getitem__, shapes))
        except KeyError:
            self._judge(set(shapes).difference(self._is_telling))
            are_telling = list(map(self._is_telling.__getitem__, shapes))
        # The lines come in order, so the text is searched only once.
        padded_text = f"\n{text_of_shapes}\n"
        start = 0
        for shape in itertools.compress(shapes, are_telling):
            start = padded_text.index(f"\n{shape}\n", start)
            yield slice(start, start + len(shape))
            start += len(shape) + 1

    def _judge(self, shapes: set[str]) -> None:
        text = "\n".join(shapes).lower()
        clues = [clue for clue in self._clues if clue in text]
        patterns = [pattern for pattern in self._patterns if pattern.search(text)]
        for shape in shapes:
            has_clue = any(clue in shape.lower() for clue in clues)
            self._is_telling[shape] = has_clue or any(each.search(shape) for each in patterns)


@dataclass
class Identities:
    """These are the names, folders and secrets that a bundle must not show."""

    users: set[str] = field(default_factory=set)
    # The hosts are numbered in this order.
    hosts: list[str] = field(default_factory=list)
    accounts: set[str] = field(default_factory=set)
    # These are the names of people, institutes, domains and repositories.
    names: set[str] = field(default_factory=set)
    # These are first and last names, which are more often a harmless word than a whole name is.
    name_parts: set[str] = field(default_factory=set)
    # These are hidden even if they are ordinary words.
    hidden_words: list[str] = field(default_factory=list)
    # These absolute paths are hidden even where their form would not show them, as with spaces.
    folders: set[str] = field(default_factory=set)
    # These ends of local paths are the names of groups, or start the names of instances.
    folder_ends: set[str] = field(default_factory=set)
    secrets: set[str] = field(default_factory=set)
    # These are hidden only after their name or label, since elsewhere they may mean anything.
    labelled_secrets: set[str] = field(default_factory=set)
    credits: set[str] = field(default_factory=set)
    # These pieces of code only look like addresses or local paths.
    expressions: set[str] = field(default_factory=set)
    # The scripts set these variables themselves, so a path that starts at one is relative.
    variables: set[str] = field(default_factory=set)
    _last_output: str = ""
    _output_filter: LineFilter = field(
        default_factory=lambda: LineFilter([*CLUES, "/home/", "account", "\x1b", "\\u001b"])
    )

    def read_computer(self, results_folder: Path) -> None:
        """Add this host, its user, and the owner of the results folder."""
        self.hosts.append(socket.gethostname())
        self.add_folders([results_folder.resolve(), Path.cwd(), Path.home()])
        self.accounts.add(os.environ.get("SBATCH_ACCOUNT", ""))
        # A user in a container may have a number and no name.
        with contextlib.suppress(KeyError, OSError):
            self.users.add(getpass.getuser())
        for user_id in (os.getuid(), results_folder.stat().st_uid):
            with contextlib.suppress(KeyError):
                user = pwd.getpwuid(user_id)
                self.users.add(user.pw_name)
                self._add_person(user.pw_gecos.partition(",")[0])

    def add_folders(self, folders: Iterable[Path]) -> None:
        self.folders.update(map(str, folders))
        self.users.update(HOME_FOLDER.findall("\n".join(self.folders)))

    def read_git(self, folders: Iterable[Path]) -> None:
        """Add git's user, and the authors and remotes of the repositories around these folders."""
        parents = {parent for folder in folders for parent in (folder, *folder.parents)}
        repositories = sorted(folder for folder in parents if _is_repository(folder))
        people = [os.environ.get(f"GIT_{role}_NAME", "") for role in ("AUTHOR", "COMMITTER")]
        for folder in repositories:
            people += _ask_git(folder, "log", "--all", "--format=%an%n%ae%n%cn%n%ce")
        for folder in repositories or [Path.cwd()]:
            for line in _ask_git(folder, "config", "--list"):
                key, _, value = line.partition("=")
                if re.fullmatch(r"(user|author|committer|github)\.(name|email|user)", key):
                    people.append(value)
                elif re.fullmatch(r"remote\..*url", key):
                    self._add_remote(value)
        for person in set(people):
            self._add_person(person)

    def read_output(self, text: str) -> None:
        lines = "\n".join(text[place] for place in self._output_filter.locate_lines(text))
        # Most logs have the same banner, and no other line of interest.
        if lines != self._last_output:
            self._last_output = lines
            self.read_text(lines, "output")

    def read_settings(self, stated: str) -> None:
        """Add what the stated settings of a variant give away."""
        self.read_text(stated, "settings")
        for secret in find_stated_secrets(stated):
            self._add_secret(secret, is_surely_value=True)

    def read_text(self, text: str, kind: TextKind) -> None:
        """Add what a text gives away."""
        text = COLOUR_CODE.sub("", text)
        self.users.update(HOME_FOLDER.findall(text))
        # This copy has blanks in place of all strings and comments.
        code = _STRING_OR_COMMENT.sub(lambda m: " " * len(m[0]), text) if kind == "code" else ""

        def is_code(position: int) -> bool:
            return bool(code[position : position + 1].strip())

        accounts = _ACCOUNT.finditer(text)
        self.accounts.update(match[1] for match in accounts if not is_code(match.start(1)))
        self._read_secrets(text, kind, is_code)
        self._read_credits(text, kind, is_code)
        if kind != "output":
            self.expressions.update(_OPERATION.findall(code), _APPENDED_PATH.findall(text))
            self.expressions.update(_TEMPORARY_FILE.findall(text))
            self.variables.update(_ASSIGNED_VARIABLE.findall(text))
            # A script may print a secret that it takes from the environment.
            for name in os.environ.keys() & set(re.findall(r"\w+", text)):
                if is_secret(name, os.environ[name], in_code=kind == "code"):
                    self._add_secret(os.environ[name], is_surely_value=True)

    def _read_secrets(self, text: str, kind: TextKind, is_code: Callable[[int], bool]) -> None:
        for match in find_all(compile_secret_places(), text):
            group = name_value_group(match)
            value = match[group]
            is_variable = is_code(match.start(group)) and not value.isdigit()
            name = match.groupdict().get("name")
            if is_variable or not is_secret(name, value, in_code=kind == "code"):
                continue
            # A word after a colon may be prose, as in "password: see below".
            is_prose = group == "bare" and ": " in match[0]
            self._add_secret(value, is_surely_value=kind != "output" and not is_prose)
        for key in _PRIVATE_KEY.findall(text):
            self.secrets.update(re.findall(r"[\w+/=]{8,}", key.replace("\\n", " ")))

    def _add_secret(self, value: str, is_surely_value: bool) -> None:
        self.labelled_secrets.add(value)
        is_round_number = value.isdigit() and len(value.strip("0")) < 4
        is_words = re.fullmatch(r"[A-Za-z][a-z_. ]*|[A-Z_]+", value) and len(value) < 20
        if len(value) >= 5 and not is_round_number and (is_surely_value or not is_words):
            self.secrets.add(value)

    def _read_credits(self, text: str, kind: TextKind, is_code: Callable[[int], bool]) -> None:
        for match in find_all(CREDIT_PLACES, text):
            credit = match["bare"]
            is_banner = kind == "output" and _SOLVERS_CREDIT.match(match[0])
            if is_banner or is_code(match.start("bare")):
                continue
            self.credits.add(credit)
            holder = re.sub(r"(?i)\d{4}|\(c\)|copyright|all rights reserved", "", credit)
            holder = holder.strip(" ,.-")
            rest_of_line = re.split(r"\n|\\n", text[match.end() : match.end() + 500])[0]
            people = _FULL_NAME.findall(f"{holder}, {rest_of_line}")
            if " " not in holder and not is_never_secret(holder):
                people.append(holder)
            for person in [*people, *EMAIL_ADDRESS.findall(credit)]:
                self._add_person(person)
        for authors in _LIST_OF_AUTHORS.findall(text):
            for person in _FULL_NAME.findall(authors):
                self._add_person(person)

    def _add_person(self, text: str) -> None:
        """Add a name or an e-mail address, in the forms in which it may turn up."""
        # The name may end a sentence, which an initial does not.
        text = re.split(r"(?<=\w{3})\.(?: |$)", text.strip())[0]
        login, _, domain = text.partition("@")
        if domain:
            self._add_domain(domain)
            self.name_parts.add(login.rpartition("+")[2])
            return
        self.names.add(text)
        words = text.split()
        if len(words) > 1 and not _ORGANISATION.search(text):
            first, last = words[0], words[-1]
            self.names.update(joint.join((first, last)) for joint in ("", " ", "_", "-", "."))
            self.names.update((f"{last}, {first}", f"{first[0]}. {last}"))
            self.name_parts.update(words)

    def _add_domain(self, domain: str) -> None:
        if "." in domain and not _PUBLIC_DOMAIN.fullmatch(domain):
            self.names.add(domain)

    def _add_remote(self, address: str) -> None:
        self.read_text(address, "output")
        if not (match := _REMOTE.fullmatch(address)):
            return
        host, path = match[1], match[2].rstrip("/").removesuffix(".git")
        self._add_domain(host)
        owner, _, repository = path.rpartition("/")
        if owner:
            self.names.add(path)
            self.name_parts.add(owner.partition("/")[0].lstrip("~"))
        # Any other name may be that of a package which the code imports.
        if "-" in repository:
            self.names.add(repository)


def _is_repository(folder: Path) -> bool:
    # Unlike those of `Path`, these tests raise no error in a folder that may not be read.
    return any(map(os.path.isfile, (folder / ".git", folder / ".git/HEAD")))


def _ask_git(folder: Path, *arguments: str) -> list[str]:
    """Return the lines of git's answer. Without one, a repository's names could not be hidden."""
    try:
        command = ["git", "-C", str(folder), *arguments]
        answer = subprocess.run(command, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        if not _is_repository(folder):
            return []
        cause = getattr(error, "stderr", b"git is not installed").decode(errors="replace")
        raise InputError(
            f"{folder}: git cannot tell the authors of this repository, so they cannot be hidden, "
            f"and no bundle was written: {cause.strip()}"
        ) from error
    return answer.stdout.decode(errors="replace").splitlines()
