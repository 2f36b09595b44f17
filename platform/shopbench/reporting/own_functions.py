"""Users' own tables and figures. Each is one function, which gets the frame of runs."""

import inspect
import math
import numbers
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shopbench.plugins.python_code import Plugin
from shopbench.reporting.figures.style import NamedFigure, styled
from shopbench.reporting.tables.table import NOTHING, Cell, Table, number, text
from shopsolvers.model.errors import InputError, quoted


@dataclass
class OwnParts:
    """What the user's functions gave. One that fails gives an error, and costs the report nothing else."""

    tables: list[Table] = field(default_factory=list)
    figures: list[NamedFigure] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _cells(column: pd.Series) -> list[Cell]:
    """Whole numbers stay whole. Others get two decimals, or so many that a typical one shows three digits."""
    values = column.tolist()
    sizes = [abs(value) for value in values if _is_number(value) and value != 0]
    decimals = 0
    if any(size % 1 for size in sizes):
        decimals = min(9, max(2, 2 - math.floor(math.log10(np.median(sizes)))))

    cells = []
    for value, is_missing in zip(values, column.isna(), strict=True):
        if is_missing:
            cells.append(NOTHING if sizes else text("–"))
        else:
            cells.append(number(value, decimals) if _is_number(value) else text(value))
    return cells


def _heading(name: Any) -> str:
    parts = name if isinstance(name, tuple) else [name]
    return " ".join(str(part) for part in parts if part is not None).strip()


def _table(name: str, caption: str, frame: pd.DataFrame) -> Table:
    """An index becomes the first columns, unless it only numbers the rows."""
    keys = []
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        keys = [frame.index.get_level_values(level).to_series() for level in range(frame.index.nlevels)]
    columns = [*keys, *(column for _, column in frame.items())]
    if not columns:
        raise InputError("its table has no columns")
    header = [_heading(column.name) for column in columns]
    rows = [list(row) for row in zip(*map(_cells, columns), strict=True)]
    return Table(name, caption, header, rows, keys=max(1, len(keys)))


def _functions(plugin: Plugin) -> Iterator[Callable[[pd.DataFrame], Any]]:
    """Those that the file itself defines, apart from its helpers."""
    module = plugin.load()
    for name, value in list(vars(module).items()):
        is_own = inspect.isfunction(value) and value.__module__ == module.__name__ and value.__name__ == name
        if is_own and not name.startswith("_"):
            yield value


def _call(function: Callable[[pd.DataFrame], Any], runs: pd.DataFrame, parts: OwnParts) -> None:
    name = function.__name__
    first_paragraph = (inspect.getdoc(function) or name).partition("\n\n")[0]
    caption = " ".join(first_paragraph.split())
    with styled(), matplotlib.rc_context({"text.parse_math": True}):
        result = function(runs.copy())
        if isinstance(result, Axes):
            result = result.get_figure(root=True)
        if isinstance(result, Figure):
            result.draw_without_rendering()  # so that a wrong formula shows here
    if "matplotlib.pyplot" in sys.modules and isinstance(result, Figure):
        sys.modules["matplotlib.pyplot"].close(result)  # or the next function would draw into it

    if isinstance(result, Figure):
        parts.figures.append(NamedFigure(name, caption, result, is_users=True))
    elif isinstance(result, pd.DataFrame | pd.Series):
        parts.tables.append(_table(name, caption.removesuffix("."), pd.DataFrame(result)))
    else:
        raise InputError(f"it returned {quoted(result)}; return a DataFrame or a Matplotlib figure")


def own_parts(files: list[Path], runs: pd.DataFrame, is_taken: Callable[[str], bool]) -> OwnParts:
    """`is_taken` says whether one of our tables or figures may have a name."""
    parts = OwnParts()
    used: set[str] = set()
    for file in files:
        try:
            plugin = Plugin.of_file(file)
            functions = list(_functions(plugin))
            if not functions:
                raise InputError("it defines no function whose name starts with a letter", file=file)
        except InputError as error:
            parts.errors.append(str(error))
            continue
        for function in functions:
            name = function.__name__.casefold()
            try:
                with plugin.blame(function, f"in {function.__name__}"):
                    if is_taken(name) or name in used:
                        raise InputError("another table or figure has that name; rename the function")
                    used.add(name)
                    _call(function, runs, parts)
            except InputError as error:
                parts.errors.append(str(error))
    return parts
