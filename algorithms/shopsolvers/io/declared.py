"""What the problems declare about their files. The shared readers learn every problem's words from here."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from shopsolvers.model.problem import problems


@dataclass(frozen=True)
class Column:
    """A kind of column that a problem reads from a table of jobs or operations."""

    role: str  # its usual header, and its name in `--read HEADER=ROLE`
    headers: str = ""  # what else people call it, with ", " between
    letter: str = ""  # its symbol in the textbooks
    describes_job: bool = False  # it stands beside the times, so a table that has it has a job in each row
    catches_typos: bool = False  # a header that is nearly its role is refused, and not read as a machine
    names_machines: bool = False  # it takes the place of a column `machine`, with a row for each step of a job
    times_headers: str = ""  # for a kind of column that holds times: a pattern for its headers


@cache
def declared_formats() -> dict[str, Any]:
    """The `Formats` of each problem that has files, by the problem's name."""
    return {name: problem.formats for name, problem in problems().items() if problem.formats}


@cache
def declared_columns() -> dict[str, Column]:
    """By role."""
    return {column.role: column for formats in declared_formats().values() for column in formats.columns}


@cache
def declared_tables() -> dict[str, tuple[str, ...]]:
    """The tables that may go by other names, each with those names."""
    return {role: names for formats in declared_formats().values() for role, names in formats.table_names.items()}


@cache
def declared_metrics() -> dict[str, str]:
    """The metrics that may go by other names in a table of results, each with those names."""
    return {name: words for formats in declared_formats().values() for name, words in formats.metric_names.items()}
