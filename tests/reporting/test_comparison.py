"""One rule says which instances and runs are compared, and every table, total, count and mark follows it."""

import re

import numpy as np
import pandas as pd
import pytest

import shopbench
from shopbench.analysis.differences import Units, ranks_of, unbeaten
from shopbench.analysis.samples import Outcomes
from shopbench.published.digits import printed_decimals
from support import CASES, SMALL, findings, made_up, run_here, seeds, write_study

pytestmark = [
    pytest.mark.usefixtures("without_figures"),
    pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning"),
]
VERDICT = "At the 5 % level"


def case(tmp_path, name, *files):
    return shopbench.compare(*(CASES / "reports" / name / file for file in files), out=tmp_path / "out")


def printed(tmp_path, table):
    return (tmp_path / "out" / "report" / "tables" / f"{table}.md").read_text()


def compared(folder, *frames):
    folder.mkdir()
    for number, frame in enumerate(frames):
        frame.to_csv(folder / f"table{number}.csv", index=False)
    return shopbench.compare(*sorted(folder.glob("*.csv")), out=folder / "out")


def drawn_runs(seed):
    """Three algorithms with unequal seeds and some failed runs, on instances of two sizes."""
    draw = np.random.default_rng(seed)
    counts = dict(zip("ABC", draw.choice([1, 3, 6], 3), strict=True))
    failing = draw.choice([0, 0.03])
    rows = []
    for instance in range(draw.integers(12, 20)):
        level = draw.choice([50, 1000])
        for position, (label, count) in enumerate(counts.items()):
            for seed in range(count):
                value = level + int(draw.exponential(8)) + 4 * position
                rows.append([f"p{instance}", 10 + level, 5, label, seed, np.nan if draw.random() < failing else value])
    return pd.DataFrame(rows, columns=["instance", "n", "m", "algorithm", "seed", "objective"])


def drawn_paper(seed, runs):
    """It has the best values where it has any, lacks some instances, and has some that the study lacks."""
    draw = np.random.default_rng(seed)
    best = runs.groupby("instance")["objective"].min().sample(8, random_state=seed)
    names = [*best.index, "q1", "q2"]
    values = np.append(best, [70, 80]) - draw.integers(1, 20, 10)
    return pd.DataFrame({"instance": names, "algorithm": "Paper", "best": values, "mean": values + 0.7})


def pair_results(tables, columns):
    """The same for either order of a pair."""
    found = {}
    tests = tables["significance"].set_index(["Algorithm", "Against"])
    for (one, other), row in tables["wins"].set_index(["Algorithm", "Against"]).iterrows():
        test = tests.loc[one, other].copy()
        counts = row.tolist()
        if one > other:
            counts.reverse()
            test[["Difference %", "From", "To", "Effect"]] = -test[["Difference %", "To", "From", "Effect"]].to_numpy()
        found[frozenset([one, other])] = [*counts, *test[columns]]
    return found


def assert_same(ours, theirs):
    for pair, numbers in ours.items():
        assert numbers == pytest.approx(theirs[pair], nan_ok=True), pair


OF_THE_PAIR = ["Differ on", "Difference %", "From", "To", "Effect", "p"]


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_the_order_of_rows_changes_nothing(tmp_path, seed):
    runs = drawn_runs(seed)
    paper = drawn_paper(seed, runs)
    plain = compared(tmp_path / "plain", runs, paper)
    shuffled = compared(tmp_path / "shuffled", *(each.sample(frac=1, random_state=1) for each in (runs, paper)))

    columns = [*OF_THE_PAIR, "Holm p", VERDICT]
    assert_same(pair_results(plain, columns), pair_results(shuffled, columns))
    for name in ("summary", "tukey"):
        ours, theirs = (tables[name].set_index("Algorithm").sort_index() for tables in (plain, shuffled))
        pd.testing.assert_frame_equal(ours, theirs)
    friedman = [tables["significance"].attrs["notes"].partition(";")[0] for tables in (plain, shuffled)]
    assert friedman[0] == friedman[1]


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_an_added_column_changes_no_pair_and_takes_no_instance(tmp_path, seed):
    runs = drawn_runs(seed)
    alone = compared(tmp_path / "alone", runs)
    beside = compared(tmp_path / "beside", runs, drawn_paper(seed, runs))

    assert_same(pair_results(alone, OF_THE_PAIR), pair_results(beside, OF_THE_PAIR))
    unmoved = ["Algorithm", "Mean", "Rank", "Best on", "Runs"]
    pd.testing.assert_frame_equal(alone["summary"][unmoved], beside["summary"][unmoved])
    assert alone["arpd"]["Instances"].tolist() == beside["arpd"]["Instances"].tolist()
    assert "Paper (reported)" in beside["summary_shared"]["Algorithm"].tolist()


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_totals_agree_with_their_rows_and_tables_with_each_other(tmp_path, seed):
    runs = drawn_runs(seed)
    tables = compared(tmp_path / "s", runs, drawn_paper(seed, runs))
    for name in ("arpd", "arpd_shared"):
        rows, total = tables[name].iloc[:-1, 1:].astype(float), tables[name].iloc[-1, 1:].astype(float)
        assert total["Instances"] == rows["Instances"].sum()
        weighted = rows.iloc[:, 1:].mul(rows["Instances"], axis=0).sum(skipna=False) / total["Instances"]
        assert total.iloc[1:].tolist() == pytest.approx(weighted.tolist(), nan_ok=True)

    summary = tables["summary"].set_index("Algorithm")
    means = [f"{label} mean" for label in summary.index]
    results = tables["results"].set_index("Instance")
    assert summary["Gap %"].tolist() == pytest.approx(tables["arpd"][means].iloc[-1].tolist())
    assert summary["Gap %"].tolist() == pytest.approx(tables["tukey"]["Gap %"].tolist())
    assert summary["Mean"].tolist() == pytest.approx(results.loc["Average", means].tolist())
    assert summary["Best on"].tolist() == results.loc["Best without Paper", means].tolist()
    assert tables["summary_shared"]["Best on"].tolist()[:3] == results.loc["Best values", means].tolist()


def test_a_studys_own_comparison_stays_whole_beside_a_table(tmp_path):
    names = [f"family-setups-30-{machines}-7-0.8-0.4-1" for machines in (4, 6)]
    (tmp_path / "paper.csv").write_text("instance,X mean,Y mean\n" + "".join(f"{name},80000,81000\n" for name in names))
    study = write_study(tmp_path, algorithms=[{"results": "paper.csv"}, "gats", "gasa"])
    tables = shopbench.report(run_here(study, make=made_up(lambda spec, _: 90_000 + (spec.label == "gasa"))))
    assert tables["summary"][["Algorithm", "Best on"]].to_numpy().tolist() == [["gats", 6], ["gasa", 0]]
    assert tables["significance"].iloc[-1][["Instances", VERDICT]].tolist() == [6, "gats is better"]
    assert len(tables["summary_shared"]) == 4


@pytest.mark.parametrize("seed", range(5))
def test_sorting_gives_the_ranks_that_comparing_every_pair_does(seed):
    draw = np.random.default_rng(seed)
    values = draw.integers(0, 4, (30, 5)) * 2.0
    lacking = draw.choice([0, 0, 0, 0.5, 1], values.shape)
    units = Units(np.arange(30) // 2)
    exact, whole_numbers = (Outcomes(values, lacking, np.full(values.shape, step)) for step in (0, 1))
    assert (ranks_of(exact, units) == ranks_of(whole_numbers, units)).all()
    assert (unbeaten(exact, units) == unbeaten(whole_numbers, units)).all()


def test_best_values_counts_no_walkover(tmp_path):
    results = case(tmp_path, "best-values-walkover", "t.csv")["results"]
    assert results.iloc[-1].tolist() == ["Best values", 0, 0, 3, 3] and "only the 3 instances" in results.attrs["notes"]
    assert "| p4 | 405 | 407.00 | – | – |" in printed(tmp_path, "results")


def test_a_column_that_lacks_an_instance_leaves_the_total_alone(tmp_path):
    tables = case(tmp_path, "arpd-total", "runs.csv", "exact.csv")
    assert "| Total | 3 | 10.00 | 10.00 | **1.33** | **1.33** | – |" in printed(tmp_path, "arpd")
    assert tables["arpd_shared"].iloc[-1].tolist() == ["Total", 2, 0, 0, 2, 2, 0]


def test_a_mean_over_survivors_has_a_star_and_no_interval(tmp_path):
    case(tmp_path, "tukey-survivors", "t.csv")
    assert r"| Flaky (reported) | 0.00\* | – | – |" in printed(tmp_path, "tukey")


@pytest.mark.parametrize(("name", "table"), [("interval-from-one", "significance"), ("tukey-two-instances", "tukey")])
def test_few_instances_give_no_interval(tmp_path, name, table):
    found = case(tmp_path, name, "t.csv")[table]
    assert found[["From", "To"]].isna().all(axis=None) and "differ where" not in found.attrs["notes"]


def test_tests_that_disagree_say_so(tmp_path):
    tables = case(tmp_path, "tukey-vs-wilcoxon", "t.csv")
    assert all("disagree on New against Old." in tables[name].attrs["notes"] for name in ("tukey", "significance"))


def test_one_seed_is_no_better_than_ten_that_fail_as_often(tmp_path):
    tests = case(tmp_path, "unequal-seeds-failures", "t.csv")["significance"]
    assert tests[VERDICT].tolist() == ["no difference shown"] and "**" not in printed(tmp_path, "summary")[50:]
    assert "The counts of seeds differ: 1 for One; 10 for Ten." in tests.attrs["notes"]


def test_the_best_of_more_runs_is_not_called_better(tmp_path):
    names = [f"p{number}" for number in range(12)]
    ours = pd.DataFrame({"instance": names, "algorithm": "Ours", "seed": 1, "objective": range(110, 122)})
    theirs = pd.DataFrame({"instance": names, "algorithm": "Theirs", "best": 100, "runs": 30})
    assert "numbers of runs could explain it" in compared(tmp_path / "a", ours, theirs)["significance"][VERDICT][0]
    assert compared(tmp_path / "b", ours, theirs.assign(best=200))["significance"][VERDICT][0] == "Ours is better"


def test_a_published_mean_ties_with_what_rounds_to_it(tmp_path):
    tables = case(tmp_path, "rounded-means", "runs.csv", "paper.csv")
    assert tables["wins"].iloc[0].tolist()[2:] == [0, 8, 0] and "significance" not in tables
    assert tables["summary"][["Rank", "Best on"]].to_numpy().tolist() == [[1.5, 8]] * 2
    assert "| **50** | **50.67** | **50** | **50.70** |" in printed(tmp_path, "results")
    assert "| **85.67** |" in printed(tmp_path, "summary") and "| **85.70** |" in printed(tmp_path, "summary")
    assert tables["improvement"].iloc[0, -1] == 0 and tables["anova"]["p"].isna().all()


@pytest.mark.parametrize(
    ("means", "outcome"),
    [
        (("50.7", "60.67"), [0, 2, 0]),
        (("50.70", "60.60"), [1, 0, 1]),
        (("51", "61"), [0, 2, 0]),
        (("51", "60.7"), [1, 1, 0]),  # a spreadsheet's 51.0
        (("5.07e1", "6.0670E+01"), [1, 1, 0]),
    ],
)
def test_the_printed_digits_decide_and_the_ledger_keeps_them(tmp_path, means, outcome):
    """Against means of 50.667 and 60.667."""
    (tmp_path / "paper.csv").write_text("instance,algorithm,mean\np1,Theirs,{}\np2,Theirs,{}\n".format(*means))
    shopbench.compare(CASES / "reports" / "rounded-means" / "runs.csv", tmp_path / "paper.csv", out=tmp_path / "out")
    assert shopbench.compare(tmp_path / "out", out=tmp_path / "again")["wins"].iloc[0].tolist()[2:] == outcome


@pytest.mark.parametrize(
    ("text", "value", "decimals"),
    [("50,70*", 50.7, 2), ("1,230", 1230, 0), ("1.230", 1.23, 3), ("1,234.50", 1234.5, 2), ("−0.10", -0.1, 2)]
    + [("４０．５０", 40.5, 2)],
)
def test_the_decimals_of_a_printed_number(text, value, decimals):
    assert printed_decimals(text, value) == decimals


def test_values_that_are_all_under_their_bounds_get_a_report(tmp_path, monkeypatch):
    monkeypatch.undo()  # with the figures
    case(tmp_path, "under-bound-crash", "r.csv")
    assert "A, B are reported under a lower bound on 2 instances" in " ".join(findings(tmp_path / "out"))


def test_the_methods_text_says_where_each_ran(tmp_path):
    folder = run_here(write_study(tmp_path, instances=[SMALL | {"where": SMALL["where"] | {"machines": 4}}]))
    (tmp_path / "paper.csv").write_text("instance,X mean\nfamily-setups-30-4-7-0.8-0.4-1,9000\nother,9000\n")
    shopbench.compare(folder, tmp_path / "paper.csv", out=tmp_path / "out")
    methods = (tmp_path / "out" / "report" / "methods.txt").read_text()
    assert "gats ran with 2 seeds on each of 2 of the 3 instances" in methods and "We minimised" not in methods
    assert "X is listed on 2 of the 3 instances" in methods


def ragged_tables(seed):
    """Of runs, means and bests, with gaps, failures, zeros, negative values and bounds that some values break."""
    draw = np.random.default_rng(seed)
    levels = draw.choice([0, 3, 50.5, 1000, -20], draw.choice([1, 2, 7, 12]))
    names = np.array([f"p{at}" for at in range(len(levels))])
    tables = []
    for label in "ABCD"[: draw.integers(1, 5)]:
        is_listed = draw.random(len(names)) < draw.choice([1, 1, 0.5])
        is_listed[draw.integers(len(names))] = True
        table = pd.DataFrame({"instance": names, "algorithm": label, "n": 5 + np.arange(len(names)) % 2, "m": 2})
        if draw.random() < 0.3:
            table["LB"] = levels + draw.choice([0, 1])
        kind = draw.choice(["objective", "objective", "mean", "best"])
        table = table.assign(**{kind: levels})[is_listed]
        if kind == "objective":
            table = table.merge(pd.DataFrame({"seed": range(draw.choice([1, 2, 5]))}), how="cross")
        table[kind] += draw.integers(0, draw.choice([1, 4]), len(table))
        if kind == "objective":
            table[kind] = table[kind].mask(draw.random(len(table)) < draw.choice([0, 0, 0.2, 1]))
        tables.append(table)
    return tables


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", seeds(3, 40))
def test_any_ragged_tables_get_a_report(tmp_path, monkeypatch, seed):
    if seed % 6 == 5:
        monkeypatch.undo()  # with the figures
    tables = compared(tmp_path / "s", *ragged_tables(seed))
    assert "summary" in tables
    for path in (tmp_path / "s" / "out" / "report").rglob("*.*"):
        if path.suffix in (".md", ".txt"):
            assert not re.search(r"\b(nan|inf|None)\b", path.read_text()), path.name
