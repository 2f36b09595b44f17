"""Printing. Users' text is never taken for markup or for a terminal's control codes."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

# Exit codes.
FAILED = 1
BAD_INPUT = 2
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def _harmless(text: object) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return _CONTROL.sub("?", str(text)).encode(encoding, "replace").decode(encoding)


def say(text: str) -> None:
    print(_harmless(text), flush=True)


def complain(text: str) -> None:
    with contextlib.suppress(BrokenPipeError):
        print(_harmless(text), file=sys.stderr, flush=True)


def show_table(header: Sequence[str], rows: Sequence[Sequence[Any]], bold: Sequence[Sequence[bool]] = ()) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(header):
        is_numeric = all(re.fullmatch(r"[-–\d.,*]*", str(row[column])) for row in rows)
        table.add_column(Text(_harmless(name)), justify="right" if is_numeric else "left", overflow="fold")
    for line, row in enumerate(rows):
        cells = []
        for column, cell in enumerate(row):
            style = "bold" if bold and bold[line][column] else ""
            cells.append(Text(_harmless(cell), style))
        table.add_row(*cells)
    Console(width=None if sys.stdout.isatty() else 160).print(table)


@contextlib.contextmanager
def ticking(what: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        task = progress.add_task(what, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def assignments(texts: Sequence[str] | None, option: str, last_sign: bool = False) -> dict[str, str]:
    from shopsolvers.model.errors import InputError, quoted

    found: dict[str, str] = {}
    for text in texts or ():
        if last_sign:
            name, sign, value = text.rpartition("=")
        else:
            name, sign, value = text.partition("=")
        if not sign or name.strip() in found:
            raise InputError(f"expected name=value, each name once; found {quoted(text)}", option)
        found[name.strip()] = value.strip()
    return found
