"""This module describes the paper's 168 MIPLIB instances.

`miplib.csv` holds their names, sizes, reference values, collections and checksums. `copies.toml`
says where GitHub has copies of their files.
"""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from sbdp_bench.model.instance import Reference, ReferenceStatus

# This maps our name of an instance to MIPLIB 3.0's, where the two differ.
NAMES_IN_MIPLIB3 = {"gesa2-o": "gesa2_o"}


@dataclass(frozen=True)
class MiplibInstance:
    """This record holds what MIPLIB has published about one instance."""

    name: str
    # The size is the number of rows and the number of columns, or None if they are not recorded.
    size: tuple[int, int] | None
    reference: Reference
    # These editions of MIPLIB, such as "3" or "2010", hold the instance. The paper's comes first.
    collections: tuple[str, ...]
    # This is the start of a public copy's `Instance.problem_digest`, and empty if it is not known.
    problem_hash: str


@dataclass(frozen=True)
class GitHubCopy:
    """This record locates a copy of an instance's file in a public GitHub repository."""

    # The path has the form OWNER/REPOSITORY/COMMIT/FILE.
    path: str
    # The digest is the SHA-256 of the unpacked content.
    digest: str


def parse_optional_number(text: str) -> float | None:
    if not text:
        return None
    return float(text)


def parse_size(row: dict[str, str]) -> tuple[int, int] | None:
    if not row["rows"]:
        return None
    return int(row["rows"]), int(row["columns"])


def _parse_instance(row: dict[str, str]) -> MiplibInstance:
    reference = Reference(
        status=cast(ReferenceStatus, row["status"]),
        value=parse_optional_number(row["cutoff"]),
        also=parse_optional_number(row["later"]),
    )
    return MiplibInstance(
        name=row["name"],
        size=parse_size(row),
        reference=reference,
        collections=tuple(row["collections"].split()),
        problem_hash=row["problem_hash"],
    )


@functools.cache
def read_catalogue() -> dict[str, MiplibInstance]:
    """Return all of the paper's instances by name."""
    lines = Path(__file__).with_name("miplib.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {row["name"]: _parse_instance(row) for row in rows}


@functools.cache
def read_copies() -> dict[str, GitHubCopy]:
    """Return the copy on GitHub of each instance that has one, by the instance's name."""
    import tomllib  # Only a download needs it.

    sections = tomllib.loads(Path(__file__).with_name("copies.toml").read_text())
    copies_by_name = {}
    for path_pattern, digests in sections.items():
        for name, digest in digests.items():
            copies_by_name[name] = GitHubCopy(path_pattern.format(name=name), digest)
    return copies_by_name


@functools.cache
def _index_by_spelling() -> dict[str, MiplibInstance]:
    """Return the instances by their names in lower case, and also by MIPLIB 3.0's names."""
    index = {name.casefold(): entry for name, entry in read_catalogue().items()}
    for name, name_in_miplib3 in NAMES_IN_MIPLIB3.items():
        index[name_in_miplib3] = index[name]
    return index


def look_up(name: str) -> MiplibInstance | None:
    """Return the paper's instance of this name, in any letter case or in MIPLIB 3.0's spelling."""
    return _index_by_spelling().get(name.casefold())
