"""All the numbers of a file in their order, whatever stands between them. Each knows its place."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from shopsolvers.io.tables import Table, is_number, text_of
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, quoted

_SEPARATORS = str.maketrans(dict.fromkeys(",;:=|/()[]{}<>\"'", " "))
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_COMMENT = re.compile(r"#.*|(?<!\S)(?:%|//).*|/\*(?s:.*?)(?:\*/|\Z)")
_ALMOST_A_NUMBER = re.compile(rf"(?<!\S)(?!{_NUMBER}(?!\S))-?[0-9]\S*")


@dataclass(frozen=True)
class Numbers:
    """A word that means "not eligible" has the value NaN."""

    values: np.ndarray
    place: Callable[[int], str]  # of the number at a position
    row_starts: Callable[[], np.ndarray]  # the position of the first number of each line or row
    odd_word: Callable[[], str] = str  # a sentence on the first word that looks like a mistyped number, if any

    def __len__(self) -> int:
        return len(self.values)

    def shown(self, position: int) -> str:
        value = self.values[position]
        return "the word" if np.isnan(value) else f"{value:.15g}"

    def error(self, position: int, cause: str) -> InputError:
        return InputError(cause, self.place(int(position)))


def _pattern(markers: Iterable[str]) -> re.Pattern[str]:
    return re.compile(rf"(?<!\S)(?:{'|'.join([_NUMBER, *map(re.escape, filter(None, markers))])})(?!\S)")


def _plain(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return text.translate(_SEPARATORS)


def _values(tokens: list[str], markers: set[str]) -> np.ndarray:
    words = {marker for marker in markers if not is_number(marker)}
    if words:
        tokens = ["nan" if token in words else token for token in tokens]
    return np.fromiter(map(float, tokens), float, len(tokens))


def _in_text(text: str, markers: set[str]) -> Numbers:
    text = _plain(text)
    pattern = _pattern(markers)
    if len(text) > 2 * limits.SHEET_CELLS:
        limits.require_at_most(_count_words(text), limits.SHEET_CELLS, "numbers and words")

    def place(position: int) -> str:
        start = next(islice(pattern.finditer(text), position, None)).start()
        line_start = text.rfind("\n", 0, start) + 1
        line = text.count("\n", 0, start) + 1
        return f"line {line}, number {len(pattern.findall(text[line_start:start])) + 1}"

    def row_starts() -> np.ndarray:
        counts = [len(pattern.findall(line)) for line in text.split("\n")]
        return np.unique(np.cumsum([0, *counts]))[:-1]

    def odd_word() -> str:
        found = _ALMOST_A_NUMBER.search(text)
        if not found:
            return ""
        line = text.count("\n", 0, found.start()) + 1
        return f"{quoted(found[0])} in line {line} is skipped as a word"

    return Numbers(_values(pattern.findall(text), markers), place, row_starts, odd_word)


def _count_words(text: str) -> int:
    """Without making a list of them."""
    is_space = np.frombuffer(text.encode(), np.uint8) <= ord(" ")
    return int(np.count_nonzero(is_space[:-1] & ~is_space[1:]))


def in_text(text: str, markers: set[str]) -> list[Numbers]:
    """Without those in comments; and then with them, where that makes a difference."""
    every = _in_text(text, markers)
    if not any(sign in text for sign in ("#", "%", "//", "/*")):
        return [every]
    uncommented = _in_text(_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text), markers)
    if len(uncommented) == len(every):
        return [every]
    return [uncommented, every]


def in_tables(tables: Iterable[Table], markers: set[str]) -> Numbers:
    """Sheet by sheet and row by row."""
    pattern = _pattern(markers)
    tokens: list[str] = []
    cells: list[tuple[Table, int, int]] = []
    starts = []
    for table in tables:
        for number, row in table.rows:
            starts.append(len(tokens))
            for column, cell in enumerate(row):
                text = text_of(cell)
                if table.delimiter == ";":  # its commas are decimal marks
                    text = text.replace(",", ".")
                found = pattern.findall(_plain(text))
                tokens += found
                cells += [(table, number, column)] * len(found)

    def place(position: int) -> str:
        table, number, column = cells[position]
        return f"{table.sheet or table.file}, row {number}, column {column + 1}"

    return Numbers(_values(tokens, markers), place, lambda: np.unique([*starts, len(tokens)])[:-1])


def in_array(array: np.ndarray) -> Numbers:
    """With the last axis running fastest."""

    def place(position: int) -> str:
        return f"entry {[int(each) for each in np.unravel_index(position, array.shape)]}"

    values = array.astype(float).ravel()
    return Numbers(values, place, lambda: np.arange(0, len(values), array.shape[-1]))
