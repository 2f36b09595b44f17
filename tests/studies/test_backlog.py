"""How runs are cut into batches."""

from types import SimpleNamespace

import pytest

from shopbench.execution.backlog import Backlog, Request, size_of
from shopsolvers.engine.search import Budget


@pytest.mark.parametrize(("workers", "size"), [(2, 1), (1000, 4), (2000, 8), (10_000, 10)])
def test_batches_grow_with_the_cluster_and_shrink_towards_the_end(workers, size):
    backlog, spec, runs = Backlog(), SimpleNamespace(label="a", budget=Budget(seconds=1)), 25 * workers
    backlog.add([Request(1, "", spec, range(runs))])
    batches = []
    while backlog:
        batches.append(backlog.take(workers))
    assert size_of(batches[0]) == size and {size_of(each) for each in batches[-workers:]} == {1}
    assert [seed for batch in batches for request in batch for seed in request.seeds] == list(range(runs))
