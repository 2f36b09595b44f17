"""Flow shops in each of their layouts, and job shops that look like them."""

import shutil

import pytest

import shopbench
from shopbench.study.suites import Suite
from support import CASES, MORE_DATA, cli, findings, needs, run_here

pytestmark = pytest.mark.usefixtures("without_figures")

TIMES = [[3, 6], [5, 2], [1, 2]]
ALIKE = CASES / "files" / "permutation-flow-shop"
TAILLARD = (CASES / "files" / "taillard-flow-shop" / "t.txt").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "input").write_text(text)
        return shopbench.read_instance(tmp_path / "input", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("3 2\n3 5 1\n6 2 2\n", {}),
        ("3 2\n3 6\n5 2\n1 2\n", {}),
        (TAILLARD, {}),
        (TAILLARD.replace("3 5 1", "9 9 9") + TAILLARD, {"instance": 2}),
        ("3 2\n0 3 1 6\n0 5 1 2\n0 1 1 2\n", {"format": "flow-shop"}),
        ("Job,Stage 2,Stage 1\nA,6,3\nB,2,5\nC,2,1\n", {}),
        ("job,Saw,Oven\nA,3,6\nB,5,2\nC,1,2\n", {"read": {"Saw": "stage-times", "Oven": "stage-times"}}),
    ],
)
def test_the_same_shop_however_it_is_written(read, text, options):
    instance = read(text, **options)
    assert (instance.problem, instance.times.tolist()) == ("flow", TIMES)


def test_a_square_matrix_is_never_turned_in_silence(read):
    with pytest.warns(UserWarning, match="--format flow-shop-by-job"):
        assert read("2 2\n1 2\n3 4\n").times.tolist() == [[1, 3], [2, 4]]
    assert read("2 2\n1 2\n3 4\n", format="flow-shop-by-job").times.tolist() == [[1, 2], [3, 4]]


def test_another_route_is_no_flow_shop(read):
    with pytest.raises(shopbench.InputError, match=r"line 3.*job 2 does not pass each machine once"):
        read("2 2\n0 3 1 6\n1 5 0 2\n", format="flow-shop")


def test_like_routes_stay_a_job_shop_with_a_warning():
    with pytest.warns(UserWarning, match="--format flow-shop"):
        assert shopbench.solve(ALIKE / "f.txt", "cp-sat").objective == 12
    assert "optimal: 14" in cli("solve", ALIKE / "f.txt", "--algorithm", "cp-sat", "--format", "flow-shop")


@pytest.mark.filterwarnings("ignore::shopsolvers.model.errors.InputWarning")
@pytest.mark.parametrize(("known", "is_record"), [("f,14", False), ("g,14", True)])
def test_overtaking_sets_no_record(tmp_path, known, is_record):
    shutil.copytree(ALIKE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "g.txt").write_text("2 2\n0 3 1 2\n0 1 1 4\n")
    (tmp_path / "b.csv").write_text(f"instance,upper\n{known}\n")
    (study := tmp_path / "s.yaml").write_text(study.read_text().replace("f.txt", f"{known[0]}.txt"))
    assert ("records" in shopbench.report(folder := run_here(study))) == is_record
    assert any("12 is under the best-known value but no record" in each for each in findings(folder)) != is_record


@needs(MORE_DATA / "flow-shop")
@pytest.mark.filterwarnings("error")
def test_a_suite_knows_its_square_matrices(tmp_path, monkeypatch):
    monkeypatch.setenv("SHOPBENCH_CACHE", str(tmp_path))
    cli("datasets", "fetch", "vrf-small", "--from", MORE_DATA, code=2)  # it holds only some of them
    member = Suite("vrf-small").members({"jobs": [10], "machines": [10], "replicate": [1]})[0]
    assert shopbench.solve(member.load(), evaluations=10_000).objective == member.bounds.upper
