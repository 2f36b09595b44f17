"""Which column of a table of results holds what."""

from shopbench.published.headers import ABOUT_INSTANCES, STATISTICS, VALUE, Heading, heading_of
from shopsolvers.io.tables import Row, Table
from shopsolvers.io.words import meaning
from shopsolvers.model.errors import some_of

_NO_VALUE = {"na", "n/a", "n.a.", "nan", "none", "null", "--", "---", "?"}


_FIGURES = (VALUE, *STATISTICS)


def number_in(row: Row, column: int) -> float | None:
    """Papers star an optimum."""
    text = row.text(column)
    if text.casefold() in _NO_VALUE:
        return None
    return (row.holding(column, text.rstrip("*† ")) if text.endswith(("*", "†")) else row).number(column, signed=True)


def _has_words(table: Table, column: int) -> bool:
    texts = [text for text in table.texts(column) if text.casefold() not in _NO_VALUE and text.strip("-–—")]
    return bool(texts) and not any(text.lstrip("-−+.")[:1].isdecimal() for text in texts)


def _header_row(table: Table, own: str) -> int:
    top = table.top_rows()
    for index, row in enumerate(top):
        if any(row[1:]) and any(heading_of(name, own).role in ("instance", "algorithm") for name in row):
            return index
    index = next((index for index, row in enumerate(top) if any(row[1:])), -1)
    if index < 0 or all(cell[:1].isdecimal() for cell in top[index][1:] if cell):
        raise table.error("expected a header such as instance,algorithm,seed,objective or instance,algorithm,best,mean")
    return index


def _headings(table: Table, own: str) -> list[Heading]:
    """Takes the header, which may have two rows: algorithms over statistics, or statistics over algorithms."""
    top = table.top_rows()
    index = _header_row(table, own)

    def is_lower_half(at: int) -> bool:
        cells = [cell for cell in top[at][1:] if cell]
        return len(cells) > 1 and not any(cell.lstrip("-−")[:1].isdecimal() or cell in "-–—" for cell in cells)

    is_long = any(heading_of(name, own).role == "algorithm" for name in top[index])
    if not is_long and index + 1 < len(top) and is_lower_half(index + 1):
        index += 1
    elif is_long or not index or len(set(filter(None, top[index]))) == sum(map(bool, top[index])):
        table.take_header(index)
        return [heading_of(name, own) if name else Heading("blank") for name in table.header]
    upper = top[index - 1]
    lower = top[index]
    width = max(len(upper), len(lower))
    headings = []
    names = []
    above = ""
    for over, name in zip(*([*each, *[""] * (width - len(each))] for each in (upper, lower)), strict=True):
        above = over or above  # a merged cell has its text in its first column
        if name or over:
            alone = heading_of(name or over, own)
        else:
            alone = Heading("blank")
        is_alone = not name or not above or heading_of(above, own).role in ("instance", *ABOUT_INSTANCES)
        is_alone = is_alone or meaning(above) in ("bound", "bounds")
        headings.append(alone if is_alone else heading_of(name, own, above))
        names.append(name or over if is_alone else f"{above} {name}")
    table.take_header(index)
    table.header = names
    table.keys = names
    return headings


class Layout:
    """Which column holds what."""

    def __init__(self, table: Table, own: str) -> None:
        self._table = table
        headings = _headings(table, own)
        if not any(each.role == "instance" for each in headings):
            if headings[0].role not in ("blank", "other"):
                raise table.error("no column names the instances; call it 'instance'")
            headings[0] = Heading("instance")
            table.keys[0] = "instance"
        self.single: dict[str, int] = {}
        self.numbers: dict[str, dict[str, int]] = {}  # by algorithm, which is empty in a long table
        self.factors: dict[str, int] = {}
        self.units = {column: each.unit for column, each in enumerate(headings)}
        self._is_long = any(each.role == "algorithm" for each in headings)
        self._place(self._of_one_objective(self._without_words(headings), own))
        self._require_values()

    def _without_words(self, headings: list[Heading]) -> list[Heading]:
        """A column `objective` may hold the objective's name, and an unknown column of words is a factor."""
        for column, each in enumerate(headings):
            if each.role == VALUE and meaning(self._table.header[column]) == "objective":
                if _has_words(self._table, column):
                    headings[column] = Heading("objective")
                else:
                    headings[column] = each
            elif each.owner and (self._is_long or (each.role == "other" and _has_words(self._table, column))):
                headings[column] = Heading("factor")
        return headings

    def _of_one_objective(self, headings: list[Heading], own: str) -> list[Heading]:
        """Of several objectives' columns, only those of the study's count. `objective` itself comes before all."""
        named = list(dict.fromkeys(each.objective for each in headings if each.objective))
        has_plain = any(each.role == VALUE and not each.objective for each in headings)
        if len(named) > 1 and own not in named and not has_plain:
            raise self._table.error(f"it has columns of {some_of(named)}; keep those of one objective")
        if has_plain or not named:
            self.objective = ""
        elif own in named:
            self.objective = own
        else:
            self.objective = named[0]
        return [each if each.objective in ("", self.objective) else Heading("derived") for each in headings]

    def _place(self, headings: list[Heading]) -> None:
        table = self._table
        has_owners = any(each.owner and each.role != "other" for each in headings)
        is_one = not self._is_long and any(each.role in (VALUE, "mean") and not each.owner for each in headings)
        is_one = is_one or not any(each.owner for each in headings)
        for column, (role, owner, *_) in enumerate(headings):
            if role == "other":
                if is_one and not has_owners:
                    role = "factor"
                    owner = ""
                else:
                    role = VALUE
                    owner = owner
            if role == "best" and not owner and not is_one and not self._is_long:
                role = "upper"
                table.warn("it is read as the best-known value, as it stands under no algorithm", column=column)
            if role == "factor":
                self.factors[table.header[column]] = column
            elif role in _FIGURES:
                if self.numbers.setdefault(owner, {}).setdefault(role, column) != column:
                    raise table.error(
                        f"there are two columns of {owner} {role}; keep one".replace("  ", " "), 0, column
                    )
            elif role not in ("blank", "derived", "note"):
                self.single.setdefault(role, column)
        derived = [table.header[column] for column, each in enumerate(headings) if each.role == "derived"]
        if derived and not self._is_long:
            table.warn(f"these columns are left out, as they hold no values of the objective: {some_of(derived)}")

    def _require_values(self) -> None:
        table = self._table
        if len(self.numbers) > 1 and "" in self.numbers:
            shared = self.numbers.pop("")
        else:
            shared = {}
        if shared.keys() - {"runs"}:
            column = min(column for role, column in shared.items() if role != "runs")
            raise table.error("it stands under no algorithm; put the algorithm's name into its header", 0, column)
        for owner, columns in self.numbers.items():
            columns |= shared | columns
            if VALUE in columns and columns.keys() & {"best", "mean"}:
                cause = (
                    f"{owner or 'it'} has both single runs and a best or a mean; head each column with its statistic"
                )
                raise table.error(cause, 0, columns[VALUE])
            if not columns.keys() & {VALUE, "best", "mean"}:
                raise table.error(f"{owner or 'it'} has no column of values; call one 'objective', 'best' or 'mean'")
        if not self.numbers:
            raise table.error("there is no column of values; call one 'objective', 'best' or 'mean'")

    def text(self, row: Row, role: str) -> str:
        if role not in self.single:
            return ""
        return row.text(self.single[role])

    def number(self, row: Row, role: str) -> float | None:
        if role not in self.single:
            return None
        return number_in(row, self.single[role])
