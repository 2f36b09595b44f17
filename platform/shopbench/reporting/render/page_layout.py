"""How a table is wrapped and split, so that each part fits a printed page at one size of type.

All measures are in points. They are those of LaTeX's `article`, whose page is smaller and whose letters are wider than
the journals' classes have them.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from shopbench.reporting.tables.table import Table

# The type, a line of it, and the space on each side of a cell.
SIZE = 8
LINE = 9.5
GAP = 3
_COLUMN = 229
_HEIGHT = 548
# The text of a page with one column, and with two.
NARROW = 344
WIDE = 467
_CAPTION_AND_RULES = 70
_WIDEST_TEXT = 125
_WIDEST_KEYS = 230
_FEWEST_ROWS = 8
_BOLD = 1.16
_EMS = {" ": 0.36} | {
    letter: ems
    for letters, ems in {
        "ilj.,:;!'[]|`": 0.33,
        "frstI()-": 0.42,
        '0123456789acegovxyzJ*/–†$?{}_\\"~^': 0.535,
        "mwMW%@&#→": 1.07,
    }.items()
    for letter in letters
}
_PIECE = re.compile(r"[^ _/-]*[_/-]? *")


@lru_cache(maxsize=20_000)
def width_of(text: str) -> float:
    """pdflatex prints a letter that it lacks as its number, in brackets."""

    def ems(letter: str) -> float:
        plain = unicodedata.normalize("NFD", letter)[0]
        if plain in _EMS:
            return _EMS[plain]
        usual = 0.6 if plain.islower() else 0.83
        if plain.isascii() or plain in "×−":
            return usual
        return usual * 6

    return SIZE * sum(map(ems, text))


@lru_cache(maxsize=20_000)
def wrapped(text: str, width: float) -> tuple[str, ...]:
    """At spaces, hyphens and underscores; and anywhere, in a word that is too long."""
    lines = [""]
    for word in _PIECE.findall(text):
        for piece in [word] if width_of(word.rstrip()) <= width else word:
            if lines[-1] and width_of((lines[-1] + piece).rstrip()) > width + 1e-6:
                lines.append("")
            lines[-1] += piece
    return tuple(line.strip() for line in lines)


def _longest_word(text: str) -> float:
    return max(width_of(word.rstrip()) for word in _PIECE.findall(text))


class Part(NamedTuple):
    """The columns and the rows of a table that go on one page."""

    columns: list[int]
    rows: range


class Layout:
    """The widths, the line breaks and the parts of one table in print."""

    def __init__(self, table: Table, page: int) -> None:
        self._page = page
        self.table = table
        self.sides = ["r" if is_numeric else "l" for is_numeric in table.is_numeric]
        self._widths = [self._width(column) for column in range(len(table.header))]
        for heading, under in table.headings():
            short = min(_longest_word(heading), 70) - self._span(under)
            self._widths[under[-1]] += max(0, short)
        self._keys = list(range(table.keys))
        while self._room(self._keys) > _WIDEST_KEYS and (widest := max(self._widths[: table.keys])) > 30:
            self._widths[self._widths.index(widest)] *= 0.9
        # So many cannot come in each part.
        if not (self._room(self._keys) <= _WIDEST_KEYS):
            self._keys = []
        self.footnote = " ".join(" ".join(wrapped(word, _COLUMN - 10)) for word in table.footnote.split(" "))

    def _width(self, column: int) -> float:
        cells = {(row[column].text, row[column].bold) for row in self.table.rows}
        body = 0.0
        for text, bold in cells:
            printed = text.replace("-", "−") if self.sides[column] == "r" else text
            weight = _BOLD if bold else 1
            body = max(body, width_of(printed) * weight)
        if self.sides[column] == "l":
            body = min(body, _WIDEST_TEXT)
        title = self.table.title_of(column)
        return max(body, min(_longest_word(title), 70), min(width_of(title) / 3, 70))

    def _room(self, columns: list[int]) -> float:
        return sum(self._widths[column] + 2 * GAP for column in columns)

    def _span(self, columns: list[int]) -> float:
        return self._room(columns) - 2 * GAP

    def lines(self, text: str, column: int) -> tuple[str, ...]:
        return wrapped(text, self._widths[column])

    def title_lines(self, column: int) -> tuple[str, ...]:
        return self.lines(self.table.title_of(column), column)

    def heading_lines(self, heading: str, under: list[int]) -> tuple[str, ...]:
        return wrapped(heading, self._span(under))

    @property
    def fits_a_column(self) -> bool:
        return self._room(list(range(len(self._widths)))) <= _COLUMN

    def _filled(self, room: float) -> list[list[int]]:
        """Columns under one heading stay together, if they can."""
        bands: list[list[int]] = [[]]
        for _, under in self.table.headings(range(len(self._keys), len(self._widths))):
            for block in [under] if self._room(self._keys + under) <= self._page else [[each] for each in under]:
                if bands[-1] and self._room(self._keys + bands[-1] + block) > room:
                    bands.append([])
                bands[-1] += block
        return bands

    def bands(self) -> list[list[int]]:
        """As few as fit, and of about equal width."""
        fewest = len(self._filled(self._page))
        bands = next(
            each for room in range(self._page % 8 + 96, self._page + 1, 8) if len(each := self._filled(room)) == fewest
        )
        return [self._keys + band for band in bands]

    def _pages(self) -> list[range]:
        table = self.table
        every = range(len(self._widths))
        head = max(len(self.title_lines(column)) for column in every)
        head += max((len(self.heading_lines(*each)) for each in table.headings() if each[0]), default=0)
        width = _COLUMN if self.fits_a_column else self._page
        caption = 1.5 * (len(wrapped(table.title, 0.6 * width)) - 1)
        room = (_HEIGHT - _CAPTION_AND_RULES) / LINE - head - caption - len(wrapped(self.footnote, 0.97 * width))
        starts = [0]
        used = 0
        for number, row in enumerate(table.rows):
            height = max(1 if row[at].value is not None else len(self.lines(row[at].text, at)) for at in every)
            if used and used + height > max(room, _FEWEST_ROWS):
                starts.append(number)
                used = 0
            used += height
        return list(map(range, starts, [*starts[1:], len(table.rows)]))

    def parts(self) -> list[Part]:
        pages = self._pages()
        return [Part(columns, rows) for columns in self.bands() for rows in pages]
