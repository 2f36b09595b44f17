"""The tables that journals print, those of other metrics, and the user's own."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import scipy
from python_calamine import CalamineWorkbook

import shopbench
from shopbench.ledger.database import reading, writing
from shopbench.ledger.origins import store_origins
from shopbench.reporting.freshness import current_summary
from shopbench.study.study import load_study
from support import CASES, example, findings, made_up, run_here, write_study, write_yaml

pytestmark = pytest.mark.thorough

without_figures = pytest.mark.usefixtures("without_figures")


def case(tmp_path, name):
    shutil.copytree(CASES / "reports" / name, tmp_path, dirs_exist_ok=True)
    return run_here(tmp_path / "study.yaml")


@without_figures
def test_the_marks_are_those_of_scipys_tests(tmp_path):
    values = np.random.default_rng(1).normal(1000, 10, (9, 3, 8))
    values[:4, 0] -= 30
    values[6:, 0] += 30
    values[:, 1] -= 9
    index = pd.MultiIndex.from_product([[f"p{at}" for at in range(9)], list("ABC"), range(8)])
    runs = pd.Series(values.ravel(), index, name="objective").rename_axis(["instance", "algorithm", "seed"])
    runs.to_csv(tmp_path / "runs.csv")
    table = shopbench.compare(tmp_path / "runs.csv", out=tmp_path / "out")["mean_sd"].set_index("Instance")

    p = scipy.stats.mannwhitneyu(values[:, :2], values[:, 2:], axis=2, method="exact").pvalue
    is_shown = scipy.stats.false_discovery_control(p.ravel()).reshape(p.shape) < 0.05
    signs = np.where(is_shown, np.where(values[:, :2].mean(axis=2) < values[:, 2:].mean(axis=2), "+", "−"), "=")
    assert table.iloc[:9, :2].map(lambda cell: cell[-1]).to_numpy().tolist() == signs.tolist()
    assert table.iloc[0].tolist()[::2] == [
        f"{values[0, 0].mean():.2f} ({values[0, 0].std(ddof=1):.2f}) +",
        f"{values[0, 2].mean():.2f} ({values[0, 2].std(ddof=1):.2f})",
    ]
    assert table.loc["Total +/=/−"].tolist()[::2] == ["4/2/3", ""]
    assert table.loc["Average"].tolist() == pytest.approx(values.mean(axis=(0, 2)))

    chosen = write_yaml(tmp_path / "paper.yaml", {"report": {"baseline": "A", "decimals": 0}})
    table = shopbench.report(tmp_path / "out", study=chosen)["mean_sd"]
    assert table.iloc[0, 3] == f"{values[0, 2].mean():.0f} ({values[0, 2].std(ddof=1):.0f}) −"
    assert table.iloc[-1, 3] == "3/2/4"


@without_figures
def test_a_rule_without_a_seed_is_one_exact_value(tmp_path):
    make = made_up(lambda spec, seed: 90_000 - seed * (spec.label == "gats"))
    tables = shopbench.report(folder := run_here(write_study(tmp_path, seeds=8), make=make))
    assert tables["mean_sd"].iloc[-1].tolist() == ["Total +/=/−", "6/0/0", ""]
    assert tables["significance"]["At the 5 % level"].tolist() == ["gats is better"]
    assert not any("counts of seeds" in finding for finding in findings(folder))


@without_figures
def test_every_table_for_another_metric(tmp_path):
    metrics = ["weighted_flow_time", "cpu_seconds", "evaluations"]
    folder = run_here(write_study(tmp_path, algorithms=["gats", "gasa"], report={"metrics": metrics}))
    tables, runs = shopbench.report(folder), shopbench.load_runs(folder)
    for metric in metrics:
        means = runs.pivot_table(metric, "instance", "algorithm")[["gats", "gasa"]].astype(float)
        assert tables[f"summary_{metric}"]["Mean"].tolist() == pytest.approx(means.mean().tolist())
        assert tables[f"wins_{metric}"]["Wins"][0] == (means["gats"] < means["gasa"]).sum()
    of_values = {"summary", "significance", "arpd", "results", "mean_sd", "tukey", "by_factor", "improvement", "means"}
    assert {f"{name}_weighted_flow_time" for name in of_values} < tables.keys()
    assert "The runs minimised total_tardiness." in tables["arpd_weighted_flow_time"].attrs["notes"]
    assert len(CalamineWorkbook.from_path(folder / "report" / "tables.xlsx").sheet_names) == len(tables) + 1
    with pytest.raises(shopbench.InputError, match=r"metrics.: unknown metric 'makespn'.*'makespan'"):
        run_here(write_study(tmp_path, report={"metrics": "makespn"}))


@without_figures
def test_wall_time_far_above_processor_time_is_a_warning_where_times_are_shown(tmp_path):
    def change(spec, seed, result):
        return replace(result, seconds=1.0, cpu_seconds=0.1 if spec.label == "gats" else 0.99)

    tables = shopbench.report(run_here(write_study(tmp_path, report={"columns": ["mean", "cpu_seconds"]}), change))
    assert tables["summary"]["CPU seconds"].tolist() == pytest.approx([0.1, 0.99])
    assert tables["results"]["gats CPU"][0] == pytest.approx(0.1)
    warning = "The wall time of gats is far above the processor time: 1.00 s against 0.10 s."
    assert {name for name in tables if warning in tables[name].attrs["notes"]} == {"summary", "results", "by_instance"}


def test_a_note_never_takes_one_of_our_columns(tmp_path):
    (run,) = shopbench.load_runs(case(tmp_path, "note-gap")).to_dict("records")
    assert (run["gap_note"], run["cpu_seconds_note"], run["total_tardiness_note"]) == (0, 5, 1)
    assert run["cpu_seconds"] < 5 and run["total_tardiness"] == 30 and "gap_of_objective" not in run


@without_figures
@pytest.mark.long
def test_each_effect_of_a_grid_has_its_own_error(tmp_path):
    tables = shopbench.report(case(tmp_path, "grid-anova-wrong-error"))
    crossover = tables["grid_anova"].set_index("Source").loc["crossover"]
    assert crossover[["DF", "Error DF", "F", "p"]].tolist() == pytest.approx([1, 11, 0.858, 0.374], abs=0.001)
    assert tables["grid_effects"]["To"][0] > tables["grid_effects"]["From"][1]


def test_the_manuals_way_to_stop_at_the_budget(tmp_path):
    (tmp_path / "batches.py").write_text(example("docs/own-algorithms.md", "# batches.py"))
    assert shopbench.solve("product-a", str(tmp_path / "batches.py"), evaluations=10).evaluations == 10


def with_functions(tmp_path, source):
    (tmp_path / "extra.py").write_text(source)
    study = write_study(tmp_path, algorithms=["gats"], instances="product.json", report={"functions": "extra.py"})
    shopbench.write_instance(
        load_study(write_study(tmp_path / "other"))[0].instances[0].load(), tmp_path / "product.json"
    )
    folder = run_here(study)
    with writing(folder) as ledger:
        store_origins(ledger, load_study(study)[0], study)
    return folder


def test_the_manuals_own_table_and_figure(tmp_path):
    folder = with_functions(tmp_path, example("docs/reports.md", "# extra.py"))
    tables, runs = shopbench.report(folder), shopbench.load_runs(folder)
    assert tables["setups"].iloc[0].tolist() == ["gats", runs["total_setup"].mean()]
    assert r"\label{tab:small:setups}" in (folder / "report" / "tables" / "setups.tex").read_text()
    assert (folder / "report" / "figures" / "trade_off.txt").read_text().startswith("Tardiness against")
    assert ElementTree.parse(folder / "report" / "figures" / "trade_off.svg").getroot().tag.endswith("svg")

    with reading(folder) as ledger:
        assert current_summary(ledger)
        (tmp_path / "extra.py").write_text("def counts(runs):\n    return runs['status'].value_counts()\n")
        assert current_summary(ledger) is None


@without_figures
def test_a_function_that_fails_costs_nothing_else(tmp_path):
    source = "def broken(runs):\n    return runs['nothing']\ndef summary(runs):\n    return runs\n"
    source += "def word(runs):\n    return 'x'\ndef fine(runs):\n    return runs[['seed']]\ndef _helper():\n    pass\n"
    tables = shopbench.report(folder := with_functions(tmp_path, source))
    broken, taken, word = findings(folder)
    assert "extra.py: line 2, in broken: KeyError: 'nothing'" in broken and broken.startswith("error")
    assert "has that name" in taken and "it returned 'x'" in word
    assert tables["fine"]["seed"].tolist() == [1, 2] and "Error" not in tables["summary"].attrs["notes"]


@without_figures
def test_a_ledger_alone_runs_no_function(tmp_path):
    folder = with_functions(tmp_path, "raise SystemExit('it ran')")
    (tmp_path / "study.yaml").unlink()
    with pytest.warns(UserWarning, match="its `functions` are left out"):
        shopbench.report(folder)
    assert findings(folder) == []
