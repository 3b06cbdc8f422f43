"""What goes to standard error: remarks, warnings, progress and early rows."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from symsis.errors import SymsisWarning

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY = 1.5
"""Seconds before anything is shown."""
_ROW_DELAY = 1.0
"""Seconds before finished rows are shown. A command that ends sooner shows only its report."""
_LINE_INTERVAL = 10.0
"""Seconds between lines of progress where standard error is no terminal."""


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def remarks() -> Iterator[None]:
    """Show the library's log, and each of its warnings once, as plain lines."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    logger, handler = logging.getLogger("symsis"), _Remarks()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SymsisWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class ProgressDisplay:
    """A `Progress` that shows a bar on a terminal, and elsewhere a line now and then. Quick runs show nothing.

    It is also a `RowDisplay`: rows that are finished go to standard error while slower methods run.
    """

    def __init__(self) -> None:
        self._due = time.monotonic() + _DELAY
        self._bar: Progress | None = None
        self._lock = threading.Lock()
        self._rows_due, self._rows = time.monotonic() + _ROW_DELAY, list[str]()
        self._timer: threading.Timer | None = None

    def early_row(self, text: str) -> None:
        """Show a row soon, unless the report comes first."""
        with self._lock:
            self._rows.append(text)
            if self._timer is None:
                self._timer = threading.Timer(max(self._rows_due - time.monotonic(), _ROW_DELAY / 4), self._show_rows)
                self._timer.daemon = True
                self._timer.start()

    def _show_rows(self) -> None:
        with self._lock:
            for text in self._rows:
                say(text)  # while there is a bar, Rich puts this above it
            self._rows, self._timer = [], None

    def __call__(self, doing: str, done: float | None) -> None:
        if time.monotonic() < self._due:
            return
        with self._lock:
            terminal = sys.stderr.isatty()
            self._due = time.monotonic() + (0.1 if terminal else _LINE_INTERVAL)
            if terminal:
                self._draw(doing, done)
            else:
                say(doing if done is None else f"{doing} ({done:.0%})")

    def _draw(self, doing: str, done: float | None) -> None:
        from rich import progress
        from rich.console import Console

        if self._bar is None:
            text = progress.TextColumn("{task.description}", markup=False)
            columns = text, progress.BarColumn(20), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
            self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(doing, total=None)
            self._bar.start()
        (task,) = self._bar.tasks
        task.total = None if done is None else 1.001  # at its total a task's clock would stop
        self._bar.update(task.id, description=doing, completed=done or 0)

    def __enter__(self) -> "ProgressDisplay":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._due, self._rows = float("inf"), []
            if self._timer is not None:
                self._timer.cancel()
            if self._bar is not None:
                self._bar.stop()
