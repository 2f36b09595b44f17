"""The progress bar. In a batch system's log it is a line now and then."""

import time
from datetime import timedelta
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

_LINE_EVERY = 30  # seconds


@cache
def _console() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def tell(*lines: str) -> None:
    """Lines for the user, above any progress bar."""
    for line in lines:
        _console().print(line)


class Bar:
    """Counts the finished runs, and estimates the time left."""

    def __init__(self, name: str, total: int) -> None:
        self._console = _console()
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        self._progress = Progress(
            *columns,
            TextColumn("{task.fields[note]}"),
            console=self._console,
            refresh_per_second=2,
            disable=not self._console.is_terminal,
        )
        self._name = name
        self.total = total
        self._done = 0
        self._failed = 0
        self._task = self._progress.add_task(name, total=total, note="starting workers")
        self._first_at: float | None = None
        self._done_at_first = 0
        self._printed = time.monotonic()

    def __enter__(self) -> "Bar":
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._progress.stop()

    def skip(self, runs: int) -> None:
        """Count runs that the ledger has already. They say nothing about the time left."""
        self._done += runs
        self._done_at_first += runs

    def advance(self, runs: int, failed: int = 0) -> None:
        now = time.monotonic()
        self._done += runs
        self._failed += failed
        if self._first_at is None:  # the first results waited for compilation, so the rate counts from them on
            self._first_at = now
            self._done_at_first = self._done

        notes = []
        if self._failed:
            notes.append(f"{self._failed} failed")
        if self._done_at_first < self._done < self.total:
            seconds_a_run = (now - self._first_at) / (self._done - self._done_at_first)
            seconds_left = round((self.total - self._done) * seconds_a_run)
            notes.append(f"{timedelta(seconds=seconds_left)} left")

        self._progress.update(self._task, total=self.total, completed=self._done, note=", ".join(notes))
        if not self._console.is_terminal and now - self._printed > _LINE_EVERY:
            self._printed = now
            tell(", ".join([f"{self._name}: {self._done:,} of {self.total:,} runs", *notes]))
