"""Schedules from and to JSON, CSV and Excel. JSON holds positions from 0, and tables hold the user's names."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shopsolvers.io.documents import json_text, parse_json, require_version
from shopsolvers.io.spreadsheets import csv_bytes, csv_table, is_workbook, read_table, workbook_bytes
from shopsolvers.io.tables import Table
from shopsolvers.io.text import decode, read_bytes, write_bytes
from shopsolvers.model.errors import InputError, located, quoted, unknown
from shopsolvers.model.instance import Instance
from shopsolvers.model.schedule import Schedule, schedule_with_any_times

SCHEDULE_VERSION = 1
SCHEDULE_SUFFIXES = (".json", ".csv", ".xlsx")
_KEYS = ("operation", "machine", "start", "end")
Blame = Callable[[int, str, str], InputError]  # (row, key, cause)


def schedule_json(schedule: Schedule, scale: int) -> bytes:
    head = {"format": "shopbench-schedule", "version": SCHEDULE_VERSION}
    return json_text(head | {"schedule": schedule.records(scale)}).encode()


def write_schedule(instance: Instance, schedule: Schedule, path: str | Path) -> None:
    path = Path(path)
    records = schedule.records(instance.scale)
    if path.suffix.lower() not in SCHEDULE_SUFFIXES:
        raise InputError("name a .json, .csv or .xlsx file for the schedule", file=path)
    if path.suffix.lower() == ".json":
        return write_bytes(path, schedule_json(schedule, instance.scale))
    rows: list[list[Any]] = [list(_KEYS)]
    for row, record in zip(schedule, records, strict=True):
        names = instance.operation_names[row.operation], instance.machine_names[row.machine]
        rows.append([*names, record["start"], record["end"]])
    is_csv = path.suffix.lower() == ".csv"
    return write_bytes(path, csv_bytes(rows, mark=True) if is_csv else workbook_bytes({"schedule": rows}))


def read_schedule(instance: Instance, path: str | Path) -> Schedule:
    path = Path(path)
    with located(file=path):
        content = read_bytes(path)
        if is_workbook(content):
            return _from_table(instance, read_table(path, content, sheet="schedule"))
        text = decode(content, path)
        if text.lstrip().startswith(("{", "[")):
            return from_records(instance, parse_json(text))
        return _from_table(instance, csv_table(text, path))


def from_records(instance: Instance, document: Any) -> Schedule:
    if isinstance(document, dict):
        require_version(document, SCHEDULE_VERSION)
        document = document.get("schedule")
    if not isinstance(document, list):
        raise InputError("expected a list of {operation, machine, start, end}, alone or under the key 'schedule'")
    for index, record in enumerate(document):
        for key in _KEYS:
            if not isinstance(record, dict) or key not in record:
                raise InputError(f"the key {key!r} is missing", f"schedule[{index}]")
    rows = [[record[key] for key in _KEYS] for record in document]
    return _schedule(instance, rows, lambda index, key, cause: InputError(cause, f"schedule[{index}].{key}"))


def _from_table(instance: Instance, table: Table) -> Schedule:
    first = "operation" if table.find_header("operation") else "job"
    table.expect([first, "machine", "start", "end"], rest=True)
    cells = list(table)
    columns: list[Sequence[Any]] = []
    for key, names in ((first, instance.operation_names), ("machine", instance.machine_names)):
        texts = [row.name(key) for row in cells]
        # Numbers are positions only where no name is a number, so that the two are never mixed up.
        numbered = all(text.isdecimal() and len(text) < 10 for text in texts) and not any(map(str.isdecimal, names))
        columns.append(list(map(int, texts)) if numbered else texts)
    columns += [[row.required_number(key, signed=True) for row in cells] for key in ("start", "end")]

    def blame(index: int, key: str, cause: str) -> InputError:
        return cells[index].error(cause, first if key == "operation" else key)

    return _schedule(instance, list(zip(*columns, strict=True)), blame)


def _schedule(instance: Instance, rows: Sequence[Sequence[Any]], blame: Blame) -> Schedule:
    known = {
        "operation": {name: position for position, name in enumerate(instance.operation_names)},
        "machine": {name: position for position, name in enumerate(instance.machine_names)},
    }

    def number(index: int, key: str, value: Any) -> float:
        if key in known and isinstance(value, str):
            if value not in known[key]:
                raise blame(index, key, unknown(key, value, known[key]))
            return known[key][value]
        scale = 1 if key in known else instance.scale
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value * scale) <= 2**53:
            raise blame(index, key, f"{quoted(value)} is not a usable number")
        if instance.has_decimal_times and key not in known:
            return value
        if abs(value * scale - round(value * scale)) > 1e-13 * abs(value * scale):
            raise blame(
                index, key, f"{value} is finer than the instance's own numbers, which go in steps of {1 / scale:g}"
            )
        return round(value * scale)

    table = [[number(index, *pair) for pair in zip(_KEYS, row, strict=True)] for index, row in enumerate(rows)]
    return schedule_with_any_times(np.array(table, dtype=float).reshape(-1, 4))
