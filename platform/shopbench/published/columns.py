"""Which column of a table of results holds what."""

import re

from shopbench.published.headers import ABOUT_INSTANCES, STATISTICS, VALUE, Heading, heading_of
from shopbench.published.told import GROUP, Told
from shopsolvers.io.advice import IGNORE, option
from shopsolvers.io.tables import Row, Table
from shopsolvers.io.words import meaning, words_of
from shopsolvers.model.errors import some_of

_NO_VALUE = {"na", "n/a", "n.a.", "nan", "none", "null", "--", "---", "?"}
_INFINITE = re.compile(r"[-+−]?(inf|infinity|infinite|∞)", re.IGNORECASE)
_FIGURES = (VALUE, *STATISTICS)
_OWN_RUNS = ["instance", "algorithm", "seed", "status", "objective", "evaluations", "seconds", "bound"]


def is_infinite(text: str) -> bool:
    return bool(_INFINITE.fullmatch(text))


def _is_no_value(text: str) -> bool:
    return text.casefold() in _NO_VALUE or is_infinite(text)


def number_in(row: Row, column: int) -> float | None:
    """Papers star an optimum."""
    text = row.text(column)
    if _is_no_value(text):
        return None
    return (row.holding(column, text.rstrip("*† ")) if text.endswith(("*", "†")) else row).number(column, signed=True)


def _is_value(text: str) -> bool:
    return text.lstrip("-−")[:1].isdecimal() or text in "-–—" or is_infinite(text)


def _has_words(table: Table, column: int) -> bool:
    texts = [text for text in table.texts(column) if not _is_no_value(text) and text.strip("-–—")]
    return bool(texts) and not any(text.lstrip("-−+.")[:1].isdecimal() for text in texts)


def _heading(name: str, own: str, told: Told) -> Heading:
    if not name:
        return Heading("blank")
    found = heading_of(name, own)
    given = told.heading(name)
    if given and given.role == "seconds":
        return given._replace(unit=found.unit)
    return given or found


def _header_row(table: Table, own: str, told: Told) -> int:
    top = table.top_rows()
    for index, row in enumerate(top):
        if any(row[1:]) and any(_heading(name, own, told).role in ("instance", "algorithm") for name in row):
            return index
    index = next((index for index, row in enumerate(top) if any(row[1:])), -1)
    if index < 0 or all(cell[:1].isdecimal() for cell in top[index][1:] if cell):
        raise table.error("expected a header such as instance,algorithm,seed,objective or instance,algorithm,best,mean")
    return index


def _headings(table: Table, own: str, told: Told) -> list[Heading]:
    """Takes the header, which may have two rows: algorithms over statistics, or statistics over algorithms."""
    top = table.top_rows()
    index = _header_row(table, own, told)

    def is_lower_half(at: int) -> bool:
        cells = [cell for cell in top[at][1:] if cell]
        return len(cells) > 1 and not any(map(_is_value, cells))

    is_long = any(_heading(name, own, told).role == "algorithm" for name in top[index])
    if not is_long and index + 1 < len(top) and is_lower_half(index + 1):
        index += 1
    elif is_long or not index or len(set(filter(None, top[index]))) == sum(map(bool, top[index])):
        table.take_header(index)
        table.point_out_numbers_above_header()
        return [_heading(name, own, told) for name in table.header]
    upper = top[index - 1]
    lower = top[index]
    width = max(len(upper), len(lower))
    headings = []
    names = []
    above = ""
    for over, name in zip(*([*each, *[""] * (width - len(each))] for each in (upper, lower)), strict=True):
        above = over or above  # a merged cell has its text in its first column
        alone = _heading(name or over, own, told)
        is_alone = not name or not above or heading_of(above, own).role in ("instance", *ABOUT_INSTANCES)
        is_alone = is_alone or meaning(above) in ("bound", "bounds")
        headings.append(alone if is_alone else told.heading(f"{above} {name}") or heading_of(name, own, above))
        names.append(name or over if is_alone else f"{above} {name}")
    table.take_header(index)
    table.point_out_numbers_above_header(header_rows=2)
    table.header = names
    table.keys = names
    return headings


def _pick_instance_column(table: Table, headings: list[Heading]) -> None:
    """Of several that could name the instance, the plainest does. `problem` beside it names a set of instances."""
    naming = [column for column, each in enumerate(headings) if each.role == "instance"]
    if not naming:
        if headings[0].role not in ("blank", "other"):
            raise table.error(
                f"no column names the instances; call one 'instance', or give {option('HEADER', 'instance')}"
            )
        headings[0] = Heading("instance")
        table.keys[0] = "instance"
        return

    def rank(column: int) -> tuple[bool, bool, bool]:
        words = words_of(table.header[column])
        return not headings[column].is_told, "instance" not in words, words == "problem"

    for column in sorted(naming, key=rank)[1:]:
        is_group = headings[column].is_told or words_of(table.header[column]) == "problem"
        headings[column] = Heading(GROUP if is_group else "factor")


def _give_way_to_the_user(headings: list[Heading]) -> None:
    """A column that was only guessed to have a role gives it up to one that the user names. Algorithms add up."""
    told = {each.role for each in headings if each.is_told} - {GROUP, "algorithm", "instance"}
    for column, each in enumerate(headings):
        if each.role in told and not each.is_told and not each.owner:
            headings[column] = Heading("derived")


class Layout:
    """Which column holds what."""

    def __init__(self, table: Table, own: str, told: Told) -> None:
        self._table = table
        headings = _headings(table, own, told)
        _pick_instance_column(table, headings)
        _give_way_to_the_user(headings)
        self.is_own = table.header[: len(_OWN_RUNS)] == _OWN_RUNS  # whose seeds tell repeats apart for certain
        self.single: dict[str, int] = {}
        self.numbers: dict[str, dict[str, int]] = {}  # by algorithm, which is empty in a long table
        self.factors: dict[str, int] = {}
        self.groups: list[int] = []  # which are a part of the instance's name where they must be
        self.variants: list[int] = []  # which are a part of the algorithm's name
        self.left_out: list[int] = []
        self.units = {column: each.unit for column, each in enumerate(headings)}
        self.is_long = any(each.role == "algorithm" for each in headings)
        self._place(self._of_one_objective(self._without_words(headings), own))
        self._require_values()

    def _without_words(self, headings: list[Heading]) -> list[Heading]:
        """A column `objective` may hold the objective's name, and an unknown column of words is a factor."""
        for column, each in enumerate(headings):
            if each.is_told:
                continue
            if each.role == VALUE and meaning(self._table.header[column]) == "objective":
                if _has_words(self._table, column):
                    headings[column] = Heading("objective")
                else:
                    headings[column] = each
            elif each.owner and (self.is_long or (each.role == "other" and _has_words(self._table, column))):
                headings[column] = Heading("factor")
        return headings

    def _of_one_objective(self, headings: list[Heading], own: str) -> list[Heading]:
        """Of several objectives' columns, only those of the study's count. `objective` itself comes before all."""
        named = list(dict.fromkeys(each.objective for each in headings if each.objective))
        has_plain = any(each.role == VALUE and not each.objective for each in headings)
        if len(named) > 1 and own not in named and not has_plain:
            raise self._table.error(
                f"it has columns of {some_of(named)}; pick one, as in {option(named[0], 'objective')}"
            )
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
        is_one = not self.is_long and any(each.role in (VALUE, "mean") and not each.owner for each in headings)
        is_one = is_one or not any(each.owner for each in headings)
        for column, (role, owner, *_) in sorted(enumerate(headings), key=lambda each: each[1].is_told):
            if role == "other":
                if is_one and not has_owners:
                    role = "factor"
                    owner = ""
                else:
                    role = VALUE
            if role == "best" and not owner and not is_one and not self.is_long:
                role = "upper"
                table.warn("it is read as the best-known value, as it stands under no algorithm", column=column)
            if role == "algorithm" and role in self.single and headings[column].is_told:
                self.variants.append(column)
            elif role == GROUP:
                self.groups.append(column)
                self.factors[table.header[column]] = column
            elif role == "factor" or (role in self.single and role != "seed"):
                self._add_factor(column)
            elif role in _FIGURES:
                if self.numbers.setdefault(owner, {}).setdefault(role, column) != column:
                    raise table.error(
                        f"there are two columns of {owner} {role}; keep one".replace("  ", " "), 0, column
                    )
            elif role in ("derived", "note") or role in self.single:
                self.left_out.append(column)
            elif role == "blank":
                self._leave_out_an_index(column)
            elif role != IGNORE:
                self.single[role] = column

    def _add_factor(self, column: int) -> None:
        if self.factors.setdefault(self._table.header[column], column) != column:
            raise self._table.error("this column comes twice; keep one", 0, column)

    def _leave_out_an_index(self, column: int) -> None:
        """As pandas writes it. Any other column without a header is refused when the rows are read."""
        texts = self._table.texts(column)
        if column == 0 and texts == [str(number) for number in range(len(texts))]:
            self._table.keys[column] = IGNORE

    def _require_values(self) -> None:
        table = self._table
        example = option(next(reversed(self.factors), "obj.val"), "objective")
        advice = f"call one 'objective', 'best' or 'mean', or give it that role, as in {example}"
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
                raise table.error(f"{owner or 'it'} has no column of values; {advice}")
            if VALUE in columns:  # single runs have no spread or count
                self.left_out += [columns.pop(role) for role in ("worst", "sd", "runs") if role in columns]
        if not self.numbers:
            raise table.error(f"there is no column of values; {advice}")

    def text(self, row: Row, role: str) -> str:
        if role not in self.single:
            return ""
        return row.text(self.single[role])

    def number(self, row: Row, role: str) -> float | None:
        if role not in self.single:
            return None
        return number_in(row, self.single[role])
