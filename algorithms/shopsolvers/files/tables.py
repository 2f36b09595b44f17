"""A table as people type it: a header somewhere near the top, then rows whose cells know their place."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from shopsolvers.files.text import plain_name
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, InputWarning, quoted, unknown

Cells = Sequence[Any]
Sheets = dict[str, list[list[Any]]]  # what is written: each table's rows, its header first

_ALIASES = {
    "job": ["jobs", "job name", "job id", "order", "product", "工件", "任务", "产品"],
    "operation": ["operations", "op", "operation id", "operation name", "task", "工序"],
    "machine": ["machines", "machine name", "machine id", "机器", "设备"],
    "time": ["duration", "processing time", "加工时间", "时间", "工时"],
    "parent": ["parent operation", "successor", "父工序", "紧后工序"],
    "family": ["group", "job family", "工件组"],
    "release": ["release date", "release time", "earliest start", "ready time", "释放时间"],
    "due": ["due date", "due time", "duedate", "交货期", "工期"],
    "weight": ["priority", "权重"],
    "tools": ["tool", "工具"],
    "setup": ["setup time"],
    "start": ["start time", "开始"],
    "end": ["end time", "finish", "结束"],
    "lower": ["lower bound", "lb"],
    "upper": ["upper bound", "ub", "best known"],
    "note": ["notes", "comment", "comments", "description", "remarks", "备注"],
}
_MEANING = {alias: key for key, aliases in _ALIASES.items() for alias in aliases}
_BLANKS = {"", "-", "–", "—", "−"}
_GROUPED = re.compile(r"[1-9]\d{0,2}([ '’_.,])\d{3}(?:\1\d{3})*([.,]\d*)?")
_PLAIN = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"(?:[\d.,]*\d(?=.(?!\d{3}$))|0|\d{4,})([.,])\d+")  # cannot be a group of thousands
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guarded(text: str) -> str:
    """Text for a CSV cell, which a spreadsheet must not take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else plain_name(str(cell))


def meaning(header: str) -> str:
    """A header without its case, spacing and unit, and under its usual name."""
    words = re.sub(r"\s*[(\[].*", "", unicodedata.normalize("NFKC", header).casefold())
    words = " ".join(words.replace("_", " ").replace("-", " ").split())
    return _MEANING.get(words, words)


class Table:
    def __init__(self, rows: Sequence[Cells], file: str, sheet: str = "", delimiter: str = "") -> None:
        self.file, self.sheet, self.delimiter = file, sheet, delimiter
        self._rows = [(number, row) for number, row in enumerate(rows, 1) if any(map(text_of, row))]
        self.header: list[str] = []
        self._header_index = self._header_row = 0
        self._columns: dict[str, int] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def error(self, cause: str, row: int = 0, column: int | None = None) -> InputError:
        parts = [f"sheet {self.sheet}" if self.sheet else "", f"row {row}" if row else ""]
        if column is not None:
            parts.append(
                f"column {self.header[column] if self.header[column:] and self.header[column] else column + 1}"
            )
        return InputError(cause, ", ".join(filter(None, parts)), self.file)

    def find_header(self, *keys: str) -> bool:
        """Take as the header the first row near the top that names one of the keys, and is not a title."""
        top = self._rows[:30]
        alone = all(sum(bool(text_of(cell)) for cell in row) == 1 for _, row in top)
        for index, (number, row) in enumerate(top):
            header = [self._name(cell) for cell in row]
            if any(meaning(name) in keys for name in header) and (alone or sum(map(bool, header)) > 1):
                self.header, self._header_index, self._header_row = header, index, number
                return True
        return False

    def expect(self, required: Sequence[str], optional: Sequence[str] = (), rest: bool = False) -> dict[str, int]:
        """Find the named columns. Returns the others by header, which are allowed only with `rest`."""
        if not self.find_header(*required):
            raise self.error(f"no header row names the column {required[0]!r}", self._rows[0][0] if self else 0)
        known, others = [*required, *optional], {}
        self._columns = {}
        for column, name in enumerate(self.header):
            key = meaning(name)
            if key in known and key not in self._columns:
                self._columns[key] = column
            elif name in others or key in optional or (key in known and not rest):
                raise self.error("this column comes twice", self._header_row, column)
            elif name and (key != "note" or (rest and not optional)):
                if not rest or get_close_matches(key, optional, cutoff=0.8):
                    raise self.error(unknown("column", key, known), self._header_row, column)
                others[name] = column
        for key in required:
            if key not in self._columns:
                raise self.error(f"the column {key!r} is missing", self._header_row)
        return others

    def has(self, key: str) -> bool:
        return key in self._columns

    def __iter__(self) -> Iterator["Row"]:
        unnamed = [column for column, name in enumerate(self.header) if not name]
        for number, cells in self._rows[self._header_index + 1 :]:
            for column in (*unnamed, *range(len(self.header), len(cells))):
                if column < len(cells) and text_of(cells[column]):
                    hint = "; if it is half of a decimal such as 2,5, write 2.5" if self.delimiter == "," else ""
                    raise self.error(f"{quoted(cells[column])} has no header above it{hint}", number, column)
            yield Row(self, number, cells)

    def _name(self, cell: Any) -> str:
        text = text_of(cell)
        return text[1:] if self.delimiter and text.startswith("'") and _FORMULA.match(text) else text

    @cached_property
    def _decimal_mark(self) -> str:
        """The mark that the table's unmistakable numbers use; empty if they do not tell."""
        texts = {cell.strip() for _, row in self._rows for cell in row if isinstance(cell, str)}
        marks = {found[1] for text in texts if (found := _DECIMAL.fullmatch(text))}
        return marks.pop() if len(marks) == 1 else ""

    def _digits(self, text: str) -> str:
        """A typed number in Python's spelling."""
        text = unicodedata.normalize("NFKC", text).lstrip("+")
        if _EITHER.fullmatch(text):
            mark = self._decimal_mark or ("." if self.delimiter == "," and "." in text else "")
            if not mark:
                whole = text[:-4] + text[-3:]
                raise ValueError(f"{text!r} could be a decimal or {whole}; write {whole} or {text}0")
            return text.replace(",", ".") if mark in text else text[:-4] + text[-3:]
        if (grouped := _GROUPED.fullmatch(text)) and not (grouped[2] or "").startswith(grouped[1]):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".")


class Row:
    def __init__(self, table: Table, number: int, cells: Cells) -> None:
        self.table, self.row_number, self._cells = table, number, cells

    def _column(self, key: str | int) -> int | None:
        return key if isinstance(key, int) else self.table._columns.get(key)

    def _cell(self, key: str | int) -> Any:
        column = self._column(key)
        return self._cells[column] if column is not None and column < len(self._cells) else None

    def error(self, cause: str, key: str | int | None = None) -> InputError:
        return self.table.error(cause, self.row_number, None if key is None else self._column(key))

    def text(self, key: str | int) -> str:
        """A cell's text; empty for a blank or a dash."""
        return "" if text_of(self._cell(key)) in _BLANKS else self.table._name(self._cell(key))

    def name(self, key: str | int) -> str:
        if not (text := self.table._name(self._cell(key))):
            raise self.error("the cell is empty; it needs a name", key)
        return text

    def number(self, key: str | int, of: str = "", signed: bool = False) -> int | float | None:
        """A cell's number; None for a blank or a dash. `of` names what the number belongs to."""
        cell, whose = self._cell(key), f" ({of})" if of else ""
        if isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) < 12:
            return int(cell)
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            if (text := text_of(cell)) in _BLANKS:
                return None
            negative = text[0] in "-−"
            try:
                digits = self.table._digits(text[negative:])
            except ValueError as error:
                raise self.error(str(error), key) from None
            if not _PLAIN.fullmatch(digits):
                raise self.error(f"{quoted(text)} is not a number{whose}", key)
            cell = -float(digits) if negative else float(digits)
        if cell < 0 and not signed:
            raise self.error(f"{text_of(cell)} is negative{whose}", key)
        if not abs(cell) <= (2**53 if signed else limits.LARGEST_NUMBER):
            raise self.error(f"{cell:g} is past the limit of {limits.LARGEST_NUMBER:,}{whose}", key)
        return int(cell) if cell == int(cell) else cell

    def required_number(self, key: str | int, of: str = "", signed: bool = False) -> int | float:
        if (number := self.number(key, of, signed)) is None:
            raise self.error("the cell is empty; it needs a number" + (f" ({of})" if of else ""), key)
        return number

    def known(self, key: str | int, names: dict[str, Any], kind: str) -> Any:
        """What `names` holds under the cell's name."""
        if (name := self.name(key)) not in names:
            raise self.error(unknown(kind, name, names), key)
        return names[name]


def rows_by_name(table: Table, key: str) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table:
        if rows.setdefault(name := row.name(key), row) is not row:
            raise row.error(f"{name} is already in row {rows[name].row_number}", key)
    if not rows:
        raise table.error("there are no rows under the header")
    if len(rows) > 1 and name.casefold() in ("total", "sum", "合计", "总计"):
        warnings.warn(
            InputWarning(str(row.error(f"{name!r} is read as a {key}; delete it if it is a sum"))), stacklevel=2
        )
    return rows
