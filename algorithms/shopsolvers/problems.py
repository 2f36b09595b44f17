"""The registry of problems. A folder with a `problem.py` that defines `PROBLEM` is found by itself."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from shopsolvers.files.documents import Document
from shopsolvers.files.lines import Lines
from shopsolvers.files.tables import Sheets, Table
from shopsolvers.model.errors import InputError, unknown
from shopsolvers.model.instance import Instance

Tables = Mapping[str, Table]


@dataclass(frozen=True)
class Problem:
    """A problem's files and generators. Tables are read into a document, and the document into an instance."""

    name: str
    text_formats: Mapping[str, Callable[[Lines], Instance]]
    from_document: Callable[[Document], Instance]
    to_document: Callable[[Any], Document]
    tables: tuple[str, ...]  # their names; a lone table is the first
    claims: Callable[[Tables], int]  # how well tables fit this problem, 0 for not at all
    from_tables: Callable[[Tables], Document]
    to_tables: Callable[[Document], Sheets]
    generators: Mapping[str, Callable[..., Instance]]
    template: Document


@cache
def problems() -> dict[str, Problem]:
    folders = sorted(path.parent.name for path in Path(__file__).parent.glob("*/problem.py"))
    return {name: importlib.import_module(f"shopsolvers.{name}.problem").PROBLEM for name in folders}


def problem_named(name: object) -> Problem:
    if not isinstance(name, str) or name not in problems():
        raise InputError(unknown("problem", name, problems()))
    return problems()[name]
