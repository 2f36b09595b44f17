"""The notes that several tables and figures share: what a gap is, and what a mean or a rank leaves out."""

from shopbench.analysis.comparison import Comparison
from shopbench.reporting.tables.table import IMPOSSIBLE, SURVIVORS, WARM_START
from shopsolvers.model.errors import counted, some_of


def known_sources(comparison: Comparison) -> str:
    """Where the best-known values are from."""
    return " and ".join(comparison.references.origins.dropna().unique())


def known_note(comparison: Comparison) -> list[str]:
    sources = known_sources(comparison)
    return [f"The best-known values are from {sources}."] if sources else []


def _anyone(comparison: Comparison) -> str:
    study = comparison.study
    anyone = "any run or table" if study.reported else "any run"
    if len(study.labels) < len(study.plan.labels):
        anyone += ", also of algorithms not shown"
    return anyone


def deviation_note(comparison: Comparison) -> str:
    anyone = _anyone(comparison)
    known = int(comparison.references.known.notna().sum())
    without_bound = len(comparison.study.instances) - known
    if not without_bound:
        best = "the best-known value"
    elif not known:
        best = f"the best value of {anyone}"
    else:
        best = f"the best-known value or, on the {counted(without_bound, 'instance')} with none, the best of {anyone}"

    if comparison.references.uses_index:
        exception = ", unless a run beats that" if known else ""
        definition = (
            "A percentage is undefined at a best of 0, so RDI is the relative deviation index, "
            "100 × (value – best) / (worst – best). "
            f"Worst is the worst value of {anyone}, and best is {best}{exception}."
        )
    else:
        definition = f"Gap: percent above {best}."
    return " ".join([definition, *known_note(comparison)])


def copies_note(comparison: Comparison) -> list[str]:
    instances = comparison.study.instances
    copies = len(instances) - instances["fingerprint"].nunique()
    if not copies:
        return []
    return [f"{copies} of the {len(instances)} instances are copies of others, and count once."]


def left_out_notes(comparison: Comparison) -> list[str]:
    """Which algorithms are not there, and why."""
    study = comparison.study
    notes = []
    is_given = study.statistics[f"lacking {comparison.statistic}"].notna().any()
    without_statistic = [label for label in study.labels if not is_given[label]]
    if without_statistic:
        notes.append(f"Left out, as no {comparison.statistic} is reported: {some_of(without_statistic)}.")
    if comparison.partial:
        notes.append(f"Left out, for lack of some of these instances: {some_of(comparison.partial)}.")
    return notes + shown_notes(comparison)


def shown_notes(comparison: Comparison) -> list[str]:
    notes = []
    if comparison.left_out:
        notes.append(f"Only the best {len(comparison.labels)} are shown, and {comparison.left_out} are not.")
    if comparison.statistic == "best":
        notes.append("Each value is the best of an algorithm's runs on the instance, which favours one with more runs.")
    return notes


def survivors_note(comparison: Comparison) -> list[str]:
    if not comparison.is_incomplete.any(axis=None):
        return []
    return [f"{SURVIVORS} Some runs have no value. The number is over the others, which may flatter it."]


def impossible_note(comparison: Comparison) -> list[str]:
    is_under = any(comparison.by(statistic).is_impossible.any(axis=None) for statistic in ("best", "mean"))
    return [f"{IMPOSSIBLE} Under a lower bound."] if is_under else []


def printed_note(comparison: Comparison) -> list[str]:
    """Only where the digits have made a difference."""
    if not comparison.has_rounded_ties:
        return []
    return ["A reported value ties with any that rounds to its digits."]


def instances_notes(comparison: Comparison) -> list[str]:
    """Which instances a mean over instances leaves out."""
    notes = copies_note(comparison)
    instances = comparison.instance_count
    left_out = instances - len(comparison.common)
    if left_out and len(comparison.common) == len(comparison.listed):
        notes.append(f"{left_out} of {instances} instances are left out, as not every algorithm is listed on them.")
    elif left_out:
        cause = "not every algorithm has a value there"
        if comparison.references.best.isna().any() and comparison.is_impossible.any(axis=None):
            cause += ", or none has a possible one"
        notes.append(f"{left_out} of {counted(instances, 'instance')} are left out of the means, as {cause}.")
    return notes


def coverage_notes(comparison: Comparison) -> list[str]:
    """For a table of means over instances."""
    marks = survivors_note(comparison)
    if comparison.is_impossible.any(axis=None):
        marks += impossible_note(comparison)
    return instances_notes(comparison) + marks + printed_note(comparison) + left_out_notes(comparison)


def lacking_note(comparison: Comparison) -> list[str]:
    if not comparison.is_incomplete.any(axis=None):
        return []
    return ["On an instance where runs have no value, the algorithm with the smaller share of them is ahead."]


def counts_note(comparison: Comparison) -> list[str]:
    if not comparison.has_unequal_counts:
        return []
    return ["Fewer runs can flatter an algorithm's wins and rank. Only the tests allow for that."]


def unlisted_note(comparison: Comparison) -> list[str]:
    unlisted = comparison.instance_count - len(comparison.listed)
    if not unlisted or len(comparison.common) == len(comparison.listed):  # then the note on the means says it
        return []
    return [f"The ranks leave out {counted(unlisted, 'instance')} that not every algorithm is listed on."]


def pair_notes(comparison: Comparison) -> list[str]:
    """For wins and tests, in which each pair has instances of its own."""
    return copies_note(comparison) + lacking_note(comparison) + printed_note(comparison) + left_out_notes(comparison)


def ranking_notes(comparison: Comparison) -> list[str]:
    return unlisted_note(comparison) + counts_note(comparison) + pair_notes(comparison)


def cell_notes(comparison: Comparison) -> list[str]:
    """For a table with a row for each instance."""
    notes = survivors_note(comparison)
    if comparison.remarks.warm_starts:
        notes.append(f"{WARM_START} A run here only returned its warm start.")
    return notes + impossible_note(comparison) + printed_note(comparison)
