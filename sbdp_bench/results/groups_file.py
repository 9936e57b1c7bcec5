"""This module reads a file of groups of instances, as an editor or a spreadsheet has saved it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sbdp_bench.errors import InputError, join_names, log
from sbdp_bench.files import read_content_lines
from sbdp_bench.model.measure import normalise_name
from sbdp_bench.results.name_patterns import describe_unmatched, drop_repeats, match_pattern
from sbdp_bench.results.table_rows import Row, split_rows

# Only the start of a line is parsed, so that a huge one cannot make the matching slow.
_MAX_LINE_LENGTH = 10_000
_USUAL_DELIMITER = re.compile("[,;\t]")
# Excel takes its delimiter from a line such as "sep=;". A tab there is lost with the outer spaces.
_DELIMITER_LINE = re.compile(r'"?sep=(?P<delimiter>[^"]?)"?[,;]*', re.IGNORECASE)
# A header has one of these above the instances.
_INSTANCE_HEADINGS = ("instance", "instances", "instance_name")
# These stand above the instances only in a header that has a title for the groups too.
_OTHER_INSTANCE_HEADINGS = ("name", "problem", "model", "file", "")
# If a header has several of these, the one that comes first here is above the groups.
_GROUP_HEADINGS = (
    "group",
    "groups",
    "group_name",
    "family",
    "families",
    "class",
    "category",
    "type",
)


class _Membership(NamedTuple):
    """A line in a file of groups puts the instances that match a pattern into a group."""

    pattern: str
    group: str


class _Columns(NamedTuple):
    instance: int
    group: int


class GroupsWithNotes(NamedTuple):
    """These are the instances of each group in a file, and warnings about that file."""

    groups: dict[str, list[str]]
    notes: list[str]


def read_groups(path: Path, instance_names: Iterable[str]) -> GroupsWithNotes:
    """Read a file with an instance and a group on each line, and return the instances by group.

    An instance may be in several groups, or in none. Lines that match none of the instances get a
    note, and so do groups with nearly the same name.
    """
    instances = drop_repeats(instance_names)
    members_by_group: dict[str, list[str]] = defaultdict(list)
    unmatched_patterns = []
    for membership in _read_memberships(path, lambda cell: bool(match_pattern(cell, instances))):
        matches = match_pattern(membership.pattern, instances)
        members_by_group[membership.group] += matches
        if not matches:
            unmatched_patterns.append(membership.pattern)
    notes = []
    if unmatched_patterns:
        notes.append(describe_unmatched(path, unmatched_patterns))
    notes += _describe_similar_groups(path, members_by_group)
    groups = {
        group: list(drop_repeats(members)) for group, members in members_by_group.items() if members
    }
    return GroupsWithNotes(groups, notes)


def _describe_similar_groups(path: Path, groups: Iterable[str]) -> Iterator[str]:
    """Yield a note for each set of group names that differ only in letter case or in spaces."""
    spellings_by_name = defaultdict(list)
    for group in groups:
        spellings_by_name["".join(group.casefold().split())].append(f"'{group}'")
    for spellings in spellings_by_name.values():
        if len(spellings) > 1:
            yield (
                f"In {path}, the groups {' and '.join(spellings)} differ only in letter case or "
                "spaces. They are reported apart; spell them alike if they are one group."
            )


def _read_memberships(path: Path, matches_instance: Callable[[str], bool]) -> Iterator[_Membership]:
    """Yield what each line says. `matches_instance` tells whether a cell names a known instance.

    The instance comes first and its group second, unless a header says otherwise. Any further
    columns are the user's own. The lines above a header are its title, unless one of them names an
    instance, as happens when files are joined end to end.
    """
    header = None
    rows_since_header: list[Row] = []
    for row in _read_rows(path):
        if not _is_header(row, matches_instance):
            rows_since_header.append(row)
            continue
        if _is_any_instance_named(rows_since_header, matches_instance):
            yield from _parse_rows(rows_since_header, header, matches_instance)
        rows_since_header = []
        header = row
    yield from _parse_rows(rows_since_header, header, matches_instance)


def _read_rows(path: Path) -> Iterator[Row]:
    """Yield the rows that are not blank, without a line that only states the delimiter.

    Such a line or a header settles the delimiter, so that a cell below may hold one of the others.
    """
    settled_delimiter = None
    for place, line in read_content_lines(path):
        if match := _DELIMITER_LINE.fullmatch(line):
            settled_delimiter = match["delimiter"] or "\t"
            continue
        line = line[:_MAX_LINE_LENGTH]
        delimiter = _choose_delimiter(line, settled_delimiter)
        if delimiter is None:
            # The first space then parts two cells.
            rows: Iterable[Row] = [Row(place, line.split(maxsplit=1))]
        else:
            rows = split_rows(path, [line], delimiter, first_line=1)
        for row in rows:
            cells = [cell.strip(' \t"') for cell in row.cells]
            if _find_instance_column(cells) is not None:
                settled_delimiter = delimiter or settled_delimiter
            if any(cells):
                yield Row(place, cells)


def _choose_delimiter(line: str, settled_delimiter: str | None) -> str | None:
    """Return the settled delimiter if the line has it, or else its first usual one, if any."""
    if settled_delimiter and settled_delimiter in line:
        return settled_delimiter
    if match := _USUAL_DELIMITER.search(line):
        return match.group()
    return None


def _find_columns(cells: Sequence[str], headings: Sequence[str]) -> list[int]:
    """Return the columns that have one of these titles, in the order of `headings`."""
    titles = [normalise_name(cell) for cell in cells]
    return [titles.index(heading) for heading in headings if heading in titles]


def _find_instance_column(cells: Sequence[str]) -> int | None:
    """Return the column of the instances if the cells read like a header."""
    columns = _find_columns(cells, _INSTANCE_HEADINGS)
    if not columns and _find_columns(cells, _GROUP_HEADINGS):
        columns = _find_columns(cells, _OTHER_INSTANCE_HEADINGS)
        # A blank title stands for the instances only above the index that pandas writes first.
        columns = [column for column in columns if cells[column] or column == 0]
    return columns[0] if columns else None


def _is_header(row: Row, matches_instance: Callable[[str], bool]) -> bool:
    """Tell whether a cell is a title for the instances and none names a real one."""
    has_title = _find_instance_column(row.cells) is not None
    return has_title and not any(map(matches_instance, row.filled_cells))


def _is_any_instance_named(rows: Iterable[Row], matches_instance: Callable[[str], bool]) -> bool:
    """Tell whether any row could pair a known instance with a group."""
    long_rows = (row for row in rows if len(row.filled_cells) > 1)
    return any(matches_instance(cell) for row in long_rows for cell in row.filled_cells)


def _choose_columns(header: Row) -> _Columns:
    """Find both columns by their titles, and warn if the groups could be in another one."""
    instance_column = _find_instance_column(header.cells)
    assert instance_column is not None
    candidates = _find_columns(header.cells, _GROUP_HEADINGS)
    if not candidates:
        titled_columns = [column for column, title in enumerate(header.cells) if title]
        candidates = [column for column in titled_columns if column != instance_column]
    if len(candidates) > 1:
        chosen_title, *other_titles = (f"'{header.cells[column][:60]}'" for column in candidates)
        log.warning(
            "%s: the groups were read from the column %s, and not from %s; to choose a column, "
            "give it alone the title 'group'",
            header.label,
            chosen_title,
            join_names(other_titles),
        )
    group_column = candidates[0] if candidates else instance_column + 1
    return _Columns(instance=instance_column, group=group_column)


def _allow_for_index(
    header: Row, rows: Sequence[Row], matches_instance: Callable[[str], bool]
) -> Row:
    """Give the header a blank first cell if the rows begin with an index that it lacks.

    R writes such a header, and that of pandas loses its first cell if the delimiter is a tab.
    """
    column = _find_instance_column(header.cells)
    assert column is not None

    def has_instances(column: int) -> bool:
        return any(matches_instance(row.get_cell(column)) for row in rows if row.get_cell(column))

    if not has_instances(column) and has_instances(column + 1):
        return header._replace(cells=["", *header.cells])
    return header


def _parse_rows(
    rows: Sequence[Row], header: Row | None, matches_instance: Callable[[str], bool]
) -> Iterator[_Membership]:
    columns = _Columns(instance=0, group=1)
    if header:
        header = _allow_for_index(header, rows, matches_instance)
        columns = _choose_columns(header)
    for row in rows:
        pattern = row.get_cell(columns.instance)
        group = row.get_cell(columns.group)
        if not (pattern and group) and _is_padded_pair(row, header):
            pattern, group = row.filled_cells[:2]
            if columns.group < columns.instance:
                pattern, group = group, pattern
        if not (pattern and group):
            raise InputError(
                f"{row.label}: expected an instance and its group, not "
                f"'{', '.join(row.filled_cells)[:60]}'; if this line is a title or a remark, "
                "begin it with #"
            )
        yield _Membership(pattern=pattern, group=group)


def _is_padded_pair(row: Row, header: Row | None) -> bool:
    """Tell whether a row's blank cells only align it, as several tabs in a row do."""
    if len(row.filled_cells) == 1:
        return False
    if header is None:
        return True
    has_two_columns = len(header.filled_cells) <= len(_Columns._fields) and header.cells[0] != ""
    return has_two_columns and len(row.cells) != len(header.cells)
