"""This package turns runs into what people read: tables, figures and status messages.

A report is made in two steps. `contents.py` first builds a `Document`, which holds tables and
figures but no markup. `text.py` and `latex.py` then render it, and `report_files.py` writes the
files and the web page. Start reading at `document.py` and `contents.py`.

The output of three other commands is here too: `check` (`gate_files.py`),
`status` (`status.py`) and `show` (`one_run.py`).
"""
