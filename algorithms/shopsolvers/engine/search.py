"""The search loop. It owns the clock, the budget and the convergence trace; algorithms work in its slices."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from shopsolvers.engine import clock
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.evaluator import COUNT, Evaluator, Genes
from shopsolvers.engine.jit import Struct, inline, struct
from shopsolvers.engine.registry import find
from shopsolvers.engine.rng import seeded
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.result import Point, Slice
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict

UNLIMITED = 2**62
_SLICES_A_RUN = 100
# Seconds.
_SHORTEST_SLICE = 0.001
_LONGEST_SLICE = 0.05
_LARGEST_SLICE = 20_000_000  # evaluations times operations: Ctrl-C is heard between slices
_UNKNOWN_SIZE = 1000
current_run: ContextVar["Run | None"] = ContextVar("current_run", default=None)


@inline
def working(meter: Struct) -> bool:
    """Whether a kernel should begin another step in this slice."""
    return meter.spent < meter.until and meter.best > meter.goal and not meter.finished


@inline
def exhausted(meter: Struct) -> bool:
    """Whether the evaluation budget is spent, so that a step must be cut short."""
    return meter.spent >= meter.limit


def _meter(limit: int, goal: float) -> Struct:
    return struct(spent=0, until=0, expected=limit, limit=limit, finished=False, best=math.inf, goal=goal)


def unlimited_meter() -> Struct:
    """For a kernel that is called outside any budget."""
    meter = _meter(UNLIMITED, -math.inf)
    meter.until = UNLIMITED
    return meter


class Run:
    """One run, as its algorithm sees it. An algorithm gets it as its second argument, and never creates one.

    Attributes:
        seed: The seed for all of the algorithm's random numbers.
        objective: What to minimise. `objective.weights` has the weight of each metric.
        budget: It has `seconds`, `evaluations` and `cores`. At most one of the first two is set.
        start: The schedule that `solve` was given to start from, or `None`.
        notes: A dictionary to fill in. Its numbers and words become columns of `runs.csv`.
    """

    def __init__(
        self,
        instance: Instance,
        objective: Objective,
        seed: int,
        budget: Budget,
        replay: Sequence[Slice] | None = None,
        start: Schedule | None = None,
    ) -> None:
        self.objective = objective
        self.seed = seed
        self.budget = budget
        self.notes: dict[str, Any] = {}
        self.rng = seeded(seed)
        self.bound: Fraction = instance.lower_bound(objective)
        self.proved_infeasible = False
        self.claimed_cost: float | None = None  # from a program that gives no schedule
        self.claimed_bound = -math.inf  # from a user's algorithm
        self.trace: list[Point] = []
        self.slices: list[Slice] = []
        goal = float(self.bound) * (1 + 1e-15)  # nothing can beat the bound, so a run that meets it stops
        limit = budget.evaluations or UNLIMITED
        self.meter = _meter(limit, goal)
        self.start = start  # a feasible schedule to begin from
        self.first_genes: Genes | None = instance.genes_of(start) if start else None
        self.front: tuple[str, ...] = ()  # the metrics of the front that the algorithm returns
        self.is_native = instance.is_native(objective)
        self.checks = 0  # calls of the checker, and evaluations of whole runs that this one made
        self._improvements = 0  # evaluations that our local search made for it
        self._before_turn = 0  # evaluations before the present turn of its loop, which may yet score its own
        self.instance = instance
        self._replay = replay
        self._started = clock.now()

    @property
    def seconds(self) -> float:
        """The time that the run has used so far, without compilation."""
        return clock.now() - self._started

    @property
    def evaluations_left(self) -> float:
        """How many more solutions may be scored. It is infinite unless the budget is in evaluations."""
        if self.budget.evaluations is None:
            return math.inf
        return max(0, self.budget.evaluations - max(self._scored, self._before_turn))

    def own_stop(self, count: int) -> int:
        """An algorithm's own count of generations or iterations, which a budget overrides."""
        return UNLIMITED if self.budget.given else count

    def advance(self, kernel: Callable[..., None], *state: object, default: int | None = None) -> None:
        """Call `kernel(*state, meter, rng)` slice by slice. With no budget, stop at `default` evaluations."""
        for _ in self.each_slice(default):
            kernel(*state, self.meter, self.rng)

    def evaluations(self, default: int = 10_000) -> Iterator[int]:
        """Count evaluations until the budget is spent. A timed run that loops over this can be replayed exactly.

        Args:
            default: Where to stop if there is no budget.

        Yields:
            The number of evaluations that are used so far.
        """
        meter = self.meter
        for _ in self.each_slice(default):
            count = int(meter.spent)
            until = int(meter.until)
            while count < until:
                meter.spent = count + 1
                self._before_turn = count
                yield count
                if "evaluator" in vars(self):
                    count = self.take_stock()
                else:
                    count = count + 1
                if meter.best <= meter.goal:
                    break
        self._before_turn = int(meter.spent)

    @cached_property
    def given(self) -> Any:
        """The instance as the algorithm gets it."""
        with clock.paused():
            return self.instance.for_algorithm()

    @cached_property
    def given_to_built_in(self) -> Any:
        with clock.paused():
            return self.instance.for_built_in()

    @cached_property
    def evaluator(self) -> Evaluator:
        """The compiled evaluator for this instance and objective. It feeds the convergence curve."""
        return Evaluator(self.instance, self.objective)

    def take_stock(self) -> int:
        """Bring the meter up to date with the evaluator, which compiled code may have used. Returns its count."""
        if "evaluator" in vars(self):
            self.meter.spent = max(int(self.meter.spent), int(self.evaluator.state[COUNT]) + self._improvements)
            self.record(self.evaluator.least[0])
        return int(self.meter["spent"])

    @property
    def _scored(self) -> int:
        if "evaluator" in vars(self):
            evaluated = int(self.evaluator.state[COUNT])
        else:
            evaluated = 0
        return evaluated + self._improvements + self.checks

    @property
    def work(self) -> int:
        """Every evaluation, also those that a plug-in made beyond one in each turn of its loop."""
        return max(self.take_stock(), self._scored)

    def improve(self, order: Any, choices: Any, evaluations: int) -> Genes:
        """Improve an encoded solution with the built-in algorithm `auto`.

        Args:
            order: The order to start from.
            choices: The choices to start from.
            evaluations: The most of this run's evaluations to spend.

        Returns:
            An order and choices that are no worse.
        """
        evaluator = self.evaluator
        instance = self.instance
        given = np.array(order, np.int64), np.array(choices, np.int64)
        count = min(evaluations, int(self.meter.limit) - self.take_stock()) - 2
        if count < 1:  # two for the comparison
            return given
        auto = find("auto", instance.problem)
        seed = self.seed * 1_000_003 + int(self.meter.spent)
        start = evaluator.solution(*given) if self.is_native else None
        inner = Run(instance, self.objective, seed, Budget(evaluations=count), start=start)
        if not self.is_native:
            inner.evaluator = evaluator
            inner.first_genes = given
        found = auto.function(self.given_to_built_in, inner)
        self._improvements += int(inner.meter.spent) if self.is_native else 0
        if self.is_native and found:
            genes = instance.genes_of(found)
        else:
            genes = inner.first_genes or given
        if evaluator.cost(*genes) <= evaluator.cost(*given):
            return genes
        return given

    @cached_property
    def _check(self) -> Callable[[Any], Verdict]:
        with clock.paused():
            return self.instance.checker()

    def cost(self, schedule: Any) -> float:
        """Have the checker score a solution, and feed the convergence curve. The evaluator is far faster.

        Args:
            schedule: A schedule, or a solution of your own problem.

        Returns:
            Its objective, which is infinite if it is infeasible.
        """
        self.checks += 1
        verdict = self._check(self.instance.solution_from(schedule))
        if verdict.feasible:
            cost = float(self.objective.value(verdict.exact))
        else:
            cost = math.inf
        self.record(cost)
        return cost

    def record(self, cost: float) -> None:
        """Feed the convergence curve with a value that the algorithm computed itself.

        Args:
            cost: The objective of a solution that the algorithm has found.
        """
        if cost < self.meter.best:
            self.meter.best = cost

    def claim_bound(self, bound: float) -> None:
        """Report a lower bound that the algorithm has proved. It is stored and shown as a claim.

        Args:
            bound: No solution has a lower objective. If that of the returned solution is the same, the run claims to
                be optimal. Infinity claims that there is no solution.

        Raises:
            ValueError: If it is no number.
        """
        if math.isnan(bound):
            raise ValueError("a claimed bound must be a number")
        self.claimed_bound = max(self.claimed_bound, float(bound))

    def each_slice(self, default: int | None = None) -> Iterator[None]:
        meter = self.meter
        if not self.budget.given and default is not None:
            meter.limit = meter.expected = default
        if self.budget.seconds is None:
            slices = self._counted_slices()
        elif self._replay is not None:
            slices = iter(self._replay[len(self.slices) :])
        else:
            slices = self._timed_slices(self.budget.seconds)
        for piece in slices:
            meter["until"], meter["expected"] = piece  # a record's attributes go through Python, and its items do not
            if self.budget.seconds is not None:
                self.slices.append(piece)
            yield
            self.mark()
            if meter["finished"] or meter["best"] <= meter["goal"]:
                return

    def mark(self, seconds: float | None = None) -> None:
        """Add the best value so far to the convergence curve, if it is new."""
        best = float(self.meter["best"])
        if best < (self.trace[-1].objective if self.trace else math.inf):
            self.trace.append(Point(int(self.meter["spent"]), seconds or self.seconds, best))

    def _counted_slices(self) -> Iterator[Slice]:
        limit = int(self.meter.limit)
        largest = max(1, _LARGEST_SLICE // (self.instance.operations or _UNKNOWN_SIZE))
        while (spent := int(self.meter.spent)) < limit or not self.meter.until:
            work = min(max(1, 3 * spent if spent < 64 else spent // 4), largest)
            yield Slice(min(spent + work, limit), limit)

    def _timed_slices(self, seconds: float) -> Iterator[Slice]:
        usual = min(max(seconds / _SLICES_A_RUN, _SHORTEST_SLICE), _LONGEST_SLICE)
        work = 1
        began = self.seconds
        while True:
            spent = int(self.meter["spent"])
            expected = int(spent * seconds / began) if spent else UNLIMITED
            yield Slice(spent + work, min(max(expected, spent + work), UNLIMITED))
            ended = self.seconds
            if ended >= seconds:
                return
            # Slices shrink near the end, so a sudden slowdown costs little.
            wanted = min(usual, (seconds - ended) / 3 + 5e-5)
            done = int(self.meter["spent"]) - spent
            work = max(1, min(3 * work, int(done * wanted / max(ended - began, 1e-7))))
            began = ended
