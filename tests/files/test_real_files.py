"""Researchers' own tables and the field's layouts: read rightly, or refused with what to write."""

import datetime
import json
import re
import shlex
import shutil
import subprocess
import tracemalloc
import warnings

import pytest
import xlsxwriter
import yaml

import shopbench
from shopbench.published.bounds import read_bounds
from shopbench.study.instances import what_was_read
from shopbench.study.study import load_study
from shopbench.study.suites import Suite
from shopsolvers.io.instances import from_document
from support import CASES, MORE_DATA, SHOPBENCH, cli, needs, write_study

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning")]
FILES = CASES / "files"
MANY = FILES / "many-instances-in-one-file" / "m.txt"


def optimum(instance, objective="makespan"):
    result = shopbench.solve(instance, "cp-sat", objective=objective)
    assert result.status == "optimal"
    return result.objective


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "input").write_text(text, encoding="utf-8")
        return shopbench.read_instance(tmp_path / "input", **options)

    return read


@pytest.mark.parametrize(
    ("name", "makespan"),
    {
        "setup-column-as-machine": 49,
        "long-table-other-machine-header": 80,
        "lists-in-cells": 9,
        "numbered-operations-out-of-order": 6,
        "total-row": 9,
        "index-column": 9,
        "blank-corner-cell": 3,
        "merged-job-cells": 9,
        "wrapped-fjsp": 8,
        "job-shop-uneven-routes": 8,
        "taillard-job-shop": 6,
        "zero-length-operation": 11,
        "flow-shop-table": 12,
        "taillard-flow-shop": 12,
    }.items(),
)
def test_the_right_value(name, makespan):
    assert optimum(next((FILES / name).iterdir())) == makespan


@pytest.mark.parametrize(
    "text",
    [
        "job,Lathe,Mill\nA,4,6\nB,5,3\nC,6,7\n",
        "No.,Job,Lathe,Mill,Remarks\n1,A,4,6,rush\n2,B,5,3,\n3,C,6,7,\n",
        "序号,工件,车床,铣床,备注\n1,A,4,6,\n2,B,5,3,\n3,C,6,7,\n,合计,15,16,\n",
        "Lfd,job,Lathe,Mill\n1,A,4,6\n2,B,5,3\n3,C,6,7\n",
        "id,Lathe,Mill,Total\n7,4,6,10\n8,5,3,8\n9,6,7,13\n,15,16,31\n",
        "job,qty,D,P1\nA,1,4,6\nB,1,5,3\nC,1,6,7\n",
        "job,D,E\nA,4,6\nB,5,3\nC,6,7\n",
        "M1,M2\n4,6\n5,3\n6,7\n",
        ",J1,J2,J3\nM1,4,5,6\nM2,6,3,7\n",
        "Machine,J1,J2,J3\nM1,4,5,6\nM2,6,3,7\n",
        'job,machines,times\nA,"M1,M2","4,6"\nB,M1|M2,5|3\nC,M1 M2,6 7\n',
    ],
)
def test_two_machines_however_they_are_written(read, text):
    assert read(text).times.tolist() == [[4, 6], [5, 3], [6, 7]]


@pytest.mark.parametrize(
    "text",
    [
        "j,p,r,d,w\n1,3,0,4,2\n2,5,1,6,1\n",
        "Job j,p_j,r_j,d_j,w_j\n1,3,0,4,2\n2,5,1,6,1\n",
        "job\tp\tr\td\tw\n1\t3\t0\t4\t2\n2\t5\t1\t6\t1\n",
        "p,r,d,w\n3,0,4,2\n5,1,6,1\n",
        "JobID,ProcessingTime,ReleaseDate,DueDate,Priority\n1,3,0,4,2\n2,5,1,6,1\n",
        "工件编号,加工时间,到达时间,交货期,优先级\n1,3,0,4,2\n2,5,1,6,1\n",
        "Job,1,2\npj,3,5\nrj,0,1\ndj,4,6\nwj,2,1\n",
    ],
)
def test_one_machine_in_the_textbooks_words(read, text):
    instance = read(text)
    columns = [instance.times, instance.release, instance.due, instance.weight]
    assert [each.tolist() for each in columns] == [[[3], [5]], [0, 1], [4, 6], [2, 1]]


@pytest.mark.parametrize(
    ("text", "makespan"),
    [
        ("job,M1,M2\nA,1,9\nB,2,9\nC,3,9\n", 6),  # a numbered machine may count 1, 2, 3
        ("job,Lathe\nA,1\nB,2\nC,3\n", 6),
        ('task,machine,duration,predecessors\nA,X,3,-\nB,Y,2,0\nC,Z,4,"A, B"\n', 7),
        ("job,M1,M2,紧前任务\nA,3,3,\nB,2,2,A\n", 5),
        ("job,seq,operation,machine,time\nA,2,drill,X,1\nA,1,cut,Y,5\nB,1,saw,X,5\nB,2,oil,Y,1\n", 6),
        ("job,stage,machine,time\nA,1,X,3\nA,2,Y,6\nB,1,X,5\nB,2,Y,2\n", 11),
        ("job,operation,machine,time\nA,O1,X,3\n,,Y,1\n,O2,X,2\nB,O1,Y,9\n", 9),
    ],
)
def test_precedences_and_steps(read, text, makespan):
    assert optimum(read(text)) == makespan


@pytest.mark.parametrize(
    ("text", "words", "machines"),
    [
        ((FILES / "quantity-column" / "plant.csv").read_text(), "Quantity: a quantity could multiply", 2),
        ("job,M1,M2,M3,Ofen's\nA,1,2,3,7\nB,4,2,1,9\n", "Ofen's: it stands among numbered machines", 3),
        ("job,duration,Lathe\nA,1,2\n", "Lathe: the table has a column of times already", 1),
        ("job,Lathe,Cost: $\nA,1,x\n", "if the column is no machine", 1),
        ("job,Lathe,运输时间\nA,1,2\n", "none of Shopbench's problems has such a column", 1),
        ("job,op,M1,M2,setup time\nA,1,1,2,3\n", "cannot use a column of setup", 2),
        ("job,Lathe,wieght\nA,1,2\n", "did you mean 'weight'", 1),
        ("job,Lathe,Mill\nA,1,X\nB,2,3\n", "if it means that the machine is not eligible", 2),
        ("job,machine,time\nA,X,1\nA,Y,2\n", "If it visits their machines in turn", 2),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_refusal_shows_an_option_that_works_as_pasted(read, tmp_path, text, words, machines):
    with pytest.raises(shopbench.InputError, match=words) as refusal:
        read(text)
    flag, key = re.search(r"--read (.*?) \(in a study, (read: {.*?})\)", str(refusal.value)).groups()
    assert read(text, read=dict([shlex.split(flag)[0].rsplit("=", 1)])).machines == machines
    study = write_study(tmp_path, instances=[{"files": "input"} | yaml.safe_load(key)], objective="makespan")
    study.write_text(study.read_text().replace("gats", "auto").replace("atcs", "cp-sat"))
    assert load_study(study)[0].instances[0].size["machines"] == machines


def test_zero_is_pointed_out_until_the_user_says_what_it_means():
    path = FILES / "zero-means-ineligible" / "plant.csv"
    with pytest.warns(UserWarning, match="--read 0=ineligible"):
        shopbench.read_instance(path)
    with warnings.catch_warnings(action="error"):
        values = [optimum(shopbench.read_instance(path, read={0: role})) for role in ("ineligible", "time")]
    assert values == [9, 0]
    assert "optimal: 9" in cli("solve", path, "--algorithm", "cp-sat", "--read", "0=ineligible")
    with pytest.raises(shopbench.InputError, match="did you mean 'ineligible'"):
        shopbench.read_instance(path, read={0: "uneligible"})


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name.replace("_", " "))
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "Processing_Time": [[None, "O1", "O2"], ["J1", 3, 2], ["J2", 4, 1]],
            "Machines_Sequence": [[None, "O1", "O2"], ["J1", 1, 2], ["J2", 2, 1]],
        },
        {"Sheet1": [[3, 2], [4, 1]], "Sheet2": [[0, 1], [1, 0]]},
        {"times": [["job", "M1", "M2"], ["A", 3, 2], ["B", 1, 4]], "routes": [["job", 1, 2], ["A", 1, 2], ["B", 2, 1]]},
    ],
)
def test_a_sheet_of_times_and_one_of_machine_order(tmp_path, sheets):
    instance = shopbench.read_instance(workbook(tmp_path / "shop.xlsx", **sheets))
    assert instance.fingerprint == shopbench.read_instance(FILES / "taillard-job-shop" / "t.txt").fingerprint


def test_dates_and_clock_times(read, tmp_path):
    for cell in ("1:30", "2026-03-01", "01.03.2026 08:00", "2026年3月1日"):
        with pytest.raises(shopbench.InputError, match=r"column due: .*date or a clock time.*1:30 is 90 minutes"):
            read(f"job,due,M\nA,{cell},3\n")
    with pytest.raises(shopbench.InputError, match="date or a clock time"):
        shopbench.read_instance(workbook(tmp_path / "a.xlsx", jobs=[["job", "M"], ["A", datetime.time(1, 30)]]))


def test_what_we_wrote_opens_whatever_its_machines_are_called(tmp_path):
    names = ["Stage 1", "Total", "d", "Power", "No.", "due", "1,2"]
    jobs = [{"times": [time] * len(names)} for time in (1, 2, 3)]
    instance = from_document({"problem": "parallel", "machines": names, "jobs": jobs})
    shopbench.write_instance(instance, tmp_path / "ours.xlsx")
    assert shopbench.read_instance(tmp_path / "ours.xlsx").fingerprint == instance.fingerprint


def test_a_file_of_several_instances(tmp_path):
    assert [optimum(shopbench.read_instance(MANY, instance=each)) for each in ("one", "TWO", 1, "2")] == [6, 5, 6, 5]
    assert "it holds 2 instances, one, two; pick one with --instance" in cli("solve", MANY, code=2)
    assert "Read two as a shop instance: 2 jobs of 4 operations on 2 machines (M1, M2)." in cli(
        "solve", MANY, "--instance", 2, "--evaluations", 100
    )
    (tmp_path / "both.txt").write_text((FILES / "taillard-job-shop" / "t.txt").read_text() * 2)
    entries = [{"files": str(MANY), "where": {"name": "t*"}}, "both.txt"]
    cases = load_study(write_study(tmp_path, instances=entries, algorithms=["auto"], objective="makespan"))[0].instances
    assert [case.name for case in cases] == ["two", "both-1", "both-2"]
    assert what_was_read(cases) == ["Read 3 shop instances: 2 jobs on 2 machines (M1, M2)."]


def test_or_librarys_weighted_tardiness(read):
    text = "9 9 9 1 1\n1 5 5 5 3 2\n4 1 2 3 2 3 4\n"
    with pytest.raises(shopbench.InputError, match="--read jobs=12"):
        read(" ".join(map(str, [*range(20, 32), *[3] * 12, *range(100, 112)] * 2)))
    with pytest.raises(shopbench.InputError) as refusal:
        read("3 4\n2 2 1 3\n5 6 7\n8 9 5\n6 7 8\n9 5 6\n")  # a hybrid flow shop
    assert "--read jobs" not in str(refusal.value)
    second = read(text, read={"jobs": 3}, instance=2)
    assert (second.times.ravel().tolist(), second.weight.tolist(), second.due.tolist()) == (
        [3, 2, 4],
        [1, 2, 3],
        [2, 3, 4],
    )
    assert optimum(second, "weighted_tardiness") == 13  # the second job, the third, the first: 0 + 3 * 2 + 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("5 7 9\n1 2\n", "fits none of the layouts that Shopbench reads. They are"),
        ("Dear colleague,\nhere it is.\n", "fits none of the layouts"),
        ("*****\njobs (incl. supersource/sink ):  32\n", "a project from PSPLIB.*docs/"),
        (
            "number of jobs, number of machines, time seed\n1 1 1 1 1 1\nprocessing times :\n1\nmachines :\n1\n",
            "open shop",
        ),
        ("3 2\n0 3 1 2\n1 4 0 1\n0 2\n", "only the last job has a short route.*--format job-shop"),
    ],
)
def test_a_file_of_no_layout(read, text, words):
    with pytest.raises(shopbench.InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("F;12\n", (None, 12)),
        ("f.txt 12\nother 3\n", (None, 12)),
        ("f,10,12\n", (10, 12)),
        ("Name,n,m,LB,UB\nf,2,4,10,12\n", (10, 12)),
        ("instance\tBKS\ndata/F.dat\t12\n", (None, 12)),
        (",best known\nf,12\n", (None, 12)),
        ("problem,optimum\nf,12\n", (12, 12)),
        ('[{"name": "f", "jobs": 2, "optimum": null, "bounds": {"upper": 12, "lower": 10}}]', (10, 12)),
        ('{"f": 12}', (None, 12)),
    ],
)
def test_bounds_as_people_publish_them(tmp_path, text, bounds):
    shutil.copytree(FILES / "bounds-headerless", tmp_path, dirs_exist_ok=True)
    (tmp_path / "b.csv").write_text(text)
    assert load_study(tmp_path / "s.yaml")[0].instances[0].bounds[:2] == bounds


def test_describe_and_the_schedule_behind_a_closed_pipe(tmp_path):
    shown = " ".join(cli("datasets", "describe", FILES / "index-column" / "plant.csv").split())
    assert "(no header) left out job job Lathe machine-times Mill machine-times" in shown
    options = ["--evaluations", "99", "--schedule", "plan.json"]
    command = [*SHOPBENCH, "solve", FILES / "total-row" / "plant.csv", *options]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert len(json.loads((tmp_path / "plan.json").read_text())["schedule"]) == 4


@pytest.mark.parametrize(
    "text",
    [
        "Problem Size: 900000\nProcess Times:\n1\nWeights:\n1\nDuedates:\n1\nSetup Times:\n",
        "Process Times:\n"
        + "1 " * 9000
        + "\nWeights:\n"
        + "1 " * 9000
        + "\nDuedates:\n"
        + "1 " * 9000
        + "\nSetup Times:",
        "jobs machines seed\n900000 9000 1 1 1 1\nTimes\n1\nMachines\n1\n",
        "999 999\n1\n",
    ],
    ids=range(4),
)
def test_a_headers_claim_costs_nothing(read, text):
    read("job,M\nA,1\n")
    tracemalloc.start()
    with pytest.raises(shopbench.InputError):
        read(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


@needs(MORE_DATA / "tardiness", MORE_DATA / "flow-shop", MORE_DATA / "job-shop")
@pytest.mark.long
def test_every_public_shop_and_tardiness_file(tmp_path):
    folders = [*MORE_DATA.glob("*-shop/*"), MORE_DATA / "tardiness" / "cicirello"]
    for folder in folders:
        objective = "weighted_tardiness" if folder.name == "cicirello" else "makespan"
        entry = {"files": str(folder / "*"), "bounds": str(folder / "bounds.csv")}
        cases = load_study(write_study(tmp_path, instances=[entry], algorithms=["auto"], objective=objective))[
            0
        ].instances
        assert len(cases) == len(read_bounds(folder / "bounds.csv"))
        assert all(case.bound <= case.bounds.upper for case in cases)
    # Its published optimum is the one-machine bound.
    assert shopbench.read_instance(MORE_DATA / "job-shop" / "taillard" / "ta71js.txt").lower_bounds["makespan"] == 5464
    assert Suite("cicirello").members()[0].objective == "weighted_tardiness"
