"""What figures call the algorithms. A grid's entry, or one with a very long label, gets a number and a key."""

import textwrap

from shopbench.analysis.comparison import Comparison
from shopbench.reporting.tables.table import Table, text

_LONGEST = 44  # letters of a label that is drawn whole
_LONGEST_STEM = 24


def _first_words(label: str) -> str:
    first_line = textwrap.wrap(label, _LONGEST_STEM) or [""]
    return first_line[0]


def short_names(comparison: Comparison) -> dict[str, str]:
    """By label, for those that need one. The numbers are the same in every figure of a study."""
    plan = comparison.study.plan
    sources = plan.parameter_sources
    names: dict[str, str] = {}
    for label in plan.labels:
        if sources[label].grid or len(label) > _LONGEST:
            names[label] = f"{_first_words(sources[label].grid or label)} #{len(names) + 1}"
    return names


def drawn_names(comparison: Comparison) -> dict[str, str]:
    """By label, of the algorithms that have values. A remark, such as `(reported)`, stays with its name."""
    names = short_names(comparison)
    return {label: names.get(label, label) + comparison.shown(label)[len(label) :] for label in comparison.compared}


def key_note(comparison: Comparison) -> list[str]:
    names = short_names(comparison)
    sources = comparison.study.plan.parameter_sources
    parts = []
    for label in comparison.compared:
        if label in names:
            _, _, number = names[label].rpartition("#")
            parts.append(f"#{number} is {label.removeprefix(sources[label].grid).strip()}")
    return [f"Key: {'; '.join(parts)}."] if parts else []


def key_table(comparison: Comparison) -> Table | None:
    names = short_names(comparison)
    rows = [[text(names[label]), text(label)] for label in comparison.labels if label in names]
    if not rows:
        return None
    return Table("key", "The short names in the figures", ["Name", "Algorithm"], rows)
