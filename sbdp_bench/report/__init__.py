"""This package turns results into the tables and figures that people read.

A report is made in two steps. `contents.py` first builds a `Document`, which holds tables and
figures but no markup. `text.py` and `latex.py` then render it, and `report_files.py` writes the
files and the web page. Start reading at `document.py` and `contents.py`.
"""
