"""Results from elsewhere, in a study and in `compare`."""

import shutil
import warnings

import pandas as pd
import pytest

import shopbench
from shopbench.ledger.database import reading
from shopbench.published.results import read_published
from shopsolvers.io.spreadsheets import workbook_bytes
from shopsolvers.model.errors import InputWarning
from support import SMALL, cli, findings, made_up, query, run_here, write_study, write_yaml

pytestmark = [
    pytest.mark.usefixtures("without_figures"),
    pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning"),
]
NAMES = [f"family-setups-30-{machines}-7-0.8-{spread}-1" for machines in (4, 6, 8) for spread in ("0.4", "1.0")]
SUMMARIES = {"GA": {"a": {"best": 26, "mean": 26.6, "seconds": 1.5}}, "SA": {"a": {"best": 27, "mean": 28}}}


def written(folder, text, name="published.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        "instance,algorithm,best,mean,seconds\na,GA,26,26.6,1.5\na,SA,27,28,\n",
        "Table 3\n\nProblem;Method;Min;Avg.;CPU (ms)\na;GA;26*;26,6;1500\n;SA;27;28;N/A\nAverage;GA;26;26,6;1\n",
        "Instance,GA best,GA_mean,GA time (s),Best SA,SA (avg),SA RPD\na,26,26.6,1.5,27,28,3.1\n",
        "Instance,n×m,UB,GA,,,SA,\n,,,Best,Mean,Time,Best,Mean\na,10x6,26,26,26.6,1.5,27,28\n",
        ",GA,,,SA,\nInstance,best Cmax,mean Cmax,t,best Cmax,mean Cmax\na,26,26.6,1.5,27,28\n",
        "Instance,Best,,Mean,,Time\n,GA,SA,GA,SA,GA\na,26,27,26.6,28,1.5\n",
    ],
)
def test_the_ways_to_write_a_summary(tmp_path, text):
    results = read_published(written(tmp_path, text)).results
    assert {label: {name: each.summary for name, each in own.items()} for label, own in results.items()} == SUMMARIES


@pytest.mark.parametrize(
    "text",
    [
        "instance,algorithm,seed,objective\na,GA,1,5\na,GA,2,6\na,SA,1,7\na,SA,2,8\n",
        "instance,algorithm,makespan,total_tardiness\na,GA,5,0\na,GA,6,0\na,SA,7,0\na,SA,8,0\n",
        "instance,algorithm,run,objective,value\na,GA,1,Cmax,5\na,GA,2,Cmax,6\na,SA,1,Cmax,7\na,SA,2,Cmax,8\n",
        "instance,seed,GA,SA\na,1,5,7\na,2,6,8\n",
    ],
)
def test_the_ways_to_write_runs(tmp_path, text):
    results = read_published(written(tmp_path, text), "makespan").results
    values = {label: [run.value for run in own["a"].runs.values()] for label, own in results.items()}
    assert values == {"GA": [5, 6], "SA": [7, 8]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instance,algorithm,best,mean\na,GA,30,26\n", "row 2, column best: the best 30 is worse than the mean 26"),
        ("instance,algorithm,best\na,GA,3\na,GA,4\n", "row 3: GA on a is already in row 2"),
        ("instance,algorithm,seed,objective\na,GA,1,3\na,GA,1,4\n", "the seed 1 of GA comes twice"),
        ("instance,algorithm,best\na,GA,3 (1.2)\n", "row 2, column best: '3 .1.2.' is not a number"),
        ("instance,n,algorithm,best\na,5,GA,3\na,6,SA,4\n", "a has another size in row 2"),
        ("instance,algorithm,rpd\na,GA,3\n", "no column of values"),
        ("a,1,2\nb,3,4\n", "expected a header"),
        ("instance,GA,SA,time\na,1,2,3\n", "column time: it stands under no algorithm"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    with pytest.raises(shopbench.InputError, match=cause):
        shopbench.compare(written(tmp_path, text), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_two_spellings_of_an_instance_are_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="MK01 and mk01 are read as two instances"):
        read_published(written(tmp_path, "instance,algorithm,best\nMK01,HA,40\nmk01,GA,41\n"))


def study_with(folder, rows, header="instance,algorithm,best,mean,seconds,source", **changes):
    written(folder, "\n".join([header, *rows, ""]))
    algorithms = [{"results": "published.csv"}, "gats"]
    return run_here(write_study(folder, **{"algorithms": algorithms} | changes), make=made_up(lambda *_: 90_000))


def test_published_figures_stay_their_own_and_set_no_record(tmp_path):
    written(tmp_path, "".join(f"{name},100,95000\n" for name in NAMES), "bounds.csv")
    rows = [f"{name.upper()}.txt,GA,{80_026 if at else 26},80026.6,12.5,Li 2019" for at, name in enumerate(NAMES[:5])]
    folder = study_with(tmp_path, rows, instances=[SMALL | {"bounds": "bounds.csv"}])
    (tmp_path / "published.csv").unlink()
    tables, report = shopbench.report(folder), folder / "report"
    wide = tables["results"].set_index("Instance")
    assert wide.loc[NAMES[1], "GA (reported) best":"GA (reported) time"].tolist() == [80_026, 80_026.6, 12.5]
    assert wide.loc["Best values", ["GA (reported) best", "gats best"]].tolist() == [4, 1]
    assert "| 26! | **80026.60** | 12.5 |" in (report / "tables" / "results.md").read_text()
    assert set(tables["records"]["Found"]) == {90_000}
    assert tables["wins"].iloc[0].tolist() == ["GA (reported)", "gats", 5, 0, 0]  # the sixth is no loss
    assert any("GA is reported under a lower bound on 1 instance: 26 on" in each for each in findings(folder))
    for name, table in tables.items():
        shows_its_values = name == "anova" or ("GA (reported)" in table.to_csv() and name != "algorithms")
        assert ("Reported, not checked: GA, from Li 2019" in table.attrs["notes"]) == shows_its_values, name
    methods = (report / "methods.txt").read_text()
    assert "GA are taken from Li 2019 (the table published.csv). We did not run or check" in methods
    assert "GA ran" not in methods and "GA and" not in methods
    runs = shopbench.load_runs(folder).query("algorithm == 'gats'")
    assert runs["best_known"].eq(95_000).all() and runs["gap"].tolist() == pytest.approx([-500 / 95] * 12)


def test_a_best_is_never_tested_against_a_mean(tmp_path):
    rows = [f"{name},GA,{80_000 + at}" for at, name in enumerate(NAMES)]
    tables = shopbench.report(
        study_with(tmp_path, rows, "instance,algorithm,best", algorithms=["gats", "gasa", {"results": "published.csv"}])
    )
    assert tables["summary"]["Algorithm"].tolist() == ["gats", "gasa"]
    assert "no mean is reported: GA" in tables["summary"].attrs["notes"]
    assert "GA (reported)" not in tables["wins"]["Against"].tolist()
    assert tables["summary_best"]["Best"].tolist() == [90_000, 90_000, 80_002.5]
    assert len(tables["significance_best"]) == 3
    assert "GA (reported) mean" not in tables["arpd"] and tables["arpd"]["GA (reported) best"].eq(0).all()


def test_a_changed_table_makes_a_new_plan_and_an_unchanged_one_none(tmp_path):
    for mean, runs in ((80_001, 18), (80_001, 18), (80_002, 24)):
        folder = study_with(tmp_path, [f"{name},GA,80000,{mean},," for name in NAMES])
        assert query(folder / "ledger.sqlite", "SELECT count(*) FROM runs") == [(runs,)]
    with reading(folder) as ledger:
        assert ledger.get("plan 1") and not ledger.get("plan 2")


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("instance,algorithm,makespan", f"{NAMES[0]},GA,5", "are of makespan, and the study's of total_tardiness"),
        ("instance,n,algorithm,best", f"{NAMES[0]},50,GA,5", "has 50 jobs, and the other of that name has 30"),
        ("instance,algorithm,best", "ta01,GA,5", "it has none of the 6 instances"),
    ],
)
def test_clashes_are_refused_before_anything_is_made(tmp_path, header, row, cause):
    with pytest.raises(shopbench.InputError, match=cause):
        study_with(tmp_path, [row], header)
    assert not (tmp_path / "results").exists()


@pytest.mark.long
def test_studies_and_a_workbook_compare_without_ray_or_instances(tmp_path):
    first = run_here(write_study(tmp_path, name="A"))
    second = run_here(write_study(tmp_path, name="B", algorithms=["gats", "gasa"], budget={"evaluations": 900}))
    rows = [["Instance", "TS best", "TS mean"], *([name, 70_000, 70_000.5] for name in NAMES)]
    (tmp_path / "paper.xlsx").write_bytes(workbook_bytes({"results": rows}))
    shown = cli("compare", first, second, "paper.xlsx", "--out", "both", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    assert "| ray" not in shown.replace("  ", "") and "The budgets are unequal" in shown
    runs, own = shopbench.load_runs(tmp_path / "both"), shopbench.load_runs(second).query("algorithm == 'gats'")
    assert list(runs["algorithm"].unique()) == ["gats [A]", "atcs", "gats [B]", "gasa", "TS"]
    assert runs.query("algorithm == 'gats [B]'")["objective"].tolist() == own["objective"].tolist()
    shutil.rmtree(tmp_path / "results")
    assert set(shopbench.replay(tmp_path / "both")["outcome"]) == {"identical", "unchecked"}
    assert "gats [B] and gasa are those of the study B" in (tmp_path / "both/report/methods.txt").read_text()


def test_studies_that_clash_are_refused(tmp_path):
    def study(name, jobs, objective):
        (tmp_path / name).mkdir()
        written(tmp_path / name, "job,M1,M2\n" + "".join(f"J{job},3,4\n" for job in range(jobs)), "plant.csv")
        return run_here(write_study(tmp_path / name, instances=["plant.csv"], objective=objective, algorithms=["auto"]))

    first = study("a", 3, "makespan")
    for other, cause in (
        (study("b", 4, "makespan"), "has 4 jobs"),
        (study("c", 3, "total_flow_time"), "do not compare"),
    ):
        with pytest.raises(shopbench.InputError, match=cause):
            shopbench.compare(first, other, out=tmp_path / "out")


def test_a_study_takes_another_studys_runs_without_mixing_them_with_its_own(tmp_path):
    run_here(write_study(tmp_path, name="old"), make=made_up(lambda *_: 90_000))
    algorithms = ["gats", {"results": "results/old", "name": "gats", "label": "before"}]
    folder = run_here(write_study(tmp_path, algorithms=algorithms))
    folder = run_here(write_study(tmp_path, algorithms=algorithms, seeds=3))
    values = shopbench.load_runs(folder).groupby("algorithm")["objective"]
    assert values.count().to_dict() == {"before": 12, "gats": 18} and values.max()["gats"] < values.min()["before"]


def test_report_applies_changed_choices(tmp_path):
    values = {"A": [100, 110, 200, 300], "B": [103, 100, 230, 330], "C": [1000] * 4}
    rows = [
        f"i{at},{jobs},5,{label},{own[at]},{own[at] + 1}"
        for label, own in values.items()
        for at, jobs in enumerate([100, 100, 20, 20])
    ]
    table = written(tmp_path, "\n".join(["instance,n,m,algorithm,best,mean", *rows, ""]))
    arpd = shopbench.compare(table, out=tmp_path / "out")["arpd"]
    assert arpd["n×m"].tolist() == ["20×5", "100×5", "Total"]
    assert arpd["B (reported) best"].tolist() == pytest.approx([12.5, 1.5, 7])
    assert arpd["A (reported) mean"][1] == pytest.approx(6)
    choices = {"algorithms": ["B", "A"], "group_by": {"jobs": [100]}, "columns": ["mean"], "decimals": 0}
    file = write_yaml(
        tmp_path / "paper.yaml", {"seeds": 3, "report": choices | {"captions": {"arpd": "Mine & yours", "arp": "x"}}}
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        tables = shopbench.report(tmp_path / "out", study=file)
    assert any("did you mean 'arpd'" in str(each.message) for each in caught)
    assert list(tables["results"]) == ["Instance", "B (reported) mean", "A (reported) mean"]
    text = (tmp_path / "out/report/tables/arpd.md").read_text()
    assert text.startswith("**Mine &amp; yours**") and "| 100 | 2 | **2** | **2** | 5 | 6 |\n| 20 |" in text
    assert set(pd.read_csv(tmp_path / "out/runs.csv")["algorithm"]) == {"A", "B", "C"}
    with pytest.raises(shopbench.InputError, match=r"report.group_by.: unknown factor 'job'"):
        shopbench.report(tmp_path / "out", study=write_yaml(file, {"report": {"group_by": "job"}}))
