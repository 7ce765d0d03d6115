"""Progress on stderr: a bar on a terminal, otherwise a plain line now and then."""

import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from .job import Job

_LINE_SECONDS = 10


def format_seconds(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s" if seconds >= 9.5 else f"{seconds:.2g} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:,.0f} days"


class Reporter:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
        on_terminal = enabled and (sys.stderr.isatty() or self._console.is_jupyter)
        columns = (BarColumn(), TextColumn("{task.description}", markup=False))
        self._bar = Progress(*columns, console=self._console, transient=True) if on_terminal else None
        self._task = self._bar.add_task("starting", total=None) if self._bar else None
        self._next_line = time.monotonic() + _LINE_SECONDS / 5

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def note(self, message: str) -> None:
        """Shown even without progress."""
        self._console.print(message)

    def update(self, job: Job, threads: int) -> None:
        done = job.reused + job.computed + job.failed
        text = f"{done:,}/{job.total:,} runs ({100 * done // job.total}%)"
        if job.failed:
            text += f", {job.failed:,} failed"
        if threads and job.computed > 4 * threads and (seconds := job.seconds_left()):
            text += f", {format_seconds(max(1, round(seconds / threads)))} left"
        if self._bar and self._task is not None:
            self._bar.update(self._task, description=text, completed=done, total=job.total)
        elif self._enabled and time.monotonic() > self._next_line:
            self.note(text)
            self._next_line = time.monotonic() + _LINE_SECONDS
