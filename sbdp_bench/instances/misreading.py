"""Find what SCIP would read otherwise than a file's author meant it.

SCIP's readers of MPS and LP files pass over much that they do not understand, often without a
word. So the text is checked here, in the same way for every solver. Plain syntax errors are left to
SCIP, which reports them well.
"""

import contextlib
import functools
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from sbdp_bench.errors import InputError
from sbdp_bench.files import write_atomically
from sbdp_bench.instances import content
from sbdp_bench.locations import cache_folder
from sbdp_bench.model.instance import Instance
from sbdp_bench.model.plan import hash_values

# Raise this when a check is added, so that cached answers and stored plans are checked again.
CHECKS_VERSION = 1

_NUMBER = rb"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?\b)"
_NEGATIVE_UPPER_BOUND = (
    "{} has a negative upper bound and no lower bound, which some solvers take for 0 and others "
    "for minus infinity; state the lower bound"
)


class _MisreadingError(Exception):
    """The message is the cause, with the given words of the file quoted in it."""

    def __init__(self, cause: str, *words: bytes, line_number: int = 0) -> None:
        quoted_words = [repr(word[:60].decode(errors="replace")) for word in words]
        super().__init__(cause.format(*quoted_words))
        self.line_number = line_number


def check_instance(instance: Instance) -> Instance:
    """Return the instance marked as checked, or raise InputError if SCIP may misread its file.

    MIPLIB's files are benchmarks as they stand, and every answer is checked against their optima.
    """
    if instance.origin == "own" and (misreading := _find_unless_cached(instance)):
        raise InputError(f"{instance.path}:{misreading}")
    return replace(instance, checks_version=CHECKS_VERSION)


def explain_stored_misreading(instance: Instance) -> str:
    """Say why the runs of a stored plan's instance may be of another problem, or return "".

    Only a plan that was made without today's checks can have such an instance. Nothing can be said
    if its file is gone or has changed.
    """
    if instance.origin != "own" or instance.checks_version >= CHECKS_VERSION or not instance.path:
        return ""
    path = Path(instance.path)
    with contextlib.suppress(InputError):
        is_maximisation = content.is_maximised_by_comment(path, instance.format)
        if is_maximisation and instance.sense == "min" and _has_planned_content(instance):
            return "it was minimised, although its comment says '*SENSE:Maximize'"
        if misreading := _find_unless_cached(instance):
            return f"{path.name}:{misreading}"
    return ""


def _has_planned_content(instance: Instance) -> bool:
    return content.hash_content(Path(instance.path)) == instance.digest


def _find_unless_cached(instance: Instance) -> str:
    cache_key = hash_values(instance.digest, instance.format, CHECKS_VERSION)
    cache_path = cache_folder() / "checked" / cache_key
    with contextlib.suppress(OSError, ValueError):
        return cache_path.read_text(encoding="utf-8")
    if not _has_planned_content(instance):
        raise InputError(f"{instance.path}: changed while it was being read")
    misreading = find_misreading(Path(instance.path), instance.format)
    with contextlib.suppress(OSError):
        write_atomically(cache_path, misreading)
    return misreading


def find_misreading(path: Path, file_format: str) -> str:
    """Return `LINE: CAUSE` if SCIP may not read the file as it is meant, or else ""."""
    if file_format == "smps":
        for part in content.list_instance_files(path):
            is_core = content.remove_compression_suffix(part.name).lower().endswith(".cor")
            if is_core and (misreading := find_misreading(part, "mps")):
                return f" {part.name}:{misreading}"
    try:
        with content.open_unpacked(path) as file:
            if file_format == "mps":
                checker = _MpsChecker(states_sense=content.is_maximised_by_comment(path, "mps"))
                # The buffer makes the lines of a packed file several times quicker to read.
                checker.check(io.BufferedReader(file))
            elif file_format in ("lp", "rlp"):
                _LpChecker(file.read()).check()
    except _MisreadingError as error:
        return f"{error.line_number}: {error}"
    return ""


# The three names and the first number of a line in fixed format have these places.
_FIXED_LINE = re.compile(rb".{4}(.{8})  (.{8})  (.{12})   (.{8})  .{12}   ")
_FIXED_NAME_GROUPS = (1, 2, 4)
_DIGIT = re.compile(rb"\d")
_REMARK = re.compile(rb"(?<=\S)\s+\$.*")
_MPS_NUMBER = re.compile(rb"[+-]?" + _NUMBER, re.IGNORECASE)
_SENSE_COMMENT = re.compile(rb"\*\s*(obj)?sense[\s:=]*max", re.IGNORECASE)
_ROW_SECTIONS = (b"ROWS", b"USERCUTS", b"LAZYCONS")
_DATA_SECTIONS = (b"COLUMNS", b"RHS", b"RANGES", b"BOUNDS")
_BOUNDS_WITHOUT_VALUE = (b"FR", b"MI", b"PL", b"BV")
_LOWER_BOUNDS = (b"LO", b"LI", b"FX", b"FR", b"MI")
_MAX_NAME_BYTES = 255


@functools.lru_cache(maxsize=10_000)
def _read_number(word: bytes) -> float:
    if not _MPS_NUMBER.fullmatch(word):
        raise _MisreadingError("{} is not a number; write numbers like 1.5 or 1.5e3", word)
    return float(word)


class _MpsChecker:
    """This splits the lines of an MPS file as SCIP does, and checks that every field is used."""

    def __init__(self, *, states_sense: bool) -> None:
        self._section = b""
        self._line_number = 0
        self._may_be_fixed = True
        self._states_sense = states_sense
        self._objective = b""
        self._rows: set[bytes] = set()
        self._columns: set[bytes] = set()
        self._column = b""
        self._has_cost = False
        self._is_among_integers = False
        # SCIP takes an integer column for binary until a bound says otherwise. Each such column has
        # True here once the file has stated its upper bound.
        self._binaries: dict[bytes, bool] = {}
        self._bounded_below: set[bytes] = set()
        # These two belong to the present section.
        self._vector: bytes | None = None
        self._row_values: dict[bytes, float] = {}
        # These are faults unless a later line clears them. Each has the number of its line.
        self._sense_comment_line = 0
        self._negative_uppers: dict[bytes, int] = {}
        self._unknown_columns: dict[bytes, int] = {}

    def check(self, lines: Iterable[bytes]) -> None:
        try:
            self._check_lines(lines)
        except _MisreadingError as error:
            error.line_number = self._line_number
            raise
        self._check_open_questions()

    def _check_lines(self, lines: Iterable[bytes]) -> None:
        check_fields = self._start_section([b"NAME"])
        for self._line_number, line in enumerate(lines, start=1):
            if line[0] in b" \t\r\n":
                if self._may_be_fixed:
                    line = self._join_fixed_names(line)
                if ord("$") in line:
                    line = _REMARK.sub(b"", line)
                if fields := line.split():
                    check_fields(fields)
            elif line.startswith(b"*"):
                if _SENSE_COMMENT.match(line):
                    self._sense_comment_line = self._line_number
            elif line.startswith(b"ENDATA"):
                return
            else:
                check_fields = self._start_section(line.split())

    def _start_section(self, fields: list[bytes]) -> Callable[[list[bytes]], None]:
        """Return the method that checks the lines of the section with this heading."""
        self._section = fields[0] if fields else b""
        self._vector = None
        self._row_values = {}
        if self._section.startswith(b"OBJSEN"):
            self._states_sense = True
        if self._section == b"COLUMNS" and self._objective and self._objective not in self._rows:
            raise _MisreadingError("OBJNAME names {}, which is not in ROWS", self._objective)
        checks = dict.fromkeys(_ROW_SECTIONS, self._check_row) | {
            b"OBJNAME": self._note_objective,
            b"COLUMNS": self._check_column,
            b"RHS": self._check_side,
            b"RANGES": self._check_side,
            b"BOUNDS": self._check_bound,
            b"SOS": self._check_set_member,
            b"QUADOBJ": self._check_product,
            b"QMATRIX": self._check_product,
            b"QCMATRIX": self._check_product,
        }
        return checks.get(self._section, lambda _: None)

    def _join_fixed_names(self, line: bytes) -> bytes:
        """Replace the spaces in names by underscores, as SCIP does while the format seems fixed.

        It gives that up for good at the first line that does not fit, such as an integer marker.
        """
        text = line.replace(b"\t", b" ").rstrip()
        for remark_start in (14, 39):
            if text.startswith(b" $", remark_start - 1):
                line = text = text[:remark_start]
        match = _FIXED_LINE.match(text.ljust(64))
        if match is None:
            self._may_be_fixed = False
        elif _DIGIT.search(match[3]) or (len(text) < 14 and self._section == b"ROWS"):
            for group in _FIXED_NAME_GROUPS:
                name = match[group].strip()
                if ord(" ") in name:
                    self._check_is_no_entry(name)
                    start, end = match.span(group)
                    joined_name = match[group].replace(name, name.replace(b" ", b"_"))
                    line = text = text[:start] + joined_name + text[end:]
        elif self._section in _DATA_SECTIONS:
            self._may_be_fixed = False
        return line

    def _check_is_no_entry(self, name: bytes) -> None:
        """Refuse a line in free format that fits the fixed one by chance, as `x row 1` can."""
        words = name.split()
        if len(words) == 3 and words[1] in self._rows and _MPS_NUMBER.fullmatch(words[2]):
            cause = "SCIP takes {} for one name with spaces; put only one space between the fields"
            raise _MisreadingError(cause, name)

    def _note_objective(self, fields: list[bytes]) -> None:
        self._objective = fields[0]

    def _check_row(self, fields: list[bytes]) -> None:
        """Note a row. Further rows of the type N constrain nothing, so SCIP may drop them."""
        if len(fields) != 2:
            raise _explain_field_count(fields)
        row_type, name = fields
        if name in self._rows and (row_type == b"N" or name == self._objective):
            raise _MisreadingError("two rows are called {}; rename one", name)
        self._rows.add(name)
        if row_type == b"N" and not self._objective:
            self._objective = name

    def _check_column(self, fields: list[bytes]) -> None:
        if b"'MARKER'" in fields:
            if fields[-1] not in (b"'INTORG'", b"'INTEND'"):
                raise _MisreadingError("SCIP ignores the marker {}", fields[-1].strip(b"'"))
            self._is_among_integers = fields[-1] == b"'INTORG'"
            return
        if fields[0] != self._column:
            self._start_column(fields[0])
        if len(fields) == 5:
            self._check_coefficient(fields[3], fields[4])
        elif len(fields) != 3:
            raise _explain_field_count(fields)
        self._check_coefficient(fields[1], fields[2])

    def _start_column(self, name: bytes) -> None:
        if len(name) > _MAX_NAME_BYTES:
            raise _MisreadingError(f"SCIP cuts the name {{}} at {_MAX_NAME_BYTES} bytes", name)
        self._column = name
        self._columns.add(name)
        self._has_cost = False
        if self._is_among_integers:
            self._binaries[name] = False

    def _check_coefficient(self, row: bytes, value: bytes) -> None:
        if row not in self._rows:
            raise _explain_unknown_name(row, "ROWS")
        number = _read_number(value)
        if row == self._objective:
            if self._has_cost:
                cause = "{} is in the objective twice, and SCIP ignores the first entry"
                raise _MisreadingError(cause, self._column)
            self._has_cost = number != 0

    def _check_side(self, fields: list[bytes]) -> None:
        """Check a line of RHS or RANGES, which may leave out the name of its vector."""
        if len(fields) not in (2, 3, 4, 5):
            raise _explain_field_count(fields)
        vector, *entries = fields if len(fields) % 2 else [b"", *fields]
        for row, value in zip(entries[::2], entries[1::2], strict=True):
            if row not in self._rows:
                raise _explain_unknown_name(row, "ROWS")
            self._check_vector(vector)
            number = _read_number(value)
            if self._row_values.setdefault(row, number) != number:
                raise _MisreadingError("the row {} has two values in this section; keep one", row)

    def _check_vector(self, name: bytes) -> None:
        if self._vector is None:
            self._vector = name
        if name != self._vector:
            cause = "SCIP ignores the vector {}, as this section begins with {}; use one name"
            raise _MisreadingError(cause, name, self._vector)

    def _check_bound(self, fields: list[bytes]) -> None:
        bound_type = fields[0]
        if bound_type in _BOUNDS_WITHOUT_VALUE:
            lacks_vector = len(fields) == 2
            is_complete = len(fields) in (3, 4)
        else:
            # SCIP takes any other last word, even -1, for a column whose bound is left out.
            lacks_vector = len(fields) == 3 and not fields[2].strip(b"0123456789.")
            is_complete = len(fields) == 4
        if not is_complete and not lacks_vector:
            raise _explain_field_count(fields)
        vector, column, *value = [b"", *fields[1:]] if lacks_vector else fields[1:]
        self._check_vector(vector)
        if column not in self._columns:
            self._unknown_columns.setdefault(column, self._line_number)
        self._note_bound(bound_type, column, _read_number(value[0]) if value else 0.0)

    def _note_bound(self, bound_type: bytes, column: bytes, value: float) -> None:
        if bound_type in _LOWER_BOUNDS:
            self._bounded_below.add(column)
        elif value < 0 and bound_type in (b"UP", b"UI"):
            self._negative_uppers[column] = self._line_number

        keeps_binary = column in self._binaries and bound_type in (b"UP", b"UI") and value <= 1
        if bound_type == b"BV" or keeps_binary:
            self._binaries[column] = True
        elif self._binaries.pop(column, False) and bound_type in (b"LO", b"LI", b"MI"):
            cause = "this line makes SCIP forget the upper bound of {}; put it above that bound"
            raise _MisreadingError(cause, column)

    def _check_set_member(self, fields: list[bytes]) -> None:
        if fields[0] in (b"S1", b"S2"):
            return
        if len(fields) != 2:
            raise _explain_field_count(fields)
        self._use_column(fields[0])

    def _check_product(self, fields: list[bytes]) -> None:
        if len(fields) != 3 and (len(fields) != 5 or self._section == b"QCMATRIX"):
            raise _explain_field_count(fields)
        for column in (fields[0], *fields[1::2]):
            self._use_column(column)

    def _use_column(self, name: bytes) -> None:
        """Note a use outside COLUMNS. A column that has no other may be declared by its bound."""
        if self._unknown_columns.pop(name, None):
            self._columns.add(name)
        if name not in self._columns:
            raise _explain_unknown_name(name, "COLUMNS")

    def _check_open_questions(self) -> None:
        if self._sense_comment_line and not self._states_sense:
            raise _MisreadingError(
                "only this comment speaks of maximising; put the line 'OBJSENSE MAX' or "
                "'OBJSENSE MIN' below NAME",
                line_number=self._sense_comment_line,
            )
        for column, line_number in self._unknown_columns.items():
            cause = "{} has a bound but is not in COLUMNS; correct the name, or delete the line"
            raise _MisreadingError(cause, column, line_number=line_number)
        for column, line_number in self._negative_uppers.items():
            if column not in self._bounded_below:
                raise _MisreadingError(_NEGATIVE_UPPER_BOUND, column, line_number=line_number)


def _explain_field_count(fields: list[bytes]) -> _MisreadingError:
    return _MisreadingError(
        "SCIP would misread {}, which has a field too many or too few; if a name holds spaces, "
        "replace them by underscores",
        b" ".join(fields),
    )


def _explain_unknown_name(name: bytes, section: str) -> _MisreadingError:
    return _MisreadingError(
        f"SCIP ignores this entry, as it finds no {{}} in {section}; check the name, and that no "
        "name holds spaces",
        name,
    )


_LP_COMMENT = re.compile(rb"\\.*")
_NAME_CHARACTER = rb"[^-+:<>=\[\]*^\s]"
# The patterns of the LP format are for text in lower case.
_KEYWORD = re.compile(
    rb"(?:min(?:imum|imize)?|max(?:imum|imize)?|subject\s+to|such\s+that|st\.?|s\.t\."
    rb"|lazy\s+constraints|user\s+cuts|bounds?|gen(?:erals?)?|int(?:egers?)?|bin(?:ary|aries)?"
    rb"|semis?|sos|end)(?!%s|\s*:)" % _NAME_CHARACTER
)
_ENDS_IN_NAME = re.compile(rb"%s\Z" % _NAME_CHARACTER)
_ENDS_BEFORE_VARIABLE = re.compile(rb"[-+:][ \t]*(?:%s[ \t]*)?\Z" % _NUMBER)
_STARTS_WITH_RELATION = re.compile(rb"[ \t]*[<>=]")
_RELATION = re.compile(rb"[<>=]")
_LP_BOUND = re.compile(
    rb"(?:(?P<left>[+-]?\s*%(number)s)\s*(?P<left_relation>[<>=]+)\s*)?(?P<name>%(name)s+)"
    rb"(?:\s*(?P<right_relation>[<>=]+)\s*(?P<right>[+-]?\s*%(number)s)|\s+(?P<free>free\b))?"
    % {b"number": _NUMBER, b"name": _NAME_CHARACTER}
)
# This much of the text before a keyword tells whether it stands in the place of a variable.
_CONTEXT_BYTES = 40


class _LpChecker:
    """This finds the sections of an LP file as SCIP does, and checks that it loses none."""

    def __init__(self, text: bytes) -> None:
        self._text = _LP_COMMENT.sub(b"", text)
        self._lowered = self._text.lower()

    def check(self) -> None:
        headings = [match for match in _KEYWORD.finditer(self._lowered) if self._is_word(match)]
        objectives = [heading for heading in headings if heading[0].startswith((b"min", b"max"))]
        self._check_start(headings, objectives)
        for heading, following in zip_longest(headings, headings[1:]):
            self._check_is_no_variable(heading)
            if heading[0] == b"end":
                self._check_rest(heading, following)
                return
            if heading in objectives[1:]:
                raise self._make_error("{} starts a second objective; keep one", heading)
            if following and heading[0].startswith(b"bound"):
                self._check_bounds(heading.end(), following.start())
        raise _MisreadingError(
            "the file has no line 'End', so it may be cut off; add that line if it is whole",
            line_number=self._find_line_number(len(self._text.rstrip())),
        )

    def _is_word(self, match: re.Match[bytes]) -> bool:
        return not _ENDS_IN_NAME.match(self._lowered, max(match.start() - 1, 0), match.start())

    def _check_start(
        self, headings: list[re.Match[bytes]], objectives: list[re.Match[bytes]]
    ) -> None:
        """Refuse an objective under an unknown heading. SCIP skips all before the first section."""
        if not headings or objectives:
            return
        if first_word := re.search(rb"\S+", self._lowered[: headings[0].start()]):
            raise self._make_error(
                "SCIP ignores the objective, as it does not know {}; begin it with 'Minimize' or "
                "'Maximize', without a colon",
                first_word,
            )

    def _check_is_no_variable(self, heading: re.Match[bytes]) -> None:
        before = self._lowered[max(heading.start() - _CONTEXT_BYTES, 0) : heading.start()]
        is_compared = _STARTS_WITH_RELATION.match(self._lowered, heading.end())
        if is_compared or _ENDS_BEFORE_VARIABLE.search(before):
            cause = "SCIP can take the variable {} for the heading of a section; rename it"
            raise self._make_error(cause, heading)

    def _check_rest(self, end: re.Match[bytes], following: re.Match[bytes] | None) -> None:
        if following or _RELATION.search(self._lowered, end.end()):
            raise self._make_error("SCIP ignores the part of the problem that follows {}", end)

    def _check_bounds(self, start: int, end: int) -> None:
        bounded_below = set()
        negative_uppers = {}
        for bound in _LP_BOUND.finditer(self._lowered, start, end):
            left, left_relation, _, right_relation, right, free = bound.groups(b"")
            if not (left or right or free):
                raise self._make_error("{} is neither a bound nor a heading that SCIP knows", bound)
            name = self._text[bound.start("name") : bound.end("name")]
            is_upper_left = b">" in left_relation
            is_upper_right = b"<" in right_relation
            if free or (left and not is_upper_left) or (right and not is_upper_right):
                bounded_below.add(name)
            elif _is_negative(left or right):
                negative_uppers[name] = bound
        for name, bound in negative_uppers.items():
            if name not in bounded_below:
                line_number = self._find_line_number(bound.start())
                raise _MisreadingError(_NEGATIVE_UPPER_BOUND, name, line_number=line_number)

    def _find_line_number(self, position: int) -> int:
        return self._text.count(b"\n", 0, position) + 1

    def _make_error(self, cause: str, match: re.Match[bytes]) -> _MisreadingError:
        word = self._text[match.start() : match.end()]
        return _MisreadingError(cause, word, line_number=self._find_line_number(match.start()))


def _is_negative(number: bytes) -> bool:
    return number.startswith(b"-") and float(number[1:]) > 0
