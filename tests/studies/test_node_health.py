"""Failures are stored where they are the run's own, and made again where they may be a node's."""

from collections import Counter
from types import SimpleNamespace

from shopbench.execution.node_health import NodeHealth, Outcome


def outcome(node, status, seed=1):
    request = SimpleNamespace(spec=SimpleNamespace(solver=SimpleNamespace(name="mine")), seeds=[seed])
    return Outcome(request, node, node, SimpleNamespace(status=status))


def reviewed(doubts, nodes, is_idle=False):
    return [(each.request.seeds[0], node) for each, node in doubts.review(nodes, Counter(), True, is_idle)]


def test_on_one_node_a_failure_stands_at_once():
    doubts = NodeHealth()
    assert doubts.settled_by(outcome("a", "failed")) == []
    assert reviewed(doubts, ["a"]) == [(1, None)] and not doubts


def test_a_node_that_has_worked_is_trusted():
    doubts, runs = NodeHealth(), [outcome("a", "failed", 1), outcome("a", "feasible", 2), outcome("a", "failed", 3)]
    assert [each for run in runs for each in doubts.settled_by(run)] == runs and not doubts


def test_failures_wait_for_a_slower_node_and_three_are_made_there():
    doubts, failures = NodeHealth(), [outcome("a", "failed", seed) for seed in range(5)]
    for each in failures:
        doubts.settled_by(each)
    assert reviewed(doubts, ["a", "b"]) == []
    doubts.settled_by(outcome("b", "feasible", 9))
    assert reviewed(doubts, ["a", "b"]) == [(0, "b"), (1, "b"), (2, "b")]
    assert [doubts.blame(each) for each in failures[:3]] == [False, False, True]
    assert [request.seeds for request in doubts.give_up("a")] == [[3], [4]]


def test_an_algorithm_that_fails_everywhere_costs_one_more_run():
    doubts, nodes = NodeHealth(), ["a", "b", "c"]
    for seed in (1, 2):
        doubts.settled_by(outcome("a", "failed", seed))
    assert reviewed(doubts, nodes, is_idle=True) == [(1, "b")]
    doubts.settled_by(outcome("b", "failed", 1))
    assert sorted(reviewed(doubts, nodes, is_idle=True)) == [(1, None), (2, None)]
