"""A document as one web page, from `templates/index.html`.

The page embeds its figures, styles and script, and needs no other file but the logs that it links
to.
"""

import base64
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import jinja2

from sbdp_bench.report.document import Document, Figure, Section, Table
from sbdp_bench.report.figure_layout import Drawing


class _Band(NamedTuple):
    """On a wide window, a band has its tables on the left and its figures on the right."""

    tables: list[Table]
    figures: list[Figure]


def render_page(document: Document, folder: Path, drawings: Mapping[str, Drawing]) -> str:
    """Return the page that is to be saved in `folder`. Without `drawings` it has no figures."""

    # Resolving a path is slow, and thousands of logs share a few folders.
    @functools.cache
    def make_folder_url(log_folder: str) -> str:
        relative_path = os.path.relpath(Path(log_folder).resolve(), folder.resolve())
        # Quoting its bytes works even for a path that is not valid UTF-8.
        return quote(os.fsencode(relative_path))

    def make_log_url(log_path: str) -> str:
        # A log is named after its run's key, so its name needs no quoting.
        log_folder, _, file_name = log_path.rpartition("/")
        return f"{make_folder_url(log_folder)}/{file_name}"

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sbdp_bench.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "log_url": make_log_url,
        "data_url": _make_data_url,
        "bands": _arrange_in_bands,
        "row_ids": functools.partial(_find_row_ids, document),
    }
    return environment.get_template("index.html").render(document=document, drawings=drawings)


def _make_data_url(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _arrange_in_bands(section: Section) -> list[_Band]:
    """End a band at each table that has a figure. The other figures follow the last such."""
    bands = [_Band([], [])]
    for table in section.tables + section.from_logs:
        bands[-1].tables.append(table)
        bands[-1].figures.extend(each for each in section.figures if each.beside == table.name)
        if bands[-1].figures:
            bands.append(_Band([], []))
    names = {table.name for table in section.tables}
    others = _Band([], [each for each in section.figures if each.beside not in names])
    # The last band has the tables that come after all figures, and may be the only one.
    bands.insert(max(len(bands) - 1, 1), others)
    return [band for band in bands if band.tables or band.figures]


def _find_row_ids(document: Document, figure: Figure) -> dict[str, str]:
    """Return by instance the ids of the rows that have the values of a figure's variant."""
    for table in document.instance_tables:
        if figure.subject in table.subjects:
            rows = enumerate(table.rows, start=1)
            return {row[0].text: f"{table.name}-{number}" for number, row in rows}
    return {}
