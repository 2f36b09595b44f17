"""An instance as a document, and written in our own formats."""

from pathlib import Path
from typing import Any

from shopsolvers.io.documents import (
    INSTANCE_FORMAT,
    INSTANCE_VERSION,
    Document,
    json_text,
    require_version,
)
from shopsolvers.io.spreadsheets import (
    workbook_bytes,
    write_folder,
)
from shopsolvers.io.text import write_bytes
from shopsolvers.model.errors import InputError, located
from shopsolvers.model.instance import Instance
from shopsolvers.model.problem import problem_named, problems


def from_document(document: Any) -> Instance:
    if not isinstance(document, dict) or "problem" not in document:
        raise InputError(f"expected an object whose key 'problem' is one of {', '.join(problems())}")
    require_version(document, INSTANCE_VERSION)
    with located("problem"):
        problem = problem_named(document["problem"])
    return problem.formats.from_document(document)


def to_document(instance: Instance) -> Document:
    head = {"format": INSTANCE_FORMAT, "version": INSTANCE_VERSION, "problem": instance.problem}
    return head | instance.definition.formats.to_document(instance)


def write_instance(instance: Instance, path: str | Path) -> None:
    """Write `.json`, `.xlsx` or, for a path with no ending, a folder of CSV files."""
    path, document = Path(path), to_document(instance)
    suffix = path.suffix.lower()
    if suffix == ".json":
        return write_bytes(path, json_text(document).encode())
    if suffix not in ("", ".xlsx"):
        raise InputError("name a .json file, an .xlsx workbook or, with no ending, a folder for CSV files", file=path)
    settings = [[key, value] for key, value in document.items() if not isinstance(value, list | dict)]
    sheets = instance.definition.formats.to_tables(document) | {"settings": [["setting", "value"], *settings]}
    with located(file=path):
        return write_bytes(path, workbook_bytes(sheets)) if suffix else write_folder(path, sheets)
