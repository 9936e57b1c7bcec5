"""Tell a person who waits for a command how far it has come.

A command wraps its work in `showing_progress`, and any long loop below it goes through `track`.
Nothing is shown outside that block, or in its first seconds. Solver runs have a display of their
own, with the time that is left, in `runner/progress_display.py`.
"""

import contextlib
import sys
import time
from collections.abc import Collection, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_SILENT_SECONDS = 2.0
# A terminal has one line that is redrawn. A file gets a new line each time, and so fewer updates.
_REDRAW_SECONDS = 0.1
_NEW_LINE_SECONDS = 3.0
_CLEAR_LINE = "\r\x1b[K"


class _Display:
    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._next_update = time.monotonic() + _SILENT_SECONDS
        self._is_drawn = False

    def update(self, activity: str, done: int, total: int) -> None:
        now = time.monotonic()
        if now < self._next_update:
            return
        text = f"{activity} ({done:,} of {total:,} done) ..."
        if self._is_terminal:
            print(_CLEAR_LINE + text, end="", file=sys.stderr, flush=True)
            self._is_drawn = True
            self._next_update = now + _REDRAW_SECONDS
        else:
            print(text, file=sys.stderr, flush=True)
            self._next_update = now + _NEW_LINE_SECONDS

    def clear(self) -> None:
        if self._is_drawn:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
            self._is_drawn = False
            self._next_update = 0


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    display = _Display()
    token = _display.set(display)
    try:
        yield
    finally:
        display.clear()
        _display.reset(token)


def track(items: Collection[Item], activity: str) -> Iterator[Item]:
    """Yield the items, and show lines such as "Drawing figures (3 of 20 done) ..." meanwhile."""
    display = _display.get()
    if display is None:
        yield from items
        return
    for done, item in enumerate(items):
        display.update(activity, done, len(items))
        yield item
    display.clear()
