"""Each kind of broken schedule is named, and the metrics match sums worked out beside them."""

import re

import pytest

import shopbench
from shopsolvers.model.schedule import Schedule
from support import template

# In tenths, as the templates have a time of 2.5.
VALID = {
    "parallel": [(0, 0, 10, 50), (1, 1, 10, 35), (2, 0, 70, 100), (3, 0, 100, 120)],
    "shop": [(0, 0, 0, 30), (1, 1, 0, 40), (2, 2, 40, 65), (3, 0, 30, 50), (4, 2, 65, 85)],
    "resources": [(0, 0, 0, 4), (1, 0, 4, 7), (2, 2, 7, 9), (3, 1, 0, 2)],
    "flow": [
        *((6, 0, 0, 10), (7, 1, 10, 30), (8, 2, 30, 70)),
        *((0, 0, 10, 40), (1, 1, 40, 100), (2, 2, 100, 120)),
        *((3, 0, 40, 90), (4, 1, 100, 120), (5, 2, 120, 145)),
    ],
}


def verdict(problem, *changed, without=None):
    rows = {row[0]: row for row in VALID[problem] if row[0] != without} | {row[0]: row for row in changed}
    return template(problem).check(Schedule.of(*zip(*rows.values(), strict=True)))


def test_parallel_metrics():
    # Valve is 2 late and Bush 3. The setups are 1 on each machine at first, and 2 from steel to brass.
    expected = {"makespan": 12, "total_tardiness": 5, "weighted_tardiness": 5, "total_setup": 4}
    assert expected.items() <= verdict("parallel").metrics.items()
    # Shaft, of weight 2, now ends at 18: 12 late.
    assert verdict("parallel", (0, 0, 140, 180)).metrics["weighted_tardiness"] == 5 + 2 * 12


def test_shop_metrics():
    # The loads are 5, 4 and 4.5, and the machines end at 5, 4 and 8.5. The stool is due at 8.
    expected = {"makespan": 8.5, "total_tardiness": 0.5, "max_tardiness": 0.5, "max_load": 5, "total_load": 13.5}
    assert (expected | {"utilisation": 13.5 / 17.5, "utilisation_2": 4.5 / 8.5}).items() <= verdict(
        "shop"
    ).metrics.items()


def test_flow_metrics():
    # The jobs end at 7, 12 and 14.5. Only the last, of weight 2, is late.
    expected = {"makespan": 14.5, "total_tardiness": 2.5, "weighted_tardiness": 5, "total_flow_time": 33.5}
    assert expected.items() <= verdict("flow").metrics.items()


@pytest.mark.parametrize(
    ("problem", "changed", "words"),
    [
        ("parallel", [(9, 0, 200, 210)], "operation 9 does not exist"),
        ("parallel", [(0, 7, 10, 50)], "machine 7, which does not exist"),
        ("parallel", [(1, 0, 200, 225)], "Gear is not eligible for Lathe"),
        ("parallel", [(0, 0, 10, 40)], "Shaft runs for 3 on Lathe, but its time there is 4"),
        ("parallel", [(0, 0, -10, 30)], "before time 0"),
        ("parallel", [(3, 0, 90, 110)], "Valve and Bush overlap on Lathe at 9"),
        ("parallel", [(0, 0, 5, 45)], "its initial setup lasts until 1"),
        ("parallel", [(2, 0, 60, 90)], "its setup after Shaft lasts until 7"),
        ("parallel", [(2, 0, 10, 40), (0, 0, 200, 240)], "before its release at 2"),
        ("shop", [(2, 2, 35, 60)], "before its predecessor Turn legs ends at 4"),
        ("shop", [(3, 0, 0, 20), (0, 0, 20, 50), (2, 2, 90, 115)], "before its release at 1"),
        ("shop", [(4, 2, 60, 80)], "overlap on Bench at 6"),
        ("shop", [(0, 1, 40, 70)], "not eligible for Lathe"),
        ("flow", [(2, 2, 150, 170)], "Rail.3 overtakes Gate.3 on Paint"),
        ("flow", [(2, 2, 90, 110)], "before its predecessor Gate.2 ends at 10"),
        ("flow", [(3, 0, 30, 80)], "overlap on Cut at 3"),
        ("flow", [(5, 1, 120, 145)], "not eligible for Weld"),
        ("resources", [(1, 1, 3, 6)], "at 3, Vanilla and Cocoa both hold tool mould A"),
        ("resources", [(1, 1, 10, 13), (3, 0, 10, 12)], "at 10, .* need 6 of resource power, which has 5"),
        ("resources", [(2, 2, 6, 8)], "at 6, 2 machine types work on line North, which takes 1"),
        ("resources", [(2, 1, 2, 7), (1, 0, 20, 23)], "in shift 1, the crew is 7 at 2 and 0 at 7"),
        ("resources", [(2, 2, 11, 13)], "Mango ends at 13, after its deadline at 12"),
        ("resources", [(1, 0, 38, 41)], "after the horizon at 40"),
    ],
)
def test_a_broken_constraint_is_named(problem, changed, words):
    assert verdict(problem).feasible
    broken = verdict(problem, *changed)
    assert any(re.search(words, each) for each in broken.violations), broken.violations
    assert broken.metrics == {}


@pytest.mark.parametrize("problem", VALID)
def test_each_operation_runs_once(problem):
    assert "is missing" in verdict(problem, without=1).violations[0]
    twice = Schedule.of(*zip(*VALID[problem], VALID[problem][0], strict=True))
    assert "is scheduled 2 times" in template(problem).check(twice).violations[0]


def test_a_solver_cannot_score_itself():
    @shopbench.algorithm("boaster", problem="parallel")
    def boaster(instance, run, *, cheat: bool = False):
        run.record(1)
        run.mark()
        return Schedule.of(*zip(*VALID["parallel"][cheat:], strict=True))

    honest, cheated = (shopbench.solve(template("parallel"), boaster, params={"cheat": each}) for each in (False, True))
    assert [point.objective for point in honest.trace] == [honest.objective] == [12]
    assert (cheated.status, cheated.objective) == ("failed", None)
    assert "Shaft is missing" in cheated.error
