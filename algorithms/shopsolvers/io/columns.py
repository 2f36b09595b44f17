"""The role of each column in a table of jobs or operations: by the user's word, its header, or its shape.

A column that is none of the known kinds holds the times on a machine. As that is what is left over, whatever looks
otherwise is refused or pointed out.
"""

import re
from difflib import get_close_matches

from shopsolvers.io.advice import IGNORE, INELIGIBLE, TIMES_ON_MACHINE, Advice, column_roles, option
from shopsolvers.io.declared import declared_columns
from shopsolvers.io.rows import drop_sum_rows, fill_merged_cells, has_machine_sequence
from shopsolvers.io.tables import Table, is_number, text_of
from shopsolvers.io.words import is_numbered_machine, letters, meaning, numbered_part, times_role, words_of

_NAMING = ("job", "operation")
_WHY_REFUSED = {
    "quantity": "a quantity could multiply the times, so give each job's whole time",
    "start": "Shopbench works out the starts itself",
    "end": "Shopbench works out the ends itself",
    "unsupported": "none of Shopbench's problems has such a column",
    "odd": "it stands among numbered machines, and is none of the columns that Shopbench knows",
    "spare": "the table has a column of times already, and this is none of the columns that Shopbench knows",
    "total": "it does not hold the sums of the times beside it",
}


def _key_of(name: str, advice: Advice) -> str:
    return advice.about(name, column_roles()) or meaning(name)


def _find_header(table: Table, advice: Advice) -> bool:
    """A row that names the jobs or the operations; or else the first row of words over a block of numbers."""
    top = table.top_rows()
    alone = all(sum(map(bool, row)) == 1 for row in top)
    wide = [index for index, row in enumerate(top) if alone or sum(map(bool, row)) > 1 or (row[1:2] and not row[0])]
    for index in wide:
        if any(_key_of(name, advice) in _NAMING for name in top[index]):
            table.take_header(index)
            return True
    for index in wide[:1]:
        header = top[index]
        below = top[index + 1 : index + 2]
        has_corner = not header[0] and all(header[1:]) and bool(below and below[0][0])
        says_times = any(_key_of(name, advice) == "time" or words_of(name) == "p" for name in header)
        has_machines = any(map(is_numbered_machine, header)) or meaning(header[0]) in ("machine", "number", "name")
        if below and (has_corner or says_times or has_machines):
            table.take_header(index)
            return True
    return False


def _has_a_job_a_column(table: Table) -> bool:
    """Textbooks put p, d and w under each other, and some matrices the machines."""
    first = next(column for column, name in enumerate(table.header) if name or any(table.texts(column)))
    of_jobs = {"time"} | {role for role, column in declared_columns().items() if column.describes_job}
    if table.keys[first] == "operation" or of_jobs & set(table.keys):
        return False

    names = table.texts(first)
    roles = {letters().get(words_of(name)) or meaning(name) for name in names}
    in_textbooks = of_jobs | (set(letters().values()) - {"job"})
    if "time" in roles and roles <= in_textbooks:
        return True
    are_machines = table.keys[first] != "job" and bool(names) and all(map(is_numbered_machine, names))
    return are_machines and not any(map(is_numbered_machine, table.header))


def _counts_rows(texts: list[str]) -> bool:
    return texts in ([str(number + base) for number in range(len(texts))] for base in (0, 1))


def _with_letters(table: Table, keys: list[str], open_columns: list[int]) -> None:
    """Lone letters are the textbooks' where times are given otherwise, and no other lone letter stands by."""
    words = {column: words_of(table.header[column]) for column in open_columns}
    lone = {column: word for column, word in words.items() if len(word) == 1 and word.isalpha() and word.isascii()}
    has_times = "p" in lone.values() or "time" in keys or any(map(is_numbered_machine, table.header))
    if has_times and all(letter in letters() for letter in lone.values()):
        for column, letter in lone.items():
            keys[column] = letters()[letter]


def _name_the_rows(table: Table, keys: list[str]) -> None:
    """Where no header says `job`, a blank corner, `name` or `No.` does; and otherwise those are left out."""
    others = [column for column, key in enumerate(keys) if key in ("", "name", "number") and any(table.texts(column))]
    if not any(key in _NAMING for key in keys) and others:
        keys[min(others, key=lambda column: _counts_rows(table.texts(column)))] = "job"
    for column in others:
        if keys[column] in ("name", "number") or (not keys[column] and column == 0 and _is_index(table.texts(0))):
            keys[column] = IGNORE
    if not any(key in _NAMING for key in keys):
        table.header = ["job", *table.header]
        keys[:] = ["job", *keys]
        table.body = [(number, [f"J{job}", *cells]) for job, (number, cells) in enumerate(table.body, 1)]
        table.remarks.append("its jobs have no names, and are numbered")


def _is_index(texts: list[str]) -> bool:
    """As pandas writes it."""
    return all(text.isdecimal() for text in texts) and len(set(texts)) == len(texts)


def _sums_the_others(table: Table, column: int, machines: list[int]) -> bool:
    rows = list(table)
    sums = [sum(row.number(each) or 0 for each in machines) for row in rows]
    return all(abs((row.number(column) or 0) - total) < 1e-9 for row, total in zip(rows, sums, strict=True))


def _may_be_a_machine(table: Table, keys: list[str], column: int, open_columns: list[int]) -> bool:
    """It is one of a numbered set, such as `Lathe 1` and `Lathe 2`, or no other column could hold the times."""
    name = table.header[column]
    stem = numbered_part(table.header[column])
    has_sisters = stem is not None and any(name != other and other.startswith(stem[0]) for other in table.header)
    return has_sisters or ("time" not in keys and sum(keys[each] != IGNORE for each in open_columns) == 1)


def _by_shape(table: Table, keys: list[str], open_columns: list[int]) -> None:
    """Settle the columns that no word explains."""
    series = {column for column in open_columns if is_numbered_machine(table.header[column])}
    has_times = "time" in keys
    for column in open_columns:
        name = table.header[column]
        texts = table.texts(column)
        is_counter = len(texts) > 2 and _counts_rows(texts) and column not in series
        if is_counter and not _may_be_a_machine(table, keys, column, open_columns):
            keys[column] = IGNORE
            advice = f"if it is a machine, give {option(name, TIMES_ON_MACHINE)}"
            table.warn(f"it counts the rows, so it is left out; {advice}", column=column)
        elif times_role(name):
            if has_times or "operation" in keys:
                keys[column] = "spare"
            else:
                keys[column] = times_role(name)
        elif has_times:
            keys[column] = "spare"
        elif column not in series and len(series) >= max(2, len(open_columns) - len(series)):
            keys[column] = "odd"
        else:
            keys[column] = TIMES_ON_MACHINE


def _near_miss(name: str) -> list[str]:
    roles = [role for role, column in declared_columns().items() if column.catches_typos]
    return get_close_matches(words_of(name), roles, cutoff=0.8)


def _refuse_what_would_change_the_problem(table: Table, keys: list[str], told: list[str]) -> None:
    machines = [column for column, key in enumerate(keys) if key == TIMES_ON_MACHINE]
    for column, (name, key) in enumerate(zip(table.header, keys, strict=True)):
        is_all_ones = key == "quantity" and set(table.texts(column)) == {"1"}
        if is_all_ones or (key == "total" and _sums_the_others(table, column, machines)):
            keys[column] = IGNORE
        elif key in _WHY_REFUSED:
            choices = f"Leave it out with {option(name, IGNORE)}"
            if "time" not in keys:
                choices += f", or take it for one of several parallel machines with {option(name, TIMES_ON_MACHINE)}"
            raise table.error(f"{_WHY_REFUSED[key]}. {choices}", column=column)
        elif key == TIMES_ON_MACHINE and not told[column] and (close := _near_miss(name)):
            choices = f"{option(name, close[0])}, or {option(name, TIMES_ON_MACHINE)}"
            raise table.error(f"did you mean {close[0]!r}? Say which it is with {choices}", column=column)


def _point_out_zeros(table: Table, advice: Advice) -> None:
    machines = [column for column, key in enumerate(table.keys) if key == TIMES_ON_MACHINE]
    if len(machines) < 2 or "0" in table.ineligible or advice.about("0", ("time",)):
        return
    zeros = sum(bool(re.fullmatch(r"0([.,]0*)?", text)) for column in machines for text in table.texts(column))
    if zeros:
        table.warn(
            f"{zeros} times are 0, and are read as work that takes no time. If 0 means that the machine is not "
            f"eligible, give {option('0', INELIGIBLE)}; {option('0', 'time')} keeps this reading"
        )


def _point_out_numbers_left_out(table: Table, told: list[str]) -> None:
    """A column that is left out for its header, such as `id` or `note`, may hold data all the same."""
    for column, key in enumerate(table.keys):
        name = table.header[column]
        if key != IGNORE or told[column] or meaning(name) not in ("", "name", "number", "note"):
            continue
        texts = table.texts(column)
        base = int(texts[:1] != ["0"])
        for counter, ((number, _), text) in enumerate(zip(table.body, texts, strict=True), base):
            if is_number(text) and (text != str(counter) or meaning(name) == "note"):
                advice = f"; {option(name, IGNORE)} says so" if name else ""
                table.warn(f"this column is left out, with numbers such as {text}{advice}", number, column)
                break


def _refuse_a_second_header(table: Table) -> None:
    """As where two files were joined. Under machines that go by numbers, it would pass for a job."""
    filled = [(column, name) for column, name in enumerate(table.header) if name]
    if len(filled) < 2:
        return
    for (number, cells), first in zip(table.body, table.texts(filled[0][0]), strict=True):
        if first == filled[0][1] and all(
            text_of(*cells[column : column + 1] or [""]) == name for column, name in filled
        ):
            raise table.error(
                "the header comes again here; delete this row, or keep each instance in its own file", number
            )


def _settle_written(table: Table, advice: Advice, sheet: str) -> None:
    """Shopbench wrote the table, so a machine may have any name. One that looks like an added column is pointed out."""
    for column, name in enumerate(table.header):
        key = table.keys[column]
        told = advice.about(name, column_roles())
        if sheet == "times" and column and name and not told:
            if key in (*_WHY_REFUSED, *column_roles(), "number", "note") or times_role(name):
                table.warn(f"it is read as a machine; if it is none, give {option(name, IGNORE)}", column=column)
            key = TIMES_ON_MACHINE
        table.keys[column] = told or (IGNORE if key in ("note", "number") else key)


def settle(table: Table, advice: Advice, name: str) -> bool:
    """Give each column its role in `table.keys`. False if the table has no header that names jobs or times."""
    if not _find_header(table, advice):
        return False
    table.ineligible = advice.ineligible
    if table.is_written:
        _settle_written(table, advice, name)
        table.is_settled = True
        return True
    _refuse_a_second_header(table)
    if _has_a_job_a_column(table):
        table.turn()
        table.keys[0] = ""
        table.remarks.append("it has a job a column")
    told = [advice.about(each, column_roles()) for each in table.header]
    keys = [own or {"note": IGNORE}.get(key, key) for own, key in zip(told, table.keys, strict=True)]
    known = (*column_roles(), *_WHY_REFUSED, "", "name", "number")
    if "time" in keys and "machine" not in keys and not has_machine_sequence(keys):
        keys = ["machine" if key == "resource" else key for key in keys]
    _with_letters(table, keys, [column for column, key in enumerate(keys) if key not in known])
    if "step" in keys and "operation" not in keys:
        keys[keys.index("step")] = "operation"
    _name_the_rows(table, keys)
    told = [""] * (len(keys) - len(told)) + told
    table.keys = keys
    drop_sum_rows(table)
    fill_merged_cells(table)
    _by_shape(table, keys, [column for column, key in enumerate(keys) if key not in known])
    _refuse_what_would_change_the_problem(table, keys, told)
    _point_out_zeros(table, advice)
    _point_out_numbers_left_out(table, told)
    table.is_settled = True
    return True
