"""How runs are cut into batches, and how often the nodes answer."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shopbench.execution.backlog import Backlog, Request, size_of
from shopbench.execution.pace import pace_for
from shopsolvers.engine.budget import Budget


@pytest.mark.parametrize(("workers", "nodes", "size"), [(2, 0, 1), (600, 12, 2), (2000, 40, 3), (10_000, 200, 3)])
def test_batches_grow_with_the_cluster_and_shrink_towards_the_end(workers, nodes, size):
    backlog, spec, runs = Backlog(), SimpleNamespace(label="a", budget=Budget(seconds=1)), 25 * workers
    backlog.add([Request(1, "", spec, range(runs))])
    seconds = pace_for(workers, nodes).batch
    batches = []
    while backlog:
        batches.append(backlog.take(workers, seconds))
        assert size_of(batches[-1]) == backlog.seconds_of(batches[-1])
    assert size_of(batches[0]) == size and {size_of(each) for each in batches[-workers:]} == {1}
    assert [seed for batch in batches for request in batch for seed in request.seeds] == list(range(runs))


def test_a_batch_of_unlike_runs_is_judged_by_all_of_them_and_goes_back_in_order():
    quick, slow = (SimpleNamespace(label=seconds, budget=Budget(seconds=seconds)) for seconds in (0.25, 2))
    backlog = Backlog()
    backlog.add([Request(1, "", quick, [1]), Request(2, "", slow, range(100))])
    batch = backlog.take(workers=1, seconds=3)
    assert backlog.seconds_of(batch) == 2.25

    backlog.add(batch, first=True)
    assert len(backlog) == 101 and backlog.take(workers=1, seconds=3) == batch


@given(nodes=st.integers(0, 2000), cores=st.integers(1, 256))
def test_a_killed_driver_loses_no_more_than_the_batches_of_0_2(nodes, cores):
    workers = max(1, nodes) * cores
    pace = pace_for(workers, nodes)
    assert pace.batch >= 0.125
    assert pace.batch + pace.pause <= min(max(0.25, workers / 250), 10) + 1e-9


@given(nodes=st.integers(1, 500), cores=st.integers(5, 256))
def test_the_answers_a_second_are_bounded_whatever_the_workers(nodes, cores):
    pace = pace_for(nodes * cores, nodes)
    assert nodes / pace.pause <= 100 + 1e-9
    assert nodes * cores / pace.long_batch <= 100 + 1e-9
