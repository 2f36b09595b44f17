"""The actor that feeds a node's workers. Here it is on the driver's node; the cluster's tests have it on others."""

import threading
import time
from functools import partial

import pytest

import shopbench
from shopbench.execution.pace import Pace
from support import SMALL, runs_in, write_study

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("shared_ray", "without_mlflow", "without_figures")]

ONE = [SMALL | {"where": SMALL["where"] | {"machines": 4, "due_range": 1}}]
PLUGIN = """
import os, pathlib, psutil, shopbench

def kill_the_feeder():
    raylet = next(each for each in psutil.Process().parents() if each.name() == "raylet")
    for process in raylet.children():
        if process.name().startswith("ray::Feeder"):
            process.kill()

@shopbench.algorithm("marker", problem="parallel")
def marker(instance, run):
    mark = pathlib.Path(FOLDER, f"seed-{run.seed}")
    if KILLS:
        mark.touch()
        kill_the_feeder()
    mark.touch()
    return shopbench.solve(instance, "atcs", objective="total_tardiness").schedule
"""


@pytest.fixture
def through_an_actor(shared_ray, monkeypatch):
    monkeypatch.setattr("shopbench.execution.workers._FED_BY_THE_DRIVER", 0)


def run_marking_study(folder, kills="False"):
    (folder / "marker.py").write_text(PLUGIN.replace("FOLDER", repr(str(folder))).replace("KILLS", kills))
    shopbench.run(write_study(folder, instances=ONE, algorithms=["marker.py"], seeds=12), out=folder / "results")


def test_a_feeder_that_dies_costs_no_run(tmp_path, through_an_actor):
    run_marking_study(tmp_path, "run.seed == 7 and not mark.exists()")
    runs = shopbench.load_runs(tmp_path / "results" / "small")
    assert sorted(runs["seed"]) == list(range(1, 13)) and set(runs["status"]) == {"feasible"}


def test_a_node_whose_feeder_keeps_dying_is_set_aside_and_no_run_fails(tmp_path, through_an_actor):
    with pytest.raises(shopbench.InputError, match="the process that feeds its workers keeps dying"):
        run_marking_study(tmp_path, "True")
    assert runs_in(tmp_path / "results" / "small") == 0


def test_a_driver_that_is_told_to_stop_stores_what_the_node_holds(tmp_path, through_an_actor, monkeypatch):
    from shopbench.execution import pool, workers

    class Interrupting(threading.Event):
        def wait(self, timeout):
            if len(list(tmp_path.glob("seed-*"))) == 12:
                raise KeyboardInterrupt
            return super().wait(0.02)

    monkeypatch.setattr(pool, "Cluster", partial(workers.Cluster, has_answers=Interrupting()))
    monkeypatch.setattr(workers, "pace_for", lambda *_: Pace(batch=0.01, pause=3))
    with pytest.raises(KeyboardInterrupt):
        run_marking_study(tmp_path)
    assert runs_in(tmp_path / "results" / "small") >= 10  # each worker's last run may be still under way


@pytest.fixture
def feeder(tmp_path):
    """With one worker, whose batches are files to wait for. It claims a second for each."""
    from shopbench.execution.feeder import Feeder
    from shopbench.execution.worker import Introduction, Work

    class Waiter:
        def introduce(self):
            return Introduction("ours", "host", 1)

        def work(self, files, _):
            while not all((tmp_path / file).exists() for file in files):
                time.sleep(0.01)
            return Work([], len(files), {})

        def close(self):
            pass

    feeder = Feeder(Waiter, {"num_cpus": 1}, "ours")
    yield feeder
    feeder.close()


def test_orders_are_followed_in_turn_and_a_batch_that_waits_too_long_goes_back(feeder, tmp_path):
    from shopbench.execution.feeder import Assignment, Done, GivenBack, Orders

    quick = Pace(batch=0.01, pause=0)
    (said,) = feeder.exchange(Orders(0, quick, new_workers=1))
    assert said.code == "ours"

    feeder.take(Orders(2, quick, [Assignment(20, [], must_stay=True), Assignment(21, [], must_stay=False)]))
    assert feeder.exchange(Orders(1, quick, [Assignment(10, ["go"], must_stay=False)])) == [GivenBack(21)]

    (tmp_path / "go").touch()
    news = feeder.exchange(Orders(3, quick))
    if len(news) < 2:
        news += feeder.exchange(Orders(4, quick))
    assert [(type(each), each.number) for each in news] == [(Done, 10), (Done, 20)]


def test_a_long_batch_ends_the_pause(feeder, tmp_path):
    from shopbench.execution.feeder import Assignment, Orders

    (tmp_path / "go").touch()
    feeder.exchange(Orders(0, new_workers=1))
    long_pause = Pace(batch=1, pause=300, long_batch=2)
    short = Assignment(10, ["go"], must_stay=True)
    long = Assignment(20, ["go", "later"], must_stay=True)
    began = time.monotonic()
    threading.Timer(0.5, (tmp_path / "later").touch).start()
    assert [done.number for done in feeder.exchange(Orders(1, long_pause, [short, long]))] == [10, 20]
    assert time.monotonic() - began < long_pause.pause / 2


def test_a_worker_with_other_code_gets_no_batch(feeder):
    from shopbench.execution.feeder import Assignment, GivenBack, Orders

    feeder._code = "the driver's"
    feeder.exchange(Orders(0, new_workers=1))
    assert feeder.exchange(Orders(1, assignments=[Assignment(10, [], must_stay=True)])) == [GivenBack(10)]
