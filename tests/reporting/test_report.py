import json
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import shopbench
from shopbench.ledger.database import reading
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import seal_of
from shopsolvers.model.result import Result, Status
from support import SMALL, cli, cli_here, findings, program, query, run_here, template, write_study

NAMES = [
    "I_50_10 & 5%",
    "=1+1",
    "<script>alert(1)</script>",
    "遗传算法",
    "a|b *c* [d](e)",
    r"\input{x} $y$ #~^",
    "_é--ß",
]


def worked(tmp_path, values, bounds="", **changes):
    """A ledger from {(machines, label): a value a seed}. None is a failure, and what a list lacks is missing."""

    def change(spec, seed, result):
        given = values[spec.instance.size["machines"], spec.label][seed - 1 : seed]
        return given and (
            Result(Status.FAILED, error="boom") if given[0] is None else replace(result, objective=given[0])
        )

    (tmp_path / "bounds.csv").write_text(bounds)
    entry = SMALL | {"where": SMALL["where"] | {"due_range": 1}} | ({"bounds": "bounds.csv"} if bounds else {})
    algorithms = [{"name": "gats", "label": "A"}, {"name": "gats", "label": "B", "params": {"population": 9}}]
    return run_here(write_study(tmp_path, **{"instances": [entry], "algorithms": algorithms} | changes), change)


@pytest.mark.usefixtures("without_figures")
def test_the_tables_hold_what_is_worked_out_here(tmp_path):
    values = {
        (4, "A"): [100, 120],
        (4, "B"): [130, 130],
        (6, "A"): [200, None],
        (6, "B"): [200, 200],
        (8, "A"): [50, 50],
        (8, "B"): [],
    }
    tables = shopbench.report(folder := worked(tmp_path, values), baseline="B")
    summary = tables["summary"].set_index("Algorithm")
    assert summary["Mean"].tolist() == [155, 165]  # the third instance has no value for B, so it is left out
    assert summary["Gap %"].tolist() == [5, 15]
    assert summary[["Rank", "Failed", "Missing"]].to_numpy().tolist() == [
        [pytest.approx(4 / 3), 1, 0],
        [pytest.approx(5 / 3), 0, 2],
    ]
    assert tables["by_instance"].iloc[0][["Best", "Mean", "SD", "Worst"]].tolist() == pytest.approx(
        [100, 110, 200**0.5, 120]
    )
    assert tables["by_factor"].iloc[-1].tolist()[2:] == [2, 150, 155, 160, 165, 165, 165]
    assert tables["improvement"]["A over B"].tolist() == pytest.approx([2000 / 130, 0, 1000 / 165, 1000 / 130])
    assert tables["wins"].iloc[0].tolist() == ["A", "B", 2, 0, 1]
    assert tables["without_value"]["Status"].tolist() == ["failed", "missing"]
    text = (folder / "report" / "tables" / "summary.md").read_text()
    assert r"| 155.00\* |" in text and r"| 165.00\* |" in text and "1 of 3 instances are left out" in text
    assert "Too few instances" in (folder / "report" / "index.html").read_text()


@pytest.mark.usefixtures("without_figures")
def test_a_best_of_zero_a_record_and_a_value_under_a_bound(tmp_path):
    values = {
        (4, "A"): [0, 10],
        (4, "B"): [20, 20],
        (6, "A"): [7, 9],
        (6, "B"): [9, 9],
        (8, "A"): [3, 9],
        (8, "B"): [9, 9],
    }
    bounds = "instance,lower,upper\n" + "".join(
        f"family-setups-30-{key}-7-0.8-1.0-1,{text}\n" for key, text in {4: ",", 6: "5,8", 8: "5,8"}.items()
    )
    shown = cli_here("report", folder := worked(tmp_path, values, bounds), code=1)
    assert "relative deviation index" in shown
    assert "error: A with seed 1 has 3 on family-setups-30-8-7-0.8-1.0-1, under its lower bound of 5" in shown
    assert pd.read_csv(folder / "report" / "tables" / "by_instance.csv")["RDI"].tolist()[:2] == [25, 100]
    (record,) = pd.read_csv(folder / "report" / "tables" / "records.csv").to_dict("records")
    assert record["Found"] == 7 and (folder / "report" / record["Schedule"]).exists()


@pytest.mark.usefixtures("without_figures")
def test_unlike_comparisons_are_warned_of(tmp_path):
    def host(spec):
        return json.dumps(json.loads(this_host()) | {"processor": spec.label})

    algorithms = ["gats", {"name": "auto", "budget": {"evaluations": 900}}]
    shopbench.report(folder := run_here(write_study(tmp_path, algorithms=algorithms), host=host))
    warnings = " ".join(findings(folder))
    assert "budgets are unequal" in warnings and "different kinds" in warnings and "different processors" in warnings


@pytest.mark.long
def test_sweeps_and_fronts(tmp_path):
    entry = {
        "suite": "crews-and-lines",
        "where": {"jobs": 20, "machines": [4, 6], "replicate": 1},
        "sweep": {"line_capacity": [1, 2, 3]},
    }
    folder = run_here(
        write_study(tmp_path, instances=[entry], objective="makespan", algorithms=["nsga2", "tabu-hyper"])
    )
    tables, runs = shopbench.report(folder), pd.read_csv(folder / "runs.csv")
    means = runs[runs["algorithm"] == "nsga2"].groupby("line_capacity")["objective"].mean()
    assert tables["sensitivity"]["nsga2"].tolist() == pytest.approx(means.tolist())
    assert tables["sensitivity"]["nsga2 gain %"][1] == pytest.approx(100 * (1 - means[2] / means[1]))
    assert len(tables["hypervolume"]) == 6
    assert "significance" not in tables  # six cases, but only two instances
    assert {"fronts.pdf", "sensitivity_line_capacity.png"} < {
        path.name for path in (folder / "report" / "figures").iterdir()
    }


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    shopbench.write_instance(template("parallel"), folder / f"{NAMES[0]}.json")
    algorithms = [
        {"name": "gats", "label": name, "params": {"population": 4 + 9 * index}} for index, name in enumerate(NAMES)
    ]
    instances = [f"{NAMES[0]}.json", SMALL | {"factors": {"=shift": "@night"}}]
    with pytest.MonkeyPatch.context() as patch:  # a long test draws them
        patch.setattr("shopbench.reporting.build._figure_groups", lambda *_: ())
        shopbench.report(results := run_here(write_study(folder, instances=instances, algorithms=algorithms)))
    return results


def test_the_latex_compiles(awkward, tmp_path):
    shutil.copytree(awkward / "report" / "tables", tmp_path, dirs_exist_ok=True)
    done = subprocess.run(
        [program("pdflatex"), "-halt-on-error", "-no-shell-escape", "all.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-2000:]
    assert r"I\_50\_10 \& 5\%" in (tmp_path / "means.tex").read_text()


def test_users_text_stays_text(awkward):
    class Page(HTMLParser):
        def __init__(self):
            super().__init__()
            self.tags, self.texts, self.sources = set(), set(), []

        def handle_starttag(self, tag, attributes):
            self.tags.add(tag)
            self.sources += [value for key, value in attributes if key in ("src", "href")]

        def handle_data(self, data):
            self.texts.add(data)

    (page := Page()).feed((awkward / "report" / "index.html").read_text(encoding="utf-8"))
    assert set(NAMES) < page.texts and "script" not in page.tags
    assert all(source.startswith(("data:", "#")) for source in page.sources)
    sheet = CalamineWorkbook.from_path(awkward / "report" / "tables.xlsx").get_sheet_by_name("summary").to_python()
    assert [row[0] for row in sheet[1:]] == NAMES
    for path in (awkward / "runs.csv", awkward / "report" / "tables" / "summary.csv"):
        specs = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert "'=1+1" in set(specs) and not any(spec[0] in "=@" for spec in specs)
    chart = ElementTree.parse(min((awkward / "report" / "schedules").glob("I_50*.svg")))
    assert next(chart.getroot().itertext()).startswith(NAMES[0])
    assert r"| a\|b \*c\* \[d\](e) |" in (awkward / "report" / "tables" / "summary.md").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_same_ledger_gives_the_same_bytes_elsewhere(awkward, tmp_path):
    shutil.copy(awkward / "ledger.sqlite", tmp_path)
    cli("report", tmp_path, PYTHONHASHSEED="7")
    for path in [awkward / "runs.csv", awkward / "report" / "tables.xlsx", *(awkward / "report" / "tables").iterdir()]:
        assert path.read_bytes() == (tmp_path / path.relative_to(awkward)).read_bytes(), path.name


def test_replay_names_a_changed_run(tmp_path):
    algorithms = ["gats", "auto", "atcs", "cp-sat"]
    folder = run_here(write_study(tmp_path, algorithms=algorithms, seeds=1, budget={"seconds": 0.03}))
    outcomes = shopbench.replay(folder, sample=None).groupby("algorithm")["outcome"].agg(set).to_dict()
    assert outcomes == {"gats": {"identical"}, "auto": {"identical"}, "atcs": {"identical"}, "cp-sat": {"checked"}}

    def reseal(number):
        with reading(folder) as ledger:
            run = ledger.run(number)
            seal = seal_of(ledger.spec(run.spec).key, run.result)
        query(folder / "ledger.sqlite", "UPDATE runs SET seal = ? WHERE id = ?", seal, number)

    query(folder / "ledger.sqlite", "UPDATE runs SET objective = objective - 1 WHERE id = 4")
    assert "cp-sat on family-setups-30-4-7-0.8-0.4-1, seed 1: its record" in cli(
        "replay", folder, "--sample", 1, code=1
    )
    # With the checksums mended, the checker and the replay still tell: one run has a wrong value, one another's result.
    borrowed = "(objective, metrics, schedules) = (SELECT objective, metrics, schedules FROM runs WHERE id = 2)"
    query(folder / "ledger.sqlite", f"UPDATE runs SET {borrowed} WHERE id = 1")
    reseal(1)
    reseal(4)
    different = shopbench.replay(folder, sample=None).query("outcome == 'different'")
    assert different["algorithm"].tolist() == ["gats", "cp-sat"]
    assert "its objective was" in different["why"].iloc[0] and "stored schedule scores" in different["why"].iloc[1]
