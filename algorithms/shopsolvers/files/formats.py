"""How a problem's instances are read and written. Tables are read into a document, and that into an instance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from shopsolvers.files.documents import Document
from shopsolvers.files.lines import Lines
from shopsolvers.files.tables import Sheets, Table
from shopsolvers.model.instance import Instance

Tables = Mapping[str, Table]


@dataclass(frozen=True)
class Formats:
    layouts: Mapping[str, Callable[[Lines], Instance]]  # the public sets' text formats
    from_document: Callable[[Document], Instance]
    to_document: Callable[[Any], Document]
    tables: tuple[str, ...]  # their names; a lone table is the first
    claims: Callable[[Tables], int]  # how well tables fit this problem, 0 for not at all
    from_tables: Callable[[Tables], Document]
    to_tables: Callable[[Document], Sheets]
    template: Document
