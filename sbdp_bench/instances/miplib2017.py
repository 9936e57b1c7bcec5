"""This module describes the instances of MIPLIB 2017, whose facts are in `miplib2017.csv`.

Of the collection's 1,065 instances, 104 are also the paper's. Those keep the reference values and
addresses that `miplib.py` gives them, so that their stored runs stay valid. The table is read only
when a name is looked up in it.
"""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from sbdp_bench.instances import miplib
from sbdp_bench.instances.miplib import GitHubCopy, MiplibInstance
from sbdp_bench.model.instance import Reference, ReferenceStatus

# This keyword stands for the benchmark set of 240 instances.
KEYWORD = "miplib2017"

# The table's column `copy` names one of these folders, given as OWNER/REPOSITORY/COMMIT/PATH.
_COPY_FOLDERS = {
    "cbc": "h-g-s/cbc-test-set/5d934112a1cf48e5f3b54611ad7a6428f2de221a",
    "fbps": "h-g-s/fbps/18d4b9a320c2210b049b3d99e4e6f787737b3874/data/instances/mip",
    "files": "recommendation-sys/files/cdf66c53be038622e8523e8f20d5d8ff65125434/instances",
}


@dataclass(frozen=True)
class Miplib2017Instance(MiplibInstance):
    """This is an instance of MIPLIB 2017 that is not one of the paper's."""

    copy: GitHubCopy | None


@functools.cache
def _read_rows() -> dict[str, dict[str, str]]:
    """Return the rows of the table by the instances' names in lower case."""
    lines = Path(__file__).with_name("miplib2017.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {row["name"].casefold(): row for row in rows}


def list_collection() -> list[str]:
    return [row["name"] for row in _read_rows().values()]


def list_benchmark_set() -> list[str]:
    return [row["name"] for row in _read_rows().values() if row["benchmark"] == "yes"]


def look_up(name: str) -> Miplib2017Instance | None:
    """Return the instance of this name in any letter case, unless it is one of the paper's."""
    if miplib.look_up(name):
        return None
    row = _read_rows().get(name.casefold())
    if row is None:
        return None
    copy = None
    if row["copy"]:
        copy = GitHubCopy(f"{_COPY_FOLDERS[row['copy']]}/{row['name']}.mps.gz", row["sha256"])
    return Miplib2017Instance(
        name=row["name"],
        size=miplib.parse_size(row),
        reference=Reference(
            status=cast(ReferenceStatus, row["status"]),
            value=miplib.parse_optional_number(row["value"]),
        ),
        collections=("2017",),
        copy=copy,
        problem_hash=row["problem_hash"],
    )


def look_up_in_any_edition(name: str) -> MiplibInstance | None:
    """Return the instance of this name, be it one of the paper's or only in MIPLIB 2017."""
    return miplib.look_up(name) or look_up(name)


def find_copy(name: str) -> GitHubCopy | None:
    """Return the public copy of an instance of any edition, if one is recorded."""
    if instance := look_up(name):
        return instance.copy
    return miplib.read_copies().get(name)
