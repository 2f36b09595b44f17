"""Each row, column and number of an input is used, or named as left out."""

import random
import re
import warnings
import zipfile

import pytest
import xlsxwriter
import xlwt

from shopbench import InputError, read_instance
from shopbench.published.results import read_published
from shopsolvers.io.instances import to_document
from shopsolvers.io.spreadsheets import workbook_bytes
from shopsolvers.model import limits

NUMBER = re.compile(r"(?<![\w.])\d+(?![\w.])")


def written(tmp_path, files):
    """One text, or a folder of tables by name."""
    if isinstance(files, str):
        (tmp_path / "input.txt").write_text(files)
        return tmp_path / "input.txt"
    (tmp_path / "tables").mkdir(exist_ok=True)
    for name, text in files.items():
        (tmp_path / "tables" / f"{name}.csv").write_text(text)
    return tmp_path / "tables"


def outcome(reader, path, **options):
    """What was read, or None; and every message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = reader(path, **options)
        except InputError as error:
            return None, [str(error)]
    return found, [str(each.message) for each in caught]


def as_document(path, **options):
    return to_document(read_instance(path, **options))


INSTANCES = [
    "3 2\n5 9 8\n9 3 10\n",
    "3 2 873654\n5 9 8\n9 3 10\n",
    "7\n2 2\n0 3 1 4\n1 2 0 5\n",
    "factories: 2\n2 2\n0 3 1 4\n1 2 0 5\n",
    "3 2\nfactories 2\n5 9 8\n9 3 10\n",
    "2 2\n2 1 1 3 2 1 4 2 5\n1 1 2 6\n",
    "2 2 1 2\n3 4\n5 6\n2 1\n1 2\n",
    "4 2 2\n0 1 0\n2 3 1\n1 0 3\n1 1 4\n1 0 5\n1 1 6\n",
    "2 2 1\n2\n0 3 1 4\n0 5 1 6\nSSD\nM0\n0 1\n2 0\nM1\n0 3\n4 0\n",
    "2 1 1\n1\n0 3\n0 5\nResources\n1\nR0\n9\n0 2\n0 4\n",
    "machines,2\njob,due,A,B\nx,9,3,4\ny,8,5,6\n",
    "id,job,time,note\n1,x,3,7\n2,y,4,late\n3,z,5,\n",
    ",job,time\n0,x,3\n1,y,4\n2,z,5\n",
    "job,M1,M2,total\nx,1,2,3\ny,3,4,7\nTotal,4,6,10\n",
    "job,time,quantity\nx,3,1\ny,4,1\n",
    "Plan,2025\njob,x,y\np,3,4\nd,5,9\n",
    "job,operation,step,machine,time,due\nx,cut,1,A,3,9\nx,cut,1,B,4,9\n",
    "job,operation,step,machine,time,predecessors\nx,cut,1,A,3,\nx,oil,2,A,5,cut\n",
    {"jobs": "job,due\nx,9\ny,8\n", "times": "job,due,Stage 1,Stage 2\nx,9,3,4\ny,8,5,6\n"},
    {"routes": "Job/Op,1,2\n1,1,2\n2,2,1\n", "times": "Job/Op,1,2\n1,5,2\n2,3,6\n"},
    {"routes": "job,a,b\nx,1,2\ny,2,\n", "times": "job,M1,M2\nx,5,2\ny,0,6\n"},
    {"jobs": "job,time\nx,3\ny,4\n", "setups": "from,x,y\n,1,2\nx,0,3\ny,4,0\n", "prices": "item,price\nx,3\n"},
]
RESULTS = [
    "instance,algorithm,seed,objective,seconds,iterations,memory\na,GA,1,10,3,500,71\na,GA,2,11,4,600,75\na,SA,1,12,5,7,77\n",
    "instance,algorithm,status,objective\na,GA,feasible,10\na,MIP,failed,0\n",
    "instance,n,m,LB,algorithm,best,mean,gap\na,5,2,8,GA,10,12,25\na,5,2,8,SA,11,13,37\nAverage,,,,,10,12,31\n",
    "instance,algorithm,population,objective,sd\na,GA,50,10,2\na,SA,1,12,3\n",
    "runs,30\ninstance,GA best,GA mean,SA best,SA time\na,10,12,,4\nb,20,22,21,5\n",
    ",instance,algorithm,run,seed,objective\n0,a,GA,1,7,10\n1,a,GA,2,8,11\n",
]


def changes(files):
    """The input with one number changed, for each number; with the table, the line and the column of that."""
    for name, text in files.items() if isinstance(files, dict) else [("input", files)]:
        for found in NUMBER.finditer(text):
            for step in (1, 13):
                changed = text[: found.start()] + str(int(found[0]) + step) + text[found.end() :]
                line = text.count("\n", 0, found.start()) + 1
                column = text[: found.start()].rpartition("\n")[2].count(",")
                headers = [cells[column] for each in text.split("\n")[:2] if (cells := each.split(","))[column:]]
                yield (files | {name: changed} if isinstance(files, dict) else changed), name, line, headers


@pytest.mark.parametrize(
    ("reader", "files"), [*((as_document, each) for each in INSTANCES), *((read_published, each) for each in RESULTS)]
)
def test_changing_any_one_number_changes_what_is_read_or_draws_a_message_with_its_place(reader, files, tmp_path):
    original, said = outcome(reader, written(tmp_path, files))
    assert original is not None, said
    for changed, table, line, headers in changes(files):
        found, messages = outcome(reader, written(tmp_path, changed))
        if found == original:
            places = [rf"(line|row|rows.*) {line}\b", rf"table '{table}'", "sums of other rows"]
            places += [rf"(column |left out.*)\b{header}\b" for header in headers if header.isalpha()]
            assert any(re.search("|".join(places), message) for message in messages), (changed, messages)


@pytest.mark.parametrize(
    ("header", "names", "is_warned"),
    [
        ("Job/Op,1,2,3", ["1,", "2,", "3,"], False),
        ("Auftrag,1,2,3", ["J1,", "J2,", "J3,"], False),
        ("Auftrag,1,2,3", ["Gate,", "Rail,", "Post,"], True),
        ("Job\\Step,O1,O2,O3", ["1,", "2,", "3,"], False),
        ("0,1,2", ["", "", ""], True),
        ("1,2,3", ["", "", ""], True),
    ],
)
def test_the_header_of_a_grid_never_becomes_a_job(header, names, is_warned, tmp_path):
    grids = {"routes": ["1,2,3", "3,1,2", "2,3,1"], "times": ["5,2,4", "3,6,1", "2,2,7"]}
    bare = {
        role: "".join(f"{name}{row}\n" for name, row in zip("xyz", (f",{each}" for each in rows), strict=True))
        for role, rows in grids.items()
    }
    right = read_instance(written(tmp_path, bare))
    assert right.jobs == 3
    headed = {role: "\n".join([header, *map(str.__add__, names, rows)]) + "\n" for role, rows in grids.items()}
    found, messages = outcome(read_instance, written(tmp_path, headed))
    assert found.fingerprint == right.fingerprint
    assert bool(messages) == is_warned


def test_a_first_job_that_counts_like_a_header_stays_a_job_among_its_like(tmp_path):
    files = {"routes": "J1,1,2\nJ2,2,1\n", "times": "J1,1,2\nJ2,4,5\n"}
    found, messages = outcome(read_instance, written(tmp_path, files))
    assert (found.jobs, messages) == (2, [])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("4 3 2\n5 9 8\n9 3 10\n9 4 5\n4 8 8\n", {}, "line 1: .*third number, 2, .*factories"),
        ("2 2\n0 3 1 -4\n1 2 0 5\n", {}, "line 2: .*'-4' .* is negative"),
        ("job,1,2\na,3,4\njob,1,2\nb,5,6\n", {}, "row 3: the header comes again"),
        ("job,machine,time,due\na,A,3,9\na,B,4,8\n", {"read": {"machine": "machine"}}, "row 3, column due"),
        ("job,A,B\na,3,4\n", {"format": "job-shop"}, "columns are those of a parallel instance"),
        ("job,A,B\na,3,4\n", {"format": "upmr"}, "cannot be read as upmr"),
        ("job,Stage 1,Stage 2\na,3,4\n", {"format": "parallel"}, "cannot use a column"),
    ],
)
def test_what_could_change_a_result_is_refused(text, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_instance(written(tmp_path, text), **options)


@pytest.mark.parametrize(
    "text", ["2 5\n5 9 9 4 1\n9 3 4 8 7\n", "job,M1,M2\na,3,4\nb,5,6\n", "Job,Tiempo,Entrega\nA,3,10\nB,4,12\n"]
)
def test_where_the_content_cannot_tell_each_other_reading_is_named_and_works(text, tmp_path):
    path = written(tmp_path, text)
    taken, (warning,) = outcome(read_instance, path)
    assert "open shop" in warning
    problems = set()
    for quoted, plain in re.findall(r"--format (?:'([^']*)'|([\w-]+))", warning):
        found, messages = outcome(read_instance, path, format=quoted or plain)
        assert not messages
        problems.add((found.problem, found.jobs))
    assert problems >= {("flow", taken.jobs), ("parallel", taken.jobs)}
    assert (("flow", 5) in problems) == text.startswith("2 5")


def test_a_format_on_a_table_is_obeyed_in_every_container(tmp_path):
    rows = [["job", "Cut", "Weld"], ["a", 3, 4], ["b", 5, 6]]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    (tmp_path / "plant.xlsx").write_bytes(workbook_bytes({"Sheet1": rows}))
    for path in (tmp_path / "plant.xlsx", written(tmp_path, text), written(tmp_path, {"times": text})):
        found, messages = outcome(read_instance, path, format="flow-shop")
        assert (found.problem, found.times.tolist(), messages) == ("flow", [[3, 4], [5, 6]], [])


def xlsx_with(path, result):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Plant")
        sheet.write_row(0, 0, ["job", "time", "due"])
        sheet.write_row(1, 0, ["a", 3])
        sheet.write_formula(1, 2, "=2*B2", None, result)


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: change(archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


def with_prefixes(part):
    if b"<worksheet" not in part:
        return part
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", part).replace(b"xmlns=", b"xmlns:x=", 1)


@pytest.mark.parametrize("change", [bytes, with_prefixes])
@pytest.mark.parametrize(
    ("result", "cause"), [(0, "no saved result"), ("", "no saved result"), ("#DIV/0!", "an error")]
)
def test_a_formula_that_was_never_calculated_and_an_error_are_refused(result, cause, change, tmp_path):
    xlsx_with(tmp_path / "plant.xlsx", result)
    rewrite(tmp_path / "plant.xlsx", change)
    with pytest.raises(InputError, match=f"sheet Plant, cell C2: .*{cause}"):
        read_instance(tmp_path / "plant.xlsx")


def test_a_formula_that_was_calculated_is_read_even_where_it_gives_0(tmp_path):
    path = tmp_path / "plant.xlsx"
    xlsx_with(path, 6)
    assert read_instance(path).due.tolist() == [6]
    xlsx_with(path, 0)
    rewrite(path, lambda part: part.replace(b' fullCalcOnLoad="1"', b""))  # as Excel saves it
    assert read_instance(path).due.tolist() == [0]


@pytest.mark.parametrize("cause", ["no saved result", "an error", ""])
def test_the_same_holds_in_the_old_kind_of_workbook(cause, tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Empty")
    sheet = book.add_sheet("Plant")
    for column, (header, cell) in enumerate([("job", "a"), ("time", 3)]):
        sheet.write(0, column, header)
        sheet.write(1, column, cell)
    sheet.write(0, 2, "due")
    if cause == "an error":
        sheet.row(1).set_cell_error(2, "#DIV/0!")
    else:
        sheet.write(1, 2, xlwt.Formula("2*B2") if cause else 6)
    book.save(tmp_path / "plant.xls")
    if not cause:
        assert read_instance(tmp_path / "plant.xls").due.tolist() == [6]
        return
    with pytest.raises(InputError, match=f"sheet Plant, cell C2: .*{cause}"):
        read_instance(tmp_path / "plant.xls")


@pytest.mark.parametrize(("header", "rows"), [(["job", "A", "B"], 6000), (["job", "Stage 1", "Stage 2"], 3000)])
@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_table_past_the_limits_is_refused_from_its_first_rows(header, rows, ending, tmp_path, monkeypatch):
    from shopsolvers.io.instances import oversize, reading

    monkeypatch.setattr(limits, "OPERATIONS", 5000)
    monkeypatch.setattr(oversize, "_SMALL", 1000)
    path = tmp_path / f"rows.{ending}"

    def write(count):
        table = [header, *([f"J{job}", 1 + job % 7, 2] for job in range(count))]
        text = "".join(",".join(map(str, row)) + "\n" for row in table)
        path.write_bytes(workbook_bytes({"jobs": table}) if ending == "xlsx" else text.encode())

    write(rows * 5 // 6)
    assert outcome(read_instance, path)[0].operations == 5000
    write(rows)
    for whole in ("csv_table", "workbook_tables"):
        monkeypatch.delattr(reading, whole)
    with pytest.raises(InputError, match=r"row \d+: it goes on after this row, past the limit of 5,000 operations"):
        read_instance(path)


def results(tmp_path, text, **read):
    published, messages = outcome(read_published, written(tmp_path, text), read=read)
    if published is None:
        raise InputError(*messages)
    return {
        (label, instance): [run.value for run in reported.runs.values()] or reported.summary
        for label, by_instance in published.results.items()
        for instance, reported in by_instance.items()
    }


@pytest.mark.parametrize(
    "cells",
    ["failed,0", "Infeasible,7", "NO_SOLUTION_FOUND,0", "UNKNOWN,0", "error,boom", "Time-limit,inf", "ok,", "ok,nan"],
)
def test_a_failure_infinity_and_an_empty_cell_are_runs_without_a_value(cells, tmp_path):
    found = results(tmp_path, f"instance,solver,status,objective\na,A,Optimal,100\na,B,{cells}\n")
    assert found == {("A", "a"): [100], ("B", "a"): [None]}


def test_a_status_that_does_not_tell_keeps_a_likely_value_and_refuses_a_placeholder(tmp_path):
    head = "instance,solver,status,objective\n"
    assert results(tmp_path, head + "a,B,timeout,60\n") == {("B", "a"): [60]}
    with pytest.raises(InputError, match="timeout=failed"):
        results(tmp_path, head + "a,B,timeout,0\n")
    assert results(tmp_path, head + "a,B,timeout,0\n", timeout="failed") == {("B", "a"): [None]}
    assert results(tmp_path, head + "a,B,timeout,0\n", timeout="feasible") == {("B", "a"): [0]}


def test_rows_never_merge_while_a_column_tells_them_apart(tmp_path):
    for seed in range(60):
        choose = random.Random(seed)
        header = choose.choice(["set", "population", "name", "method", "source", "size"])
        levels = choose.choice([["easy", "hard"], ["50", "100"]])
        has_seeds = choose.random() < 0.5
        rows = [[header, "instance", "algorithm", "objective", "seed"]]
        rows += [[level, name, "GA", "10", ""] for name in "ab" for level in levels for _ in range(1 + has_seeds)]
        order = [2, *choose.sample([0, 1, 3, 4] if has_seeds else [0, 1, 3], 3 + has_seeds)]
        text = "".join(",".join(row[column] or str(at) for column in order) + "\n" for at, row in enumerate(rows))
        with pytest.raises(InputError, match=f"--read {header}=group"):
            results(tmp_path, text)
        assert set(results(tmp_path, text, **{header: "group"})) == {("GA", f"{x}/{y}") for x in levels for y in "ab"}
        labels = {label for label, _ in results(tmp_path, text, **{header: "algorithm"})}
        assert labels == {f"GA {header}={level}" for level in levels}
        assert len(results(tmp_path, text, **{header: "ignore"})) == 2


def test_problem_beside_instance_is_a_group(tmp_path):
    text = "problem,solver,instance,objective\nJSP,A,small,50\nJSP,A,large,1000\n"
    assert results(tmp_path, text) == {("A", "small"): [50], ("A", "large"): [1000]}
    assert ("A", "FSP/small") in results(tmp_path, text + "FSP,A,small,7\n")


def test_roles_serve_for_dotted_headers(tmp_path):
    text = "inst.id,cfg.name,rng.state,res.z,res.wall\na,GA,4,10,2\na,GA,5,11,3\n"
    roles = {"inst.id": "instance", "cfg.name": "algorithm", "rng.state": "seed", "res.z": "objective"}
    assert results(tmp_path, text, **roles, **{"res.wall": "seconds"}) == {("GA", "a"): [10, 11]}


@pytest.mark.usefixtures("without_figures", "without_mlflow")
def test_the_report_says_which_way_is_better_and_the_user_can_turn_it(tmp_path):
    import shopbench

    rows = "".join(f"p{at},Rich,{130 + at}\np{at},Poor,{110 + at}\n" for at in range(8))
    path = written(tmp_path, "instance,algorithm,fitness\n" + rows)
    with pytest.warns(match="better=larger"):
        tables = shopbench.compare(path, out=tmp_path / "smaller")
    assert tables["summary"]["Rank"].tolist() == [2, 1]
    assert shopbench.compare(path, out=tmp_path / "larger", read={"better": "larger"})["summary"]["Rank"].tolist() == [
        1,
        2,
    ]
    for folder, words in (("smaller", "Smaller values are taken to be better"), ("larger", "signs are turned")):
        (table,) = (tmp_path / folder).rglob("summary.tex")
        assert words in table.read_text()
