"""A table with too many jobs or machines is known by its first rows and a count, before its cells take memory."""

import copy
import csv
import io
import re
import warnings
from operator import itemgetter
from pathlib import Path

from shopsolvers.io.advice import IGNORE, TIMES_ON_MACHINE, Advice
from shopsolvers.io.columns import settle
from shopsolvers.io.declared import declared_columns, declared_formats
from shopsolvers.io.instances.sheets import problem_of_format
from shopsolvers.io.spreadsheets import csv_table, workbook_tables
from shopsolvers.io.tables import Table
from shopsolvers.io.workbook_parts import filled_rows, first_rows, unpacked_size
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError

_SMALL = 2**20  # a shorter text is read in full about as quickly
_SAMPLE_ROWS = 30
_BLANK_LINE = re.compile(r"\n[ ,;|\t]*(?=\n)")


def _settled(sample: Table, advice: Advice) -> bool:
    """False for a table that is none of jobs, or that the full reading has to judge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return settle(sample, copy.deepcopy(advice), "") and not sample.is_turned
        except InputError:
            return False


def _operations_in_a_row(sample: Table, format: str | None) -> int:
    """Each stage is an operation. Parallel machines are not, unless the format makes them stages."""
    staged = [role for role, column in declared_columns().items() if column.times_headers]
    machines = sample.keys.count(TIMES_ON_MACHINE)
    stages = sum(key in staged for key in sample.keys)
    limits.require_at_most(machines + stages, limits.MACHINES, "machines")
    problem = problem_of_format(format)
    if problem and any(column.times_headers for column in declared_formats()[problem].columns):
        stages += machines
    return max(1, stages)


def _too_many(sample: Table, row: int) -> InputError:
    return sample.error(f"it goes on after this row, past the limit of {limits.OPERATIONS:,} operations", row)


def require_csv_within_limits(text: str, path: Path, format: str | None, advice: Advice) -> None:
    if len(text) < _SMALL:
        return
    top = text[: 16 * _SMALL].split("\n", _SAMPLE_ROWS)[:-1]
    while len(top) > 3 and sum(map(len, top)) > _SMALL // 8:
        top.pop()
    try:
        sample = csv_table("\n".join(top) + "\n", path)
    except InputError:
        return
    width = len(sample.top_rows()[0]) if sample else 0
    if not _settled(sample, advice):
        return
    lines = text.count("\n")
    limits.require_at_most(text.count(sample.delimiter) + lines, limits.SHEET_CELLS, "cells")
    most = limits.OPERATIONS // _operations_in_a_row(sample, format)
    if lines <= most:
        return
    if "machine" not in sample.keys and '"' not in text:  # each line is then a job or an operation
        if lines - len(_BLANK_LINE.findall(text)) > most + _SAMPLE_ROWS:
            raise _too_many(sample, most + _SAMPLE_ROWS)
        return

    # A job may have several rows, so it is the names that count. Where the table has none, the whole row does.
    naming = [column for column, key in enumerate(sample.keys) if key in ("job", "operation")]
    names_of = itemgetter(*naming) if len(sample.keys) <= width else None
    seen = set()
    rows = csv.reader(
        io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8"), delimiter=sample.delimiter, skipinitialspace=True
    )
    try:
        for number, row in enumerate(rows, 1):
            if len(row) > naming[-1] and any(row):
                seen.add(hash(names_of(row)) if names_of else number)
                if len(seen) > most + _SAMPLE_ROWS:  # those are room for a title, the header and sums
                    raise _too_many(sample, number)
    except csv.Error:
        return  # the full reading names the place


def require_workbook_within_limits(content: bytes, path: Path, format: str | None, advice: Advice) -> None:
    if unpacked_size(content) < 16 * _SMALL:
        return
    for name, sample in workbook_tables(first_rows(content, _SAMPLE_ROWS), path).items():
        if advice.about(name, (IGNORE,)) or not _settled(sample, advice) or "machine" in sample.keys:
            continue
        most = limits.OPERATIONS // _operations_in_a_row(sample, format) + _SAMPLE_ROWS
        if filled_rows(content, name) > most:
            raise _too_many(sample, most)
