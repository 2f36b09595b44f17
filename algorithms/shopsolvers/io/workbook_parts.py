"""A look into the XML of an .xlsx workbook, for what its reader cannot tell or would be too slow to."""

import io
import posixpath
import re
import zipfile
import zlib
from xml.etree import ElementTree

from shopsolvers.model import limits
from shopsolvers.model.errors import InputError

_TAG = rb"(?:\w+:)?"
_CELL = re.compile(rb"<" + _TAG + rb"c\s[^>]*?\br=[\"']([A-Z]+)(\d+)[\"'][^>]*(?<!/)>")
_ERROR_CELL = re.compile(rb"<" + _TAG + rb"c\s[^>]*\bt=[\"']e[\"'][^>]*(?<!/)>")
_FORMULA_CELL = re.compile(
    rb"(?P<cell><%(tag)bc\b[^>]*>)\s*<%(tag)bf\b(?:[^>]*/>|[^>]*>[^<]*</%(tag)bf>)\s*"
    rb"(?:<%(tag)bv\b[^>]*>(?P<value>[^<]*)|(?P<inline><%(tag)bis\b))?" % {b"tag": _TAG}
)
_ROW_END = re.compile(rb"</(\w+:)?row>")
_LINKS = "xl/_rels/workbook.xml.rels"
_CHUNK = 2**22

ERROR = "the cell holds an error; mend it and save again"
NEVER_CALCULATED = (
    "the cell holds a formula with no saved result. Open the workbook in a spreadsheet program, "
    "calculate all formulas, and save it; or write values in their place"
)


def _opened(content: bytes) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(content))


def unpacked_size(content: bytes) -> int:
    """0 for a workbook that is no zip."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return 0
    with _opened(content) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    limits.require_at_most(size, limits.UNPACKED_BYTES, "unpacked bytes")
    return size


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the path of each sheet's part."""
    if _LINKS not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read(_LINKS))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/") for link in links}
    names = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for key, link in sheet.items():
            if key.endswith("}id") and link in paths:
                names[paths[link]] = sheet.get("name", "")
    return names


def _require_few_cells(part: bytes, sheet: str) -> None:
    """The reader fills the whole rectangle, however few cells are in it."""
    rows = 0
    letters = b""
    for cell in _CELL.finditer(part):
        rows = max(rows, int(cell[2]))
        if (len(cell[1]), cell[1]) > (len(letters), letters):
            letters = cell[1]
    columns = 0
    for letter in letters:
        columns = columns * 26 + letter - ord("A") + 1
    limits.require_at_most(rows * columns, limits.SHEET_CELLS, "cells", f"sheet {sheet}")


def _place(sheet: str, cell: bytes) -> str:
    found = _CELL.match(cell)
    return f"sheet {sheet}, cell {found[1].decode()}{found[2].decode()}" if found else f"sheet {sheet}"


def _require_calculated(part: bytes, sheet: str, awaits_calculation: bool) -> None:
    """Libraries that write formulas store 0 or nothing as the result, and ask the next program to calculate."""
    if (b'"e"' in part or b"'e'" in part) and (broken := _ERROR_CELL.search(part)):
        raise InputError(ERROR, _place(sheet, broken[0]))
    if b"<f" not in part and b":f" not in part:
        return
    for formula in _FORMULA_CELL.finditer(part):
        value = (formula["value"] or b"").strip()
        is_text = formula["inline"] or re.search(rb"\bt=.str", formula["cell"])
        if awaits_calculation:
            has_result = value not in (b"", b"0", b"0.0") or formula["inline"]
        else:
            has_result = value or is_text
        if not has_result:
            raise InputError(NEVER_CALCULATED, _place(sheet, formula["cell"]))


def inspect_xlsx(content: bytes) -> None:
    """Refuse what the reader would take too much memory for, or would pass on as an empty cell or as 0."""
    unpacked_size(content)
    with _opened(content) as archive:
        sheets = _sheet_names(archive)
        awaits_calculation = bool(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml")))
        for path in archive.namelist():
            part = archive.read(path)  # this also verifies the size and the checksum
            if path == "xl/sharedStrings.xml":  # it is long, and has no cells
                continue
            sheet = sheets.get(path, posixpath.basename(path))
            _require_few_cells(part, sheet)
            _require_calculated(part, sheet, awaits_calculation)


def first_rows(content: bytes, count: int) -> bytes:
    """The same workbook with each sheet cut short. A damaged one stays as it is, for the reader to refuse."""
    stream = io.BytesIO()
    try:
        with _opened(content) as archive, zipfile.ZipFile(stream, "w") as shorter:
            sheets = _sheet_names(archive)
            for path in archive.namelist():
                with archive.open(path) as source:
                    part = source.read(_CHUNK if path in sheets else -1)
                ends = list(_ROW_END.finditer(part))[: count + 1] if path in sheets else []
                if len(ends) > count or (ends and len(part) == _CHUNK):
                    prefix = ends[-1][1] or b""
                    part = part[: ends[-1].end()] + b"</%bsheetData></%bworksheet>" % (prefix, prefix)
                shorter.writestr(path, part)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ElementTree.ParseError):
        return content
    return stream.getvalue()


def filled_rows(content: bytes, sheet: str) -> int:
    """How many rows end in a cell that holds something; a few may be missed."""
    count = 0
    with _opened(content) as archive:
        path = next(path for path, name in _sheet_names(archive).items() if name == sheet)
        with archive.open(path) as source:
            while chunk := source.read(_CHUNK):
                count += chunk.count(b"</c></row>") + chunk.count(b"</x:c></x:row>")
    return count
