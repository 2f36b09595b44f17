"""The analysis of variance and Tukey's intervals against R, and the measures of fronts against hand-worked ones."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import shopbench
from shopbench.analysis.variance import blocked_anova, tukey_margin
from shopbench.reporting.figures.fronts import surfaces
from support import made_up, program, run_here, write_study

pytestmark = pytest.mark.thorough


def in_r(tmp_path, frame, expression):
    frame.to_csv(tmp_path / "data.csv", index=False)
    script = f'd <- read.csv("data.csv", stringsAsFactors = TRUE); cat(sprintf("%.12g", {expression}))'
    done = subprocess.run([program("Rscript"), "-e", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    return [float(each) for each in done.stdout.split() if each != "NA"]


def long_form(values, names):
    levels = [[f"{name}{at}" for at in range(size)] for name, size in zip(names, values.shape, strict=True)]
    return pd.DataFrame({"y": values.ravel()}, pd.MultiIndex.from_product(levels, names=names)).reset_index()


@pytest.mark.usefixtures("without_figures")
def test_a_table_of_runs_gives_what_r_gives(tmp_path):
    draws = np.random.RandomState(1)
    values = (draws.uniform(100, 900, (9, 1, 1)) * draws.uniform([[1], [1.02], [1], [1.1]], 1.2, (9, 4, 3))).round()
    runs = long_form(values, ["instance", "algorithm", "k"]).rename(columns={"y": "objective"}).drop(columns="k")
    runs.to_csv(tmp_path / "runs.csv", index=False)
    tables = shopbench.compare(tmp_path / "runs.csv", out=tmp_path / "out")
    gaps = "transform(d, y = 100 * (objective / ave(objective, instance, FUN = min) - 1))"
    fit = f"aov(y ~ instance + algorithm, aggregate(y ~ instance + algorithm, {gaps}, mean))"
    ours = tables["anova"][["DF", "SS", "MS", "F", "p"]].to_numpy().T.ravel()
    assert ours[~np.isnan(ours)] == pytest.approx(in_r(tmp_path, runs, f"unlist(summary({fit}))"))
    difference, low = in_r(tmp_path, runs, f'TukeyHSD({fit}, "algorithm")$algorithm[1, 1:2]')
    first, second = tables["tukey"].iloc[0], tables["tukey"].iloc[1]
    assert (second["Gap %"] - first["Gap %"], second["From"] - first["To"]) == pytest.approx(
        (difference, low), abs=1e-4
    )
    assert {"significance", "arpd", "results", "wins"} < tables.keys()


def test_a_factorial_design_against_r(tmp_path):
    values = np.random.RandomState(2).normal(size=(7, 2, 3, 4))
    terms, frame = blocked_anova(values), long_form(values, ["i", "a", "b", "c"])
    strata = "summary(aov(y ~ a * b * c + Error(i / (a * b * c)), d))[-1]"
    theirs = in_r(tmp_path, frame, f"sapply({strata}, function(each) unlist(each[[1]][c(2, 5)]))")
    squares, error_squares, p_values = np.reshape(theirs, (7, 3)).T
    assert (
        pytest.approx(np.array([squares, error_squares]))
        == np.array([(each.squares, each.error_squares) for each in terms]).T
    )
    is_uncorrected = np.array([each.epsilon == 1 for each in terms])
    assert is_uncorrected.sum() >= 5
    assert np.array([each.p for each in terms])[is_uncorrected] == pytest.approx(p_values[is_uncorrected])


def test_the_correction_for_unlike_spreads_against_r(tmp_path):
    values = np.random.RandomState(3).normal(size=(12, 4)) * [1, 1, 2, 9] + [0, 1, 2, 3]
    (term,) = blocked_anova(values)
    corrected = 'anova(lm(as.matrix(d) ~ 1), X = ~1, test = "Spherical")[1, "G-G Pr"]'
    assert term.epsilon < 0.5 and [term.p] == pytest.approx(in_r(tmp_path, pd.DataFrame(values), corrected))


def test_the_margin_of_two_means_is_half_the_paired_t_interval(tmp_path):
    values = np.random.RandomState(4).normal(size=(8, 2))
    half = "diff(t.test(d[[1]], d[[2]], paired = TRUE)$conf.int) / 4"
    assert [tukey_margin(values)] == pytest.approx(in_r(tmp_path, pd.DataFrame(values), half))


def test_fronts_worked_by_hand(tmp_path):
    """Scaled, A is (0, 0.5) and (0.5, 0), which is also the pooled front; B is (0, 1) and (1, 0.25)."""
    fronts = {"A": [(10, 300), (20, 100)], "B": [(10, 500), (30, 200)]}

    def change(spec, seed, result):
        points = [result.front[0]._replace(metrics={"x": x, "y": y}) for x, y in fronts[spec.label]]
        return replace(result, front=points)

    algorithms = [{"name": "nsga2", "label": label, "params": {"population": 8 + at}} for at, label in enumerate("AB")]
    instances = [{"suite": "crews-and-lines", "where": {"jobs": [20, 30], "replicate": 1}}]
    study = write_study(tmp_path, instances=instances, objective="makespan", algorithms=algorithms)
    tables = shopbench.report(folder := run_here(study, change))
    whole, part = 1.21 - 0.25, 1.1 * 0.1 + 0.1 * 0.75
    distance = (0.5 + np.hypot(0.5, 0.25)) / 2
    assert tables["front_quality"].iloc[-1].tolist()[1:] == pytest.approx([1, 0, part / whole, distance])
    assert tables["coverage"].iloc[0][["C(A, B)", "C(B, A)", "At the 5 % level"]].tolist() == [1, 0, "A covers more"]
    for name in ("significance_hypervolume", "significance_igd_plus"):
        assert tables[name]["At the 5 % level"].tolist() == ["A is better"]
    assert (folder / "report" / "figures" / "attainment.pdf").exists()
    assert json.loads((folder / "report" / "summary.json").read_text())["failed"] == 0


def test_attainment_surfaces_worked_by_hand():
    runs = [np.array(each, dtype=float) for each in ([(1, 5), (3, 1)], [(2, 4)], [(1, 6), (4, 2)])]
    assert surfaces(runs, np.array([1, 2, 3, 4])).tolist() == [[5, 4, 1, 1], [6, 5, 4, 2], [np.inf, 6, 6, 4]]


@pytest.mark.long
def test_a_grid_in_a_study_gets_the_factorial_analysis_of_r(tmp_path):
    grid = {
        "name": "gats",
        "params": {"population": [10, 20, 40, 80], "mutation": [0.1, 0.2, 0.4, 0.8], "crossover": 0.5},
    }
    draws = np.random.RandomState(1)
    make = made_up(lambda spec, seed: 100_000 + spec.configuration.get("population", 0) * draws.randint(50))
    folder = run_here(write_study(tmp_path, algorithms=[grid, "atcs"]), make=make)
    tables, runs = shopbench.report(folder), shopbench.load_runs(folder).query("algorithm != 'atcs'")
    assert runs["algorithm"].iloc[2] == "gats population=10 mutation=0.2"
    means = "aggregate(gap ~ instance + population + mutation, d, mean)"
    effects = "factor(population) * factor(mutation)"
    fit = f"aov(gap ~ {effects} + Error(instance / ({effects})), {means})"
    ratios = f"sapply(summary({fit})[-1], function(each) each[[1]][1, 4])"
    theirs = in_r(tmp_path, runs[["instance", "population", "mutation", "gap"]], ratios)
    assert tables["grid_anova"]["F"].tolist()[1:-1] == pytest.approx(theirs)
    assert tables["grid_anova"]["Source"].tolist()[3] == "population × mutation"
    figures = {path.stem for path in folder.glob("report/figures/*.pdf")}
    assert {"grid_main_effects", "grid_interaction_population_mutation"} < figures
