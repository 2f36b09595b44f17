"""A tuning's runs, between the ledger and the workers."""

from collections.abc import Callable, Iterator, Sequence

from shopbench.execution.backlog import size_of
from shopbench.execution.executor import Executor
from shopbench.execution.progress import Bar
from shopbench.ledger.database import RunKey
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.tuning_outcome import TuningSpec
from shopbench.study.study import RunSpec
from shopbench.tuning.scenario import Scenario
from shopsolvers.engine.budget import Budget
from shopsolvers.model.errors import InputError

Wanted = Sequence[tuple[RunSpec, Sequence[int]]]  # each specification with its seeds
PROBES = 8  # runs that must all fail for a tuning to stop at its start


class TuningRuns:
    """Gives the values of runs: from the ledger where it has them, and from the workers otherwise."""

    def __init__(self, scenario: Scenario, index: SpecIndex, executor: Executor, bar: Bar) -> None:
        self.used: dict[int, TuningSpec] = {}  # by the number of the specification
        self._scenario = scenario
        self._budgets: dict[int, tuple[Budget, float | None]] = {}  # likewise: its own, and its seconds without a cap
        self._index = index
        self.ledger = index.ledger
        self._executor = executor
        self.bar = bar
        self._has_worked = False
        self._under_way: set[RunKey] = set()
        self._awaited: set[RunKey] = set()  # those of them that the tuner waits for now

    def _start(self, runs: Wanted, relabel: bool = True) -> list[RunKey]:
        numbers = self._index.register([spec for spec, _ in runs], relabel)
        wanted = [(number, spec, seeds) for number, (spec, seeds) in zip(numbers, runs, strict=True)]
        for number, spec, seeds in wanted:
            used = self.used.setdefault(number, TuningSpec(number, spec.tags["phase"], spec.tags.get("trial"), []))
            used.seeds.extend([seed for seed in seeds if seed not in used.seeds])
            if number not in self._budgets:
                self._budgets[number] = (spec.budget, self._scenario.cutoff(spec.instance))

        keys = [(number, seed) for number, _, seeds in wanted for seed in seeds]
        unsent = [
            (number, spec, [seed for seed in seeds if (number, seed) not in self._under_way])
            for number, spec, seeds in wanted
        ]
        requests = self._executor.missing(self.ledger, unsent)
        self._under_way.update((request.number, seed) for request in requests for seed in request.seeds)
        self.bar.skip(len(keys) - size_of(requests))
        self._executor.start(requests)
        return keys

    def values_of(self, run: RunKey) -> list[float | None]:
        """One for each aim."""
        result = self.ledger.run_at(run).result
        budget, cutoff = self._budgets[run[0]]
        return [aim.value(result, budget, cutoff) for aim in self._scenario.aims]

    def seconds_of(self, run: RunKey) -> float:
        return self._scenario.aims[0].seconds_of(self.ledger.run_at(run).result)

    def _note_stored(self, runs: list[RunKey]) -> None:
        self._under_way.difference_update(runs)
        self._awaited.difference_update(runs)

    def _wait(self, is_done: Callable[[], bool]) -> None:
        self._executor.wait(self.ledger, self.bar, is_done, self._note_stored)

    def _wait_for(self, runs: Sequence[RunKey], most_left: int) -> None:
        """For just those seeds. A later wave may have others of the same specification."""
        self._awaited = self._under_way.intersection(runs)
        self._wait(lambda: len(self._awaited) <= most_left)

    def awaited(self, runs: list[RunKey]) -> Iterator[list[float | None]]:
        """To iterate over the values is to wait for them."""
        self._wait_for(runs, 0)
        yield from map(self.values_of, runs)

    def _any_has_worked(self, runs: list[RunKey]) -> bool:
        for number, seed in runs:
            status, _ = self.ledger.outcomes(number).get(seed, ("failed", None))
            if status != "failed":
                return True
        return False

    def _require_a_success(self, probes: list[RunKey]) -> None:
        self._wait(lambda: self._any_has_worked(probes))
        if self._any_has_worked(probes):
            self._has_worked = True
            return
        first_spec, _ = probes[0]
        errors = [run.result.error for run in self.ledger.runs_of(first_spec) if run.result.error]
        cause = f"its first {len(probes)} runs all failed, so the tuning is stopped"
        advice = "once that is mended, tune again with --retry-failed"
        raise InputError(f"{cause}; {advice}. The first said:\n{errors[0].strip()}", file=self.ledger.folder)

    def ended(self, runs: Sequence[RunKey], count: int) -> list[int]:
        """Wait for at least so many of the runs. Returns the positions of all that have ended."""
        self._wait_for(runs, max(0, len(set(runs)) - count))
        return [position for position, run in enumerate(runs) if run not in self._under_way]

    def start_training(self, runs: Wanted) -> list[RunKey]:
        """The runs have one seed each."""
        keys: dict[int, RunKey] = {}  # by position in `runs`
        if not self._has_worked:
            probes = _probes(runs)
            probe_keys = self._start([runs[position] for position in probes])
            self._require_a_success(probe_keys)
            keys.update(zip(probes, probe_keys, strict=True))

        others = [position for position in range(len(runs)) if position not in keys]
        other_keys = self._start([runs[position] for position in others])
        keys.update(zip(others, other_keys, strict=True))
        return [keys[position] for position in range(len(runs))]

    def test_values(self, runs: Wanted, relabel: bool = True) -> list[list[float | None]]:
        self.bar.total += sum(len(seeds) for _, seeds in runs)
        return list(self.awaited(self._start(runs, relabel)))


def _probes(runs: Wanted) -> list[int]:
    """The positions of a few runs that go ahead, of as many different trials as possible."""
    first_of_trial: dict[str, int] = {}
    for position, (spec, _) in enumerate(runs):
        first_of_trial.setdefault(spec.tags.get("trial", ""), position)
    positions = dict.fromkeys([*first_of_trial.values(), *range(len(runs))])
    return list(positions)[:PROBES]
