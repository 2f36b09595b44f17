"""The tables that compare fronts."""

from dataclasses import replace

from shopbench.analysis.fronts import Fronts
from shopbench.analysis.significance import significance
from shopbench.reporting.tables.cells import marks
from shopbench.reporting.tables.notes import copies_note, coverage_notes, survivors_note
from shopbench.reporting.tables.significance import significance_table
from shopbench.reporting.tables.table import SURVIVORS, Table, count, least_in_bold, number, probability, text

_FIXED = "The mean share of the box from the origin to the instance's fixed reference point; larger is better."
_POOLED = (
    "The mean share of the box from the best to the worst values in all this study's fronts on the instance, and a "
    "tenth beyond; larger is better. Adding runs can move that box."
)
_SCALED = (
    "On each instance, each metric is scaled from 0 to 1 over all fronts, and the pooled front is their undominated "
    "points. Hypervolume: to the reference point 1.1, as a share of the pooled front's; larger is better. IGD+: the "
    "distance from the pooled front; smaller is better. Adding runs can move both."
)
_INDICATORS = {"hypervolume": ("Hypervolume", "ratio", -1), "igd_plus": ("IGD+", "igd", 1)}


def _stars(fronts: Fronts, name: str) -> list[str]:
    return [SURVIVORS if each else "" for each in fronts.comparison.is_incomplete.loc[name]]


def _hypervolume(fronts: Fronts) -> Table:
    comparison = fronts.comparison
    has_front = comparison.extra("front_size").notna()
    is_fixed = "hypervolume" in comparison.study.extras and comparison.extra("hypervolume")[has_front].notna().all()
    if is_fixed:
        volumes = comparison.by_cell(comparison.extra("hypervolume"))
    else:
        volumes = fronts.indicators["box"]
    sizes = comparison.by_cell(comparison.extra("front_size"))
    rows = []
    for name, values, points in zip(volumes.index, volumes.to_numpy().tolist(), sizes.to_numpy().tolist(), strict=True):
        bold = least_in_bold(values, 4, _stars(fronts, name), sign=-1)
        rows.append([text(name), *bold, *(number(each, 1) for each in points)])
    header = [
        "Instance",
        *map(comparison.shown, comparison.labels),
        *(f"{label} points" for label in comparison.labels),
    ]
    return Table(
        "hypervolume", "Hypervolume", header, rows, [_FIXED if is_fixed else _POOLED], survivors_note(comparison)
    )


def _quality(fronts: Fronts) -> Table:
    comparison = fronts.comparison
    rows = []
    for name in [*comparison.study.instances.index, None]:
        if name:
            names = [name]
            marked = _stars(fronts, name)
        else:
            names = list(comparison.common)
            marked = marks(comparison, comparison.study.instances.index)
        parts = [
            least_in_bold(fronts.indicators[key].loc[names].mean().tolist(), 4, marked, sign)
            for _, key, sign in _INDICATORS.values()
        ]
        rows.append([text(name or "Mean"), *(entry for pair in zip(*parts, strict=True) for entry in pair)])
    title = "Fronts against the pooled front"
    table = Table("front_quality", title, ["Instance"], rows, [_SCALED], coverage_notes(comparison), totals=1)
    for label in comparison.labels:
        table.add_span(comparison.shown(label), ["HV", "IGD+"])
    return table


def _tests(fronts: Fronts) -> list[Table]:
    tables = []
    for name, (title, key, sign) in _INDICATORS.items():
        comparison = fronts.judged_by(key, sign)
        tests = significance(comparison, is_share=True)
        if tests.tests:
            table = significance_table(comparison, tests, is_share=True)
            in_lower_case = table.title[0].lower() + table.title[1:]
            tables.append(replace(table, name=f"significance_{name}", title=f"{title}: {in_lower_case}"))
    return tables


def _coverage(fronts: Fronts) -> list[Table]:
    comparison = fronts.comparison
    rows = []
    for pair, test in fronts.coverage_tests().items():
        verdict = test.ranks.why_not or "no difference shown"
        if test.is_shown:
            verdict = f"{pair[0] if test.ranks.effect < 0 else pair[1]} covers more"
        p_values = map(probability, [test.ranks.p, None if test.ranks.p is None else test.corrected_p])
        numbers = [count(test.instances), *least_in_bold(test.shares, 3, sign=-1), *p_values]
        rows.append([*(text(comparison.shown(label)) for label in pair), *numbers, text(verdict)])
    header = ["A", "B", "Instances", "C(A, B)", "C(B, A)", "p", "Holm p", "At the 5 % level"]
    notes = [
        "C(A, B): the share of a front of B that a front of A dominates or equals, over all pairs of their runs. "
        "The test is Wilcoxon's, on its difference from C(B, A) by instance."
    ]
    if comparison.is_incomplete.any(axis=None):
        notes.append("A run without a front is left out.")
    if not rows:
        return []
    return [Table("coverage", "Set coverage", header, rows, notes, copies_note(comparison), keys=2)]


def front_tables(fronts: Fronts) -> list[Table]:
    return [_hypervolume(fronts), _quality(fronts), *_tests(fronts), *_coverage(fronts)]
