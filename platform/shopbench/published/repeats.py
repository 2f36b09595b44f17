"""Rows of one algorithm on one instance are repeats, unless another column tells them apart."""

from shopbench.published.columns import Layout
from shopbench.published.told import GROUP
from shopsolvers.io.advice import IGNORE, option
from shopsolvers.io.tables import Row, Table, is_number


def _is_measured(table: Table, column: int) -> bool:
    """Numbers that hardly ever repeat are measured in each run, as memory is. A parameter's levels come again."""
    texts = list(filter(None, table.texts(column)))
    return all(map(is_number, texts)) and len(set(texts)) > max(2, len(texts) / 2)


def require_repeats(table: Table, layout: Layout, cells: list[list[Row]]) -> None:
    """`cells` has the rows of each algorithm on each instance."""
    if layout.is_own:
        return
    has_seeds = "seed" in layout.single
    columns = [*layout.factors.values(), *(layout.single[role] for role in ("size", "source") if role in layout.single)]
    for column in columns:
        if column in layout.groups or (has_seeds and _is_measured(table, column)):
            continue
        for first, *others in cells:
            for row in others:
                if row.text(column) and row.text(column) != first.text(column):
                    raise row.error(_told_apart(table.header[column], first, row, column, has_seeds), column)


def _told_apart(header: str, first: Row, row: Row, column: int, has_seeds: bool) -> str:
    cause = (
        f"this row and row {first.row_number} are of one algorithm and instance, but differ here: "
        f"{row.text(column)} and {first.text(column) or 'nothing'}. So they may be no repeats. "
        f"If it tells instances apart, give {option(header, GROUP)}; "
        f"if algorithms, {option(header, 'algorithm')}; "
    )
    if not has_seeds:
        cause += f"if it numbers the runs, {option(header, 'seed')}; "
    return cause + f"and if it does not matter, {option(header, IGNORE)}"
