"""A look into the records of an .xls workbook, whose reader passes errors and bare formulas on as empty cells."""

import io
import struct
from collections.abc import Iterator

from shopsolvers.io.workbook_parts import ERROR, NEVER_CALCULATED
from shopsolvers.model.errors import InputError

# The types of records, from Microsoft's specification MS-XLS
_FORMULA = 0x0006
_BOUND_SHEET = 0x0085
_RECALC_ID = 0x01C1  # Excel writes it once it has calculated
_BOOL_OR_ERROR = 0x0205
_NOT_A_NUMBER = b"\xff\xff"  # ends a formula's result, whose first byte then tells what it is
_IS_ERROR = 2
_IS_BLANK = 3


def _records(content: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each record's offset, type and data."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as storage:
        stream = storage.openstream("Workbook" if storage.exists("Workbook") else "Book").read()
    offset = 0
    while offset + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, offset)
        yield offset, kind, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length


def _place(sheet: str, data: bytes) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return f"sheet {sheet}, cell {xl_rowcol_to_cell(*struct.unpack_from('<HH', data))}"


def inspect_xls(content: bytes, sheet_names: list[str]) -> None:
    """A library that writes formulas stores a blank or 0 as the result of every one."""
    names = iter(sheet_names)
    sheet_at: dict[int, str] = {}
    sheet = ""
    is_calculated = False
    first_formula = ""
    for offset, kind, data in _records(content):
        sheet = sheet_at.get(offset, sheet)
        if kind == _BOUND_SHEET:
            sheet_at[int.from_bytes(data[:4], "little")] = next(names, "")
        elif kind == _RECALC_ID:
            is_calculated = True
        elif kind == _BOOL_OR_ERROR and data[7]:
            raise InputError(ERROR, _place(sheet, data))
        elif kind == _FORMULA:
            result = data[6:14]
            special = result[0] if result.endswith(_NOT_A_NUMBER) else None
            if special == _IS_ERROR:
                raise InputError(ERROR, _place(sheet, data))
            is_calculated = is_calculated or (special != _IS_BLANK and any(result))
            first_formula = first_formula or _place(sheet, data)
    if first_formula and not is_calculated:
        raise InputError(NEVER_CALCULATED, first_formula)
