"""Files that hold several instances, cut into the lines of each."""

import re
from itertools import pairwise

from shopsolvers.io.lines import Lines
from shopsolvers.model.errors import InputError

_NAMED = re.compile(r"instance:?\s+([^\s,]{1,100})", re.IGNORECASE)
_NUMBERS = re.compile(r"[-+\d\s.,]*\d[-\d\s.,]*")
TAILLARD_HEAD = r".*\bjobs\b.*\bmachines\b.*\bseed\b"


def _or_library(lines: Lines) -> dict[str, Lines]:
    """Each instance follows a line `instance NAME`, among rules and prose."""
    numbered = lines.numbered
    starts = [(index, found[1]) for index, (_, line) in enumerate(numbered) if (found := _NAMED.fullmatch(line))]
    parts: dict[str, Lines] = {}
    for (first, name), (stop, _) in pairwise([*starts, (len(numbered), "")]):
        own = [(number, line) for number, line in numbered[first + 1 : stop] if line[0].isdigit()]
        own = [(number, line) for number, line in own if _NUMBERS.fullmatch(line[:200])]
        if own and parts.setdefault(name, part := Lines(own)) is not part:
            raise InputError(f"the instance {name} comes twice", f"line {numbered[first][0]}")
    return parts


def _taillard(lines: Lines) -> dict[str, Lines]:
    """Each instance starts with a line of words, and has no name."""
    numbered = lines.numbered
    head = re.compile(TAILLARD_HEAD, re.IGNORECASE)
    starts = [index for index, (_, line) in enumerate(numbered) if not line[0].isdigit() and head.match(line[:200])]
    spans = pairwise([*starts, len(numbered)])
    return {str(number): Lines(numbered[first:stop]) for number, (first, stop) in enumerate(spans, 1)}


def parts_of(lines: Lines) -> dict[str, Lines]:
    """By name, or by number from 1. Empty for a file that is not laid out in parts."""
    return _taillard(lines) or _or_library(lines)


def has_taillard_routes(lines: Lines) -> bool:
    """Taillard's files all have one first line. Those that list machines after the times are no flow shops."""
    return lines.has_line(r"machines\W*$", within=len(lines.numbered))
