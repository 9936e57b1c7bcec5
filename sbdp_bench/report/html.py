"""This module renders a document as index.html, from `templates/index.html`.

The page embeds its figures, styles and script. It needs no other file, except for the logs that it
links to.
"""

import base64
import functools
import os
from pathlib import Path
from urllib.parse import quote

import jinja2

from sbdp_bench.report.document import Document, Figure


def render_html_page(document: Document, folder: Path, figures_folder: Path | None) -> str:
    """Return the page that is to be saved in `folder`, with the figures in `figures_folder`."""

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

    def make_data_url(figure: Figure) -> str:
        assert figures_folder is not None
        svg = (figures_folder / f"{figure.name}.svg").read_bytes()
        return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sbdp_bench.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"log_url": make_log_url, "data_url": make_data_url}
    template = environment.get_template("index.html")
    return template.render(document=document, with_figures=figures_folder is not None)
