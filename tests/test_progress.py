import sys
import time

import pytest

from sbdp_bench.progress import showing_progress, track


@pytest.fixture
def work(monkeypatch):
    """Return a function that goes through items, each of which takes a second."""
    monkeypatch.setattr(time, "monotonic", lambda: 0)

    def go_through(count):
        for item in track(range(count), "Working"):
            monkeypatch.setattr(time, "monotonic", lambda now=item + 1: now)

    return go_through


@pytest.mark.parametrize(("count", "shown"), [(2, []), (7, [2, 5])])
def test_only_a_long_wait_gets_lines(work, capsys, count, shown):
    with showing_progress():
        work(count)
    lines = [f"Working ({done} of {count} done) ..." for done in shown]
    assert capsys.readouterr().err.splitlines() == lines


def test_a_terminal_is_left_clean(work, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with showing_progress():
        work(3)
    assert capsys.readouterr().err == "\r\x1b[KWorking (2 of 3 done) ...\r\x1b[K"


def test_nothing_is_shown_outside_a_command(work, capsys):
    work(7)
    assert not capsys.readouterr().err
