"""Failures are stored where they are the run's own, and repeated where they may be a node's."""

from collections import Counter
from types import SimpleNamespace

from shopbench.execution.node_health import Failure, NodeHealth


def failure(node, seed=1):
    request = SimpleNamespace(spec=SimpleNamespace(solver=SimpleNamespace(name="mine")), seeds=[seed])
    return Failure(request, node, node, SimpleNamespace(status="failed"))


def reviewed(health, nodes, is_idle=False):
    return [(each.request.seeds[0], node) for each, node in health.review(nodes, Counter(), True, is_idle)]


def test_on_one_node_a_failure_stands_at_once():
    health = NodeHealth()
    assert health.note_failure(failure("a")) == []
    assert reviewed(health, ["a"]) == [(1, None)] and not health.holds_failures


def test_a_node_that_has_worked_is_trusted():
    health = NodeHealth()
    before, after = failure("a", 1), failure("a", 3)
    assert health.note_failure(before) == []
    assert health.note_success("mine", "a") == [before]
    assert health.note_failure(after) == [after] and not health.holds_failures


def test_failures_wait_for_a_slower_node_and_three_are_repeated_there():
    health = NodeHealth()
    failures = [failure("a", seed) for seed in range(5)]
    for each in failures:
        health.note_failure(each)
    assert reviewed(health, ["a", "b"]) == []
    health.note_success("mine", "b")
    assert reviewed(health, ["a", "b"]) == [(0, "b"), (1, "b"), (2, "b")]
    assert [health.blame(each) for each in failures[:3]] == [False, False, True]
    assert [request.seeds for request in health.give_up("a")] == [[3], [4]]


def test_an_algorithm_that_fails_everywhere_costs_one_more_run():
    health = NodeHealth()
    nodes = ["a", "b", "c"]
    for seed in (1, 2):
        health.note_failure(failure("a", seed))
    assert reviewed(health, nodes, is_idle=True) == [(1, "b")]
    health.note_failure(failure("b", 1))
    assert sorted(reviewed(health, nodes, is_idle=True)) == [(1, None), (2, None)]
