"""The notes that the captions of several figures share. A caption speaks only of what its figure shows."""

from shopbench.analysis.comparison import Comparison
from shopbench.reporting.figures.names import key_note
from shopbench.reporting.tables import notes


def algorithm_notes(comparison: Comparison) -> list[str]:
    return key_note(comparison) + notes.shown_notes(comparison)


def suite_note(comparison: Comparison) -> list[str]:
    """For a figure of gaps. The name of a user's own file of bounds is nothing for a caption."""
    is_from_suite = any("the suite " in origin for origin in comparison.references.origins.dropna().unique())
    return notes.known_note(comparison) if is_from_suite else []


def mean_notes(comparison: Comparison, has_gaps: bool = True) -> list[str]:
    """For a figure over the instances on which all algorithms have a value."""
    found = algorithm_notes(comparison) + notes.instances_notes(comparison)
    if comparison.is_incomplete.any(axis=None):
        found.append("Runs without a value are left out, which may flatter their algorithms.")
    return found + (suite_note(comparison) if has_gaps else [])
