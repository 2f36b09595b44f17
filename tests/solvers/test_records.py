"""The schedules in benchmarks/records are feasible, and better than the shipped table."""

import pytest

import shopbench
from shopbench.study.suites import Suite
from support import DATA, PROJECT, needs


@needs(DATA / "fjsp")
@pytest.mark.parametrize(
    "path", sorted((PROJECT / "benchmarks" / "records").glob("*.json")), ids=lambda each: each.stem
)
def test_a_kept_schedule_beats_its_table(path):
    file = next(DATA.glob(f"fjsp/*/{path.stem}.txt"))
    [listed] = [each.bounds for each in Suite(file.parent.name).members({"name": [path.stem]})]
    assert listed.lower <= shopbench.check(file, path).metrics["makespan"] < listed.upper
