"""This module replaces names, secrets, addresses and local paths in text with numbered aliases.

Paths and addresses are recognised by their form. `identities.py` finds the rest.
Different things get different aliases, such as `host1` and `host2`. So whatever a report concludes
from two runs having the same host, program or settings, it also concludes after the replacement.
"""

import bz2
import contextlib
import functools
import gzip
import io
import json
import lzma
import os
import re
import tarfile
import unicodedata
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from sbdp_bench.bundle.identities import (
    CLUES,
    COLOUR_CODE,
    CREDIT_PLACES,
    DOMAIN,
    EMAIL_ADDRESS,
    HOME_FOLDER,
    Identities,
    LineFilter,
)
from sbdp_bench.errors import InputError
from sbdp_bench.files import MB
from sbdp_bench.model.run_columns import COLUMNS
from sbdp_bench.model.secret_values import compile_secret_places, name_value_group
from sbdp_bench.results.user_tables import Table

# A file is searched in memory, so it may have at most this size, packed or unpacked.
MAX_FILE_BYTES = 1024 * MB

# Some users and hosts have these names. They point to nobody, and replacing them would spoil code,
# parameters and logs, as in `max(a, b)` or "root node". They still vanish as part of a path.
_ORDINARY_WORDS = re.compile(
    r"root|users?|admin|ubuntu|linux|runner|test|localhost|local|server|cpu|main|data|default"
    r"|sandbox|hybrid|plain|sbdp|scip|solver|python|lp|mip|opt|nodes?|time|max|min|.?"
    r"|sbdp-bench|(?:py)?scipopt|coin-or|gurobi|highs|cplex|google|git|github|noreply|unknown"
    r"|info|mail|home|work|name|model|code|self|optimal|secret|token|password|string"
    r"|extends|variants|compare|params|plugin|command|patterns|sweep|instances|seeds|report"
)
# The placeholders of commands and the first and last lines of logs also use these words.
_WORDS_OF_COLUMNS = {word for column in (*COLUMNS, "log") for word in column.split("_")}
# A person may be called so, and only the whole name is then hidden.
_ORDINARY_NAME_PARTS = re.compile(
    r".{,3}|best|long|short|first|last|branch(?:ing)?|bound|price|tree|strong|small|large|real"
    r"|search|random|mark|rule|hash|sort|list|read|page|line|case|done|else|pass|next|open|core"
    r"|gomory|farkas|benders|rens|rins|dins|newton"
)
# These columns hold keywords and hashes, which a name can only match by chance.
_KEYWORD_COLUMNS = ("instance_origin", "observer", "observations", "key", "finished")
_TEXT_COLUMNS = [
    name for name, column in COLUMNS.items() if column.type is str and name not in _KEYWORD_COLUMNS
]

# A log's first and last lines are JSON, in which a line break is `\n` and an accent is `\u00e9`.
_AFTER_JSON_BREAK = r"(?<=\\[nt])"
_JSON_ACCENT = r"\\u[0-9a-f]{4}"
# A name may also be one part of a longer word, as in `alice_rule` or `AliceRule`.
_CAMEL_CASE_JOINT = r"(?-i:(?<=[a-z])(?=[A-Z]))"
_WORD_START = rf"(?:(?<![^\W_])|{_AFTER_JSON_BREAK}|{_CAMEL_CASE_JOINT})"
_WORD_END = rf"(?:(?![^\W_])|{_CAMEL_CASE_JOINT})"

_WEB_ADDRESS = re.compile(r"""(?:\b(?:https?|ssh|git|ftp)://|\bgit@)[^\s"'`<>\\(),;]*[\w/]""")
_LOGIN_IN_ADDRESS = re.compile(r"://[^/]*@")

# This matches the name of one folder or file in a path.
_PART = rf"""(?:[^\s/\\"'`<>|,;:()\[\]{{}}]|{_JSON_ACCENT})+"""
# A slash within a word, as in `branching/scorefunc`, starts no path. One does after `-I`, and
# after the `t_` that SCIP puts before the name of a transformed problem.
_PATH_START = rf"(?:(?<![\w./)\]}}*<-])|{_AFTER_JSON_BREAK}|(?<=file://)|(?<=\s-[A-Za-z])|(?<=t_))"
# A path starts at the root, in a home folder, at a variable such as $WORK, or above the project.
_PATH_ROOT = r"(?:~(?:\w[\w.-]*)?|\$\{?[A-Z_]{3,}\}?|\.\.(?:/\.\.)*)?"
# Only between quotation marks or SCIP's angle brackets can a path with spaces be told from prose.
# A space before an option, a placeholder or another path shows that it is a command line.
_QUOTED_PATH = rf"""(?<=["'<])/\w(?:[^\s"'<>\\]|{_JSON_ACCENT}| (?=[\w(]|- ))*(?=\\?["'>])"""
_WINDOWS_PATH = r"""(?<!\w)[A-Z]:(?:\\+[^\\"'<>|\n]+(?=\\))+\\+[^\s\\"'<>|]*"""
# A SCIP that has readline echoes a long command in pieces, which no longer look like paths.
_SCROLLED_COMMAND = re.compile(r"^(SCIP> (?:read|set load)) [^\r\n]*\r.+", re.MULTILINE)

# These paths are the same for everyone, stay within a bundle, or are patterns of sed or Perl.
_HARMLESS_PATH = re.compile(
    r"(?:(?:/usr(?:/local)?)?/bin|/dev|\.\.(?:/\.\.)*(?:/outside\d+)?)?/[^/]+"
    r"|/(?:proc|sys)/.*|/\^.*|/[^/]*/[gipd]"
)
_FIRST_SLASH = re.compile(r"/(?:(?<![^\W_]/)|(?<=-[A-Za-z]/))")
_INNER_AT_SIGN = re.compile(r"@(?<=\S@)")
_STARTING_VARIABLE = re.compile(r"\$\{?(\w+)")
_LOCAL_INTERPRETER = re.compile(r"\A#! ?/(?!bin/|usr/bin/)\S+/(?=\S+\s*$)")
_FILE_NAME = re.compile(r".*\.[A-Za-z][A-Za-z0-9]*")

# So many characters from the start of a secret give too much of it away.
_SHORTEST_START = 8
_MARKS_OF_CUT = ("...", "\N{HORIZONTAL ELLIPSIS}", "**")

# Random bytes spell a shorter name, or a shorter text with an address in it, by chance.
_MIN_BYTES_OF_NAME = 6
_TEXT_IN_BINARY = re.compile(rb"[\t\r\n -~]{20,}")
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Files of Zstandard, LZ4, 7-Zip and RAR start with these bytes.
_OTHER_ARCHIVES = (b"\x28\xb5\x2f\xfd", b"\x04\x22\x4d\x18", b"7z\xbc\xaf", b"Rar!")
_MAX_NESTING = 5


class Anonymiser:
    """An anonymiser gives the same alias to the same thing in all the texts that it cleans."""

    def __init__(self, identities: Identities, public_names: Collection[str] = ()) -> None:
        """`public_names` stay as they are, such as the instance `n13-3` beside a host `n13`."""
        self._identities = identities
        self._numbers_by_kind: dict[str, dict[str, int]] = defaultdict(dict)
        self._aliases = self._choose_aliases()
        self._part_aliases = self._choose_part_aliases()
        self._secrets = {
            spelling: secret
            for secret in sorted(identities.secrets)
            if secret.isdigit() or not _is_ordinary(secret)
            for spelling in _list_spellings(secret)
        }
        self._secret_starts = {secret[:_SHORTEST_START] for secret in self._secrets}
        self._secret_pattern = _compile_secret_pattern(self._secrets)
        self._names = [*self._aliases, *self._part_aliases]
        self._public_names = {name for name in public_names if self._may_hold_name(name)}
        # A host may be known by its short name, and appear in a log with its domain. Part of a
        # name does not count within a longer word, where it may belong to a library's function.
        self._name_pattern = re.compile(
            rf"{_WORD_START}({_match_any([*self._aliases, *self._public_names])}){_WORD_END}"
            rf"(\.(?=[\w-]+\.){DOMAIN})?"
            rf"|(?:(?<![^\W_])|{_AFTER_JSON_BREAK})({_match_any(self._part_aliases)})(?![^\W_])",
            re.IGNORECASE,
        )
        self._folders = _list_folders_with_parents(identities.folders)
        self._path_pattern = _compile_path_pattern(self._folders)
        ends = [spelling for end in identities.folder_ends for spelling in _list_spellings(end)]
        self._folder_end_pattern = re.compile(rf"(?<![\w/.-])(?:{_match_any(ends)})(?![\w-])")
        self._path_clues = {"\\", "$", "~", "git@", *ends}
        self._path_clues.update(folder[1:] for folder in self._folders if folder.count("/") == 2)
        clues = [*CLUES, *self._names, *self._secret_starts, *self._path_clues, "\x1b"]
        self._filter = LineFilter(map(str.lower, clues), [_FIRST_SLASH, _INNER_AT_SIGN])
        self._clean_line = functools.lru_cache(10_000)(self._clean_coloured_line)
        self._clean_cell = functools.cache(lambda text: self.clean_text(text.replace("\0", "")))

    def clean_text(self, text: str) -> str:
        if "\r" in text:
            text = _SCROLLED_COMMAND.sub(r"\1 ...", text)
        parts = []
        end = 0
        for place in self._filter.locate_lines(text):
            parts += [text[end : place.start], self._clean_line(text[place])]
            end = place.stop
        return "".join([*parts, text[end:]])

    def clean_table(self, table: Table) -> Table:
        """Return the columns of a runs.csv, cleaned."""
        cleaned_table = {name: table[name] for name in COLUMNS}
        for name in _TEXT_COLUMNS:
            cleaned_table[name] = [self._clean_cell(text) for text in table[name]]
        cleaned_table["host"] = [host and self._number("host", host) for host in table["host"]]
        for name in sorted(table.keys() - {*COLUMNS, "log"}):
            if any(value is not None and f"{value:.15g}" in self._secrets for value in table[name]):
                raise InputError(
                    f"the column '{name}' holds a licence number or another secret, so no bundle "
                    "was written; remove the pattern or the plugin's value that fills it"
                )
            cleaned_table[self._clean_cell(name)] = table[name]
        return cleaned_table

    def find_in_bytes(self, content: bytes, nesting: int = 0) -> str | None:
        """Say what gives the authors away in a file that cannot be changed, or in one within it.

        Raise ValueError for an archive that cannot be searched.
        """
        if len(content) > MAX_FILE_BYTES or nesting > _MAX_NESTING:
            raise ValueError("it is too large or too deeply nested when unpacked")
        if finding := self._find_long_name(content):
            return finding
        is_text = b"\0" not in content
        for text in [content] if is_text else _TEXT_IN_BINARY.findall(content):
            if finding := self._find_in_text(text.decode(errors="replace")):
                return finding
        findings = (self.find_in_bytes(member, nesting + 1) for member in _unpack(content))
        return next(filter(None, findings), None)

    def _find_long_name(self, content: bytes) -> str | None:
        lowered_content = content.lower()
        folders = [folder for folder in self._folders if folder.count("/") > 1]
        for name in (*self._names, *self._secrets, *folders):
            if len(name) < _MIN_BYTES_OF_NAME:
                continue
            # `bytes.lower` leaves a capital with an accent as it is.
            for spelling in {name, name.title()}:
                for encoding in ("utf-8", "utf-16-le", "utf-32-le"):
                    if spelling.encode(encoding, "replace").lower() in lowered_content:
                        return "a secret" if name in self._secrets else f"the name '{name}'"
        return None

    def _find_in_text(self, text: str) -> str | None:
        text = COLOUR_CODE.sub("", text)
        if self._may_hold_name(text):
            for match in self._name_pattern.finditer(text):
                if self._replace_name(match) != match[0]:
                    return f"the name '{match[0]}'"
        if address := HOME_FOLDER.search(text) or ("@" in text and EMAIL_ADDRESS.search(text)):
            return f"'{address[0]}'"
        found = Identities()
        found.read_output(text)
        if found.secrets or found.credits or self._secret_pattern.search(text):
            return "a secret or the name of an author"
        return None

    def _clean_coloured_line(self, line: str) -> str:
        """Clean a line. Code keeps the colour codes that it spells, unless the line changes."""
        plain_line = COLOUR_CODE.sub("", line)
        cleaned_line = self._clean_plain_line(plain_line)
        return line if cleaned_line == plain_line and "\x1b" not in line else cleaned_line

    def _clean_plain_line(self, line: str) -> str:
        identities = self._identities
        # Each pattern is only tried where a much quicker test calls for it.
        if any(start in line for start in self._secret_starts):
            line = self._secret_pattern.sub(lambda match: self._hide_secret(match[0]), line)
            for secret in self._secrets:
                line = self._hide_starts(secret, line)
        lowered_line = line.lower()
        if any(clue in lowered_line for clue in CLUES):
            line = _replace_values(
                line, compile_secret_places(), identities.labelled_secrets, self._hide_secret
            )
            line = _replace_values(line, CREDIT_PLACES, identities.credits, self._hide_credit)
        if self._may_hold_path(line):
            line = _WEB_ADDRESS.sub(self._replace_web_address, line)
            line = _LOCAL_INTERPRETER.sub("#!/usr/bin/env ", line)
            line = self._folder_end_pattern.sub(self._replace_folder_end, line)
            line = self._path_pattern.sub(self._replace_path, line)
        if "@" in line:
            line = EMAIL_ADDRESS.sub(self._replace_email_address, line)
        if self._may_hold_name(line):
            line = self._name_pattern.sub(self._replace_name, line)
        return line

    def _number(self, kind: str, text: str) -> str:
        """Return the alias of the text, which is its kind and a number."""
        numbers = self._numbers_by_kind[kind]
        number = numbers.setdefault(text, len(numbers) + 1)
        return f"{kind}{number}"

    def _choose_aliases(self) -> dict[str, str]:
        """Return the alias of each name that is to be hidden, by its spellings in lower case."""
        identities = self._identities
        aliases: dict[str, str] = {}
        for host in identities.hosts:
            aliases.setdefault(host.lower(), self._number("host", host))
        for host in identities.hosts:
            short_name, _, domain = host.lower().partition(".")
            aliases.setdefault(short_name, self._number("host", host))
            if re.fullmatch(DOMAIN, domain):
                aliases.setdefault(domain, self._number("domain", domain))
        aliases = {name: aliases[name] for name in aliases if not _is_ordinary(name)}
        for word in identities.hidden_words:
            self._add_alias(aliases, "name", word)
        for kind, names in (
            ("user", identities.users),
            ("account", identities.accounts),
            ("name", identities.names),
        ):
            for name in sorted(names):
                if not _is_ordinary(name):
                    self._add_alias(aliases, kind, name)
        return aliases

    def _choose_part_aliases(self) -> dict[str, str]:
        aliases: dict[str, str] = {}
        for part in sorted(self._identities.name_parts):
            if not _is_ordinary(part) and not _ORDINARY_NAME_PARTS.fullmatch(part.lower()):
                self._add_alias(aliases, "name", part)
        return aliases

    def _add_alias(self, aliases: dict[str, str], kind: str, name: str) -> None:
        for spelling in _list_spellings(name):
            aliases.setdefault(spelling.lower(), self._number(kind, name.lower()))

    def _may_hold_name(self, text: str) -> bool:
        lowered_text = text.lower()
        return any(name in lowered_text for name in self._names)

    def _may_hold_path(self, line: str) -> bool:
        return bool(_FIRST_SLASH.search(line)) or any(clue in line for clue in self._path_clues)

    def _hide_secret(self, text: str) -> str:
        # Code and JSON need a number in the place of a number.
        return "0" if text.isdigit() else self._number("secret", self._secrets.get(text, text))

    def _hide_starts(self, secret: str, line: str) -> str:
        """Hide what a program shows of a secret that it cuts short, as in `7Q2X-9ZK1...`.

        Without a mark of the cut, a start counts only if it mixes letters and digits, since words
        and numbers may agree with it by chance.
        """
        if len(secret) <= _SHORTEST_START:
            return line
        start = secret[:_SHORTEST_START]
        cleaned_line, *pieces = line.split(start)
        for piece in pieces:
            text = start + piece
            shown = os.path.commonprefix([text, secret])  # noqa: RUF071
            rest = text[len(shown) :]
            is_mixed = any(map(str.isdigit, shown)) and any(map(str.isalpha, shown))
            if is_mixed or rest.startswith(_MARKS_OF_CUT):
                text = self._hide_secret(secret) + rest
            cleaned_line += text
        return cleaned_line

    def _hide_credit(self, text: str) -> str:
        return self._number("name", text.lower())

    def _replace_name(self, match: re.Match[str]) -> str:
        name, domain, part = match.groups(default="")
        if part:
            return self._part_aliases.get(part.lower()) or self._hide_credit(part)
        if name in self._public_names:
            return match[0]
        alias = self._aliases.get(name.lower()) or self._hide_credit(name)
        if alias.startswith("host"):
            return alias
        return alias + domain

    def _replace_email_address(self, match: re.Match[str]) -> str:
        if any(match[0].endswith(each) for each in self._identities.expressions):
            return match[0]
        return self._number("address", match[0])

    def _replace_web_address(self, match: re.Match[str]) -> str:
        """Replace the whole address if any part of it is to be hidden."""
        if _LOGIN_IN_ADDRESS.search(match[0]) or self._name_pattern.search(match[0]):
            return self._number("address", match[0])
        return match[0]

    def _replace_folder_end(self, match: re.Match[str]) -> str:
        folder, _, last_part = match[0].rpartition("/")
        return f"{self._number('path', folder)}/{last_part}"

    def _replace_path(self, match: re.Match[str]) -> str:
        """Return the path's alias. If it leads to a file, the file's name is kept after that."""
        path = match[0]
        if path in self._folders or HOME_FOLDER.fullmatch(path):
            return self._number("path", path)
        if self._is_harmless(path):
            return path
        separator = "/" if "/" in path else "\\"
        folder, _, last_part = path.rpartition(separator)
        if _FILE_NAME.fullmatch(last_part) or folder.endswith("/bin"):
            return f"{self._number('path', folder)}/{last_part}"
        return self._number("path", path)

    def _is_harmless(self, path: str) -> bool:
        if variable := _STARTING_VARIABLE.match(path):
            return variable[1] in self._identities.variables or path.count("/") == 1
        if path in self._identities.expressions:
            folder = path.rpartition("/")[0]
            return folder == "/tmp" or not (HOME_FOLDER.match(path) or folder in self._folders)
        return bool(_HARMLESS_PATH.fullmatch(path))


def _is_ordinary(name: str) -> bool:
    word = name.lower()
    return word.isdigit() or word in _WORDS_OF_COLUMNS or bool(_ORDINARY_WORDS.fullmatch(word))


def _replace_values(
    line: str,
    places: Iterable[re.Pattern[str]],
    values: Collection[str],
    hide: Callable[[str], str],
) -> str:
    """Replace the value in each match of the places, if it is one of these values."""

    def replace_value(match: re.Match[str]) -> str:
        group = name_value_group(match)
        if match[group] not in values:
            return match[0]
        start, end = match.span(group)
        return line[match.start() : start] + hide(match[group]) + line[end : match.end()]

    for place in places:
        line = place.sub(replace_value, line)
    return line


def _compile_secret_pattern(secrets: Collection[str]) -> re.Pattern[str]:
    """Return a pattern for the secrets. A number or a word does not count within a longer one."""
    numbers = _match_any(filter(str.isdigit, secrets))
    words = _match_any(filter(str.isalpha, secrets))
    others = _match_any(each for each in secrets if not each.isdigit() and not each.isalpha())
    start = rf"(?:(?<![^\W_])|{_AFTER_JSON_BREAK})"
    return re.compile(rf"{others}|{start}(?:(?<!\d\.)(?:{numbers})(?!\.\d)|{words})(?![^\W_])")


def _list_spellings(text: str) -> list[str]:
    """Return the text as it is, with its accents apart or gone, and as JSON and URLs have it."""
    decomposed = unicodedata.normalize("NFD", text)
    without_accents = "".join(each for each in decomposed if not unicodedata.combining(each))
    spellings = [text, decomposed, without_accents, _escape_as_in_json(text)]
    with contextlib.suppress(ValueError):
        spellings += [quote(text, safe=""), json.loads(f'"{text}"')]
    return [each for each in dict.fromkeys(spellings) if each and "\n" not in each]


def _unpack(content: bytes) -> Iterator[bytes]:
    """Yield what an archive or a compressed file holds, and nothing for any other file."""
    if content.startswith(_OTHER_ARCHIVES):
        raise ValueError("it is packed in another format than zip, tar, gzip, bzip2 or xz")
    file = io.BytesIO(content)
    try:
        if content.startswith(b"PK\3\4"):
            with zipfile.ZipFile(file) as zip_file:
                for entry in zip_file.infolist():
                    yield entry.filename.encode()
                    yield zip_file.open(entry).read(MAX_FILE_BYTES + 1)
        elif content[257:262] == b"ustar":
            with tarfile.open(fileobj=file) as tar_file:
                for member in tar_file:
                    yield f"{member.name} {member.uname} {member.gname}".encode(errors="replace")
                    yield content[member.offset_data : member.offset_data + member.size]
        # This is how joblib compresses.
        elif content.startswith((b"x\x01", b"x\x5e", b"x\x9c", b"x\xda")):
            with contextlib.suppress(zlib.error):
                yield zlib.decompressobj().decompress(content, MAX_FILE_BYTES + 1)
        for start, open_file in _OPENERS.items():
            if content.startswith(start):
                yield open_file(file).read(MAX_FILE_BYTES + 1)
    except Exception as error:  # Each of these libraries has several errors of its own.
        raise ValueError(f"it cannot be unpacked ({error})") from error


def _compile_path_pattern(folders: Collection[str]) -> re.Pattern[str]:
    """Return a pattern that matches a whole path, also if it leads through one of these folders."""
    # A known name, such as `My Project (old)`, is one part although it has spaces or brackets.
    names = {PurePosixPath(folder).name for folder in folders}
    unusual_names = [name for name in names if not re.fullmatch(_PART, name)]
    part = rf"(?:{_match_any(unusual_names)}|{_PART})"
    # A full stop at the end belongs to the sentence.
    further_parts = rf"(?:/+{part})*(?<!\.)"
    plain_path = rf"{_PATH_START}{_PATH_ROOT}/{part}{further_parts}"
    # A known folder counts even without its first slash, as in the name of a group of instances.
    deep_folders = [folder[1:] for folder in folders if folder.count("/") > 1]
    known_path = rf"(?:/|(?<!\w))(?:{_match_any(deep_folders)})(?![\w-]|\.\w){further_parts}"
    return re.compile("|".join([_QUOTED_PATH, known_path, plain_path, _WINDOWS_PATH]))


def _list_folders_with_parents(folders: Iterable[str]) -> set[str]:
    """Return the folders and those above them, each also as JSON spells it."""
    paths = {PurePosixPath(folder) for folder in folders}
    paths.update([parent for path in paths for parent in path.parents])
    texts = {str(path) for path in paths if path.name} - {"/usr/bin", "/bin", "/usr"}
    return texts | {_escape_as_in_json(text) for text in texts}


def _escape_as_in_json(text: str) -> str:
    return json.dumps(text)[1:-1]


def _match_any(texts: Iterable[str]) -> str:
    """Return a pattern for the longest of the texts that fits. Without texts, it never matches."""
    longest_first = sorted(set(texts), key=len, reverse=True)
    return "|".join(map(re.escape, longest_first)) or "(?!)"
