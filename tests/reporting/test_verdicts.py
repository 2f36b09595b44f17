"""No table says what the runs do not bear out."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import shopbench
from shopbench.analysis import validation
from shopbench.analysis.comparison import Comparison
from shopbench.analysis.runs import StudyRuns
from shopbench.analysis.significance import significance
from shopbench.ledger.database import reading
from shopbench.ledger.plan import plan_of
from shopbench.reporting.tables import overview
from shopbench.study.study import load_study
from shopsolvers.model.result import Result, Status
from support import CASES, SMALL, cli_here, findings, query, run_here, seeds, write_study, write_yaml


def case(tmp_path, name):
    shutil.copytree(CASES / "numbers" / name, tmp_path, dirs_exist_ok=True)
    folder = run_here(tmp_path / "study.yaml")
    return shopbench.report(folder), folder / "report"


@pytest.mark.usefixtures("without_figures")
def test_a_mean_over_survivors_wins_nothing(tmp_path):
    tables, report = case(tmp_path, "survivor-bias")
    assert tables["significance"]["At the 5 % level"].tolist() == ["steady is better"]
    assert tables["summary"][["Rank", "Best on"]].to_numpy().tolist() == [[2, 0], [1, 10]]
    assert tables["wins"].iloc[0].tolist()[2:] == [0, 0, 10]
    for name in ("summary", "means", "by_instance"):
        assert "*}" not in (report / "tables" / f"{name}.tex").read_text().replace("{*}", "*").replace("{table*}", "")
        for ending in ("tex", "md", "csv"):
            assert "40 of 100 runs have no value" in (report / "tables" / f"{name}.{ending}").read_text()
    assert pd.read_csv(report / "tables" / "means.csv")["Caveats"][3] == "In this row: flaky (unverified)*."
    methods = (report / "methods.txt").read_text()
    assert "40 found no feasible schedule" in methods and "checker" not in methods and "Numba" not in methods


@pytest.mark.usefixtures("without_figures")
def test_bounds_go_by_the_full_name(tmp_path):
    tables, _ = case(tmp_path, "same-name-bounds")
    assert tables["summary"]["Gap %"].tolist() == [0] and "records" not in tables
    (tmp_path / "best.csv").write_text("instance,upper\ni1,5\n")
    with pytest.raises(shopbench.InputError, match=r"best\.csv: the row 'i1' could mean large/i1 or small/i1"):
        load_study(tmp_path / "study.yaml")
    (tmp_path / "best.csv").write_text("instance,upper\nsmall/I1.txt,5\nlarge/i1,50\n")
    alone = write_study(tmp_path, instances=[{"files": "small/i1.csv", "bounds": "best.csv"}], objective="makespan")
    with pytest.warns(UserWarning, match="1 of the 2 rows match no instance, such as large/i1"):
        assert load_study(alone)[0].instances[0].bounds.upper == 5


@pytest.mark.usefixtures("without_figures")
def test_the_index_stays_within_its_range(tmp_path):
    tables, _ = case(tmp_path, "rdi-with-best-known")
    assert tables["by_instance"]["RDI"].tolist() == [0, 100, 0, 100, 100, 0]


@pytest.mark.usefixtures("without_figures")
def test_instances_near_zero_carry_no_test(tmp_path):
    tables, _ = case(tmp_path, "tiny-values-dominate")
    assert tables["significance"]["At the 5 % level"].tolist() == ["no difference shown"]
    assert tables["significance"]["Difference %"][0] == pytest.approx(40.255 / 3 - 0.1, abs=0.001)
    default, tuned = np.array([[0.5]] * 20 + [[10_000]] * 10), np.array([[0.0]] * 20 + [[14_000]] * 10)
    assert not validation.verdict(validation.Tested(), default, tuned, np.arange(len(default))).is_gain


@pytest.mark.usefixtures("without_figures")
def test_copies_are_one_instance(tmp_path):
    tables, report = case(tmp_path, "copies-of-one-instance")
    assert "significance" not in tables and tables["wins"].iloc[0, 2:].sum() == 1
    assert "5 of the 6 instances are copies" in (report / "tables" / "summary.tex").read_text()
    assert "generations" not in tables["algorithms"]["Parameters"][0]
    assert "on 1 instance." in (report / "methods.txt").read_text()


@pytest.mark.usefixtures("without_figures")
def test_negative_costs(tmp_path):
    tables, report = case(tmp_path, "negative-costs")
    assert tables["summary"]["Gap %"].tolist() == pytest.approx([0, 0.1 / 1000.5])
    text = (report / "tables" / "summary.md").read_text()
    assert "**-1000.500** | **0.0000**" in text and "-1000.499 | 0.0001" in text


@pytest.mark.usefixtures("without_figures")
def test_a_warm_start_is_marked_in_every_table(tmp_path):
    instances = [SMALL | {"where": SMALL["where"] | {"jobs": 90}}]
    study = write_study(tmp_path, instances=instances, algorithms=["cp-sat", "atcs"], budget={"seconds": 0.01}, seeds=1)
    for name, table in shopbench.report(folder := run_here(study)).items():
        assert "cp-sat (warm start 6/6)" in table.to_csv() + table.attrs["notes"], name
    assert "In 6 of 6 runs, cp-sat only returned its warm start" in " ".join(findings(folder))


@pytest.mark.long
@pytest.mark.parametrize("study", sorted(CASES.glob("numbers/*/study.yaml")), ids=lambda path: path.parent.name)
def test_each_awkward_case_can_be_drawn(tmp_path, study):
    _, report = case(tmp_path, study.parent.name)
    assert list(report.glob("figures/*.png"))


@pytest.mark.usefixtures("without_figures")
def test_a_proof_that_a_schedule_contradicts_is_an_error(tmp_path):
    def change(spec, seed, result):
        machines = spec.instance.size["machines"]
        if spec.label == "atcs" and machines < 8:
            false_bound = replace(result, status=Status.OPTIMAL, bound=result.objective)
            return Result(Status.INFEASIBLE) if machines == 4 else false_bound
        return result

    shown = cli_here("report", run_here(write_study(tmp_path, algorithms=["auto", "atcs"]), change), code=1)
    assert "error: atcs says that family-setups-30-4-7-0.8-0.4-1 has no schedule" in shown
    assert "error: atcs claims a lower bound of" in shown and "on family-setups-30-8" not in shown


@pytest.mark.usefixtures("without_figures")
def test_the_crew_proofs_of_0_1_are_shown_as_unproven(tmp_path):
    def as_0_1_did(spec, seed, result):
        return (
            replace(result, bound=result.objective) if spec.instance.name == "three-jobs" else Result(Status.INFEASIBLE)
        )

    files = [str(path) for path in sorted(CASES.glob("numbers/false-*/*.json"))]
    study = write_study(tmp_path, instances=files, algorithms=["cp-sat"], objective="makespan", seeds=1)
    folder = run_here(study, as_0_1_did)
    assert shopbench.load_runs(folder)["status"].tolist() == ["infeasible", "infeasible", "optimal"]
    query(folder / "ledger.sqlite", "UPDATE cells SET description = json_set(description, '$.revision', 1)")
    runs = shopbench.load_runs(folder)
    assert runs["status"].tolist() == ["not_found", "not_found", "feasible"] and runs["bound"].isna().all()
    assert "3 runs of cp-sat are shown without their bounds" in cli_here("report", folder)
    assert "optimal" not in cli_here("status", folder)


def verdicts(folder, values, names=None):
    """Of a study whose values are [instance, algorithm, seed], NaN for none. `names` lists each instance's copies."""
    folder.mkdir()
    names = names or {f"i{index}": index for index in range(len(values))}
    for name, index in names.items():
        (folder / name).write_text(str(index))
    algorithms = [{"name": label, "command": ["true", label]} for label in "ABC"[: values.shape[1]]]
    content = {"instances": {"files": list(names), "format": "opaque"}, "algorithms": algorithms}

    def result(spec, seed):
        value = values[names[spec.instance.name], "ABC".index(spec.label), seed - 1]
        return Result(Status.NOT_FOUND) if np.isnan(value) else Result(Status.UNVERIFIED, float(value))

    study = write_yaml(folder / "s.yaml", content | {"seeds": values.shape[2]})
    with reading(run_here(study, make=result)) as ledger:
        results = Comparison.of(StudyRuns(ledger, plan_of(ledger)))
        summary = overview.summary(results).frame()
        said = [verdict.words for verdict in significance(results).verdicts.values()]
        return said, summary[["Rank", "Best on"]].round(9).to_numpy().tolist(), overview.wins(results).values()


def drawn_values(seed):
    draw = np.random.default_rng(seed)
    levels = draw.choice([0, 1, 30, 1000, -500], size=(draw.integers(6, 25), 1, 1))
    values = levels + draw.integers(0, 4, (len(levels), 3, 3)) + draw.integers(0, 3, (1, 3, 1))
    return np.where(draw.random(values.shape) < draw.choice([0, 0.05, 0.3]), np.nan, values)


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_one_that_is_no_better_in_any_paired_run_is_never_called_better(tmp_path, seed):
    values, draw = drawn_values(seed), np.random.default_rng(seed)
    values[:, 1] = values[:, 0] + draw.integers(0, 2, values[:, 0].shape)
    is_hard = values[:, 0] >= np.nan_to_num(values[:, 0], nan=-1e9).max(axis=1, keepdims=True)
    values[:, 1][is_hard & (draw.random(is_hard.shape) < seed / 20)] = np.nan  # so that its survivors flatter it
    said, summary, wins = verdicts(tmp_path / "s", values)
    assert not any(words in said[0] for words in ("B is better", "favours B", "favour B"))
    assert summary[0][0] <= summary[1][0] and wins[0][-1] == 0


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_order_names_copies_and_the_unit_change_no_verdict(tmp_path, seed):
    values, draw = drawn_values(seed), random.Random(seed)
    indices = [*range(len(values)), *draw.choices(range(len(values)), k=15)]
    names = {f"other{draw.random()}": index for index in draw.sample(indices, len(indices))}
    plain = verdicts(tmp_path / "plain", values)
    assert verdicts(tmp_path / "shuffled", values, names) == plain
    assert verdicts(tmp_path / "scaled", values * draw.choice([0.1, 1e-6, 7, 1 / 3, 1e9])) == plain


def test_the_drawn_studies_have_verdicts_to_change(tmp_path):
    said = {each for seed in range(6) for each in verdicts(tmp_path / str(seed), drawn_values(seed))[0]}
    assert "no difference shown" in said and any(each.endswith("is better") for each in said)


def test_a_test_that_points_against_the_means_says_so(tmp_path):
    values = np.array([[[0], [1]]] * 25 + [[[14_000], [10_000]]] * 2, dtype=float)
    assert verdicts(tmp_path / "s", values)[0] == ["the test favours A, but the means favour B"]
