"""The one error that bad input raises, and how its messages are worded."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike


class InputError(ValueError):
    """A mistake in a file or in an argument. It is the one error that bad input raises.

    Its text names the file, the place and the cause. Each is also an attribute.

    Args:
        cause: What is wrong and, where it is known, what to do.
        place: Where in the file it is, such as `line 3`.
        file: The file's path.

    Example:
        >>> try:
        ...     shopbench.read_instance("absent.csv")
        ... except shopbench.InputError as error:
        ...     print(error)
        absent.csv: there is no such file
    """

    def __init__(self, cause: str, place: str = "", file: str | PathLike[str] = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.place = place
        self.file = str(file)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class InputWarning(UserWarning):
    """Something about the input that had to be assumed."""


@contextmanager
def located(place: str = "", file: str | PathLike[str] = "") -> Iterator[None]:
    """Give a place and a file to errors raised inside that do not name a file of their own."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.place = ", ".join(part for part in (place, error.place) if part)
            error.file = str(file)
        raise


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, and what was probably meant."""
    names = list(known)
    close = get_close_matches(str(name)[:100], names[:1000], n=1)
    if close:
        return f"unknown {kind} {quoted(name)}; did you mean {close[0]!r}?"
    if not names:
        return f"unknown {kind} {quoted(name)}; there are none to choose from"
    listed = ", ".join(" ".join(each.split()) for each in names[:20]) + ", ..." * (len(names) > 20)
    return f"unknown {kind} {quoted(name)}; choose from {listed}"


def counted(count: int, thing: str) -> str:
    if count == 1:
        return f"{count:,} {thing}"
    return f"{count:,} {thing}s"


def some_of(names: Sequence[str], most: int = 12) -> str:
    """On one line. Of many, the first ones and the last, where a stray column is most likely."""
    if len(names) <= most:
        shown = names
    else:
        shown = [*names[: most - 3], "...", *names[-2:]]
    return ", ".join(" ".join(name.split()) for name in shown)
