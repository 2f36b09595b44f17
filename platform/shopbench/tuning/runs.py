"""A tuning's runs, between the ledger and the workers."""

from collections.abc import Iterator, Sequence

from shopbench.execution.backlog import size_of
from shopbench.execution.executor import Executor
from shopbench.execution.progress import Bar
from shopbench.ledger.database import RunKey
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.tuning_outcome import TuningSpec
from shopbench.study.study import RunSpec
from shopsolvers.model.errors import InputError

Wanted = Sequence[tuple[RunSpec, Sequence[int]]]  # each specification with its seeds
PROBES = 8  # runs that must all fail for a tuning to stop at its start


class TuningRuns:
    """Gives the values of runs: from the ledger where it has them, and from the workers otherwise."""

    def __init__(self, index: SpecIndex, executor: Executor, bar: Bar) -> None:
        self.used: dict[int, TuningSpec] = {}  # by the number of the specification
        self._index = index
        self._ledger = index.ledger
        self._executor = executor
        self._bar = bar
        self._has_worked = False

    def _start(self, runs: Wanted, relabel: bool = True) -> list[RunKey]:
        numbers = self._index.register([spec for spec, _ in runs], relabel)
        wanted = [(number, spec, seeds) for number, (spec, seeds) in zip(numbers, runs, strict=True)]
        for number, spec, seeds in wanted:
            used = self.used.setdefault(number, TuningSpec(number, spec.tags["phase"], spec.tags.get("trial"), []))
            used.seeds.extend([seed for seed in seeds if seed not in used.seeds])

        keys = [(number, seed) for number, _, seeds in wanted for seed in seeds]
        requests = self._executor.missing(self._ledger, wanted)
        self._bar.skip(len(keys) - size_of(requests))
        self._executor.start(requests)
        return keys

    def _awaited(self, runs: list[RunKey]) -> Iterator[float | None]:
        numbers = {number for number, _ in runs}
        self._executor.wait(self._ledger, self._bar, lambda: numbers.isdisjoint(self._executor.under_way))
        outcomes = {number: self._ledger.outcomes(number) for number in numbers}
        for number, seed in runs:
            _, value = outcomes[number][seed]
            yield value

    def _any_has_worked(self, runs: list[RunKey]) -> bool:
        for number, seed in runs:
            status, _ = self._ledger.outcomes(number).get(seed, ("failed", None))
            if status != "failed":
                return True
        return False

    def _require_a_success(self, probes: list[RunKey]) -> None:
        self._executor.wait(self._ledger, self._bar, lambda: self._any_has_worked(probes))
        if self._any_has_worked(probes):
            self._has_worked = True
            return
        first_spec, _ = probes[0]
        errors = [run.result.error for run in self._ledger.runs_of(first_spec) if run.result.error]
        cause = f"its first {len(probes)} runs all failed, so the tuning is stopped"
        advice = "once that is mended, tune again with --retry-failed"
        raise InputError(f"{cause}; {advice}. The first said:\n{errors[0].strip()}", file=self._ledger.folder)

    def training_values(self, runs: Wanted) -> Iterator[float | None]:
        """Start the runs, which have one seed each. To iterate over the answer is to wait for them."""
        keys: dict[int, RunKey] = {}  # by position in `runs`
        if not self._has_worked:
            probes = _probes(runs)
            probe_keys = self._start([runs[position] for position in probes])
            self._require_a_success(probe_keys)
            keys.update(zip(probes, probe_keys, strict=True))

        others = [position for position in range(len(runs)) if position not in keys]
        other_keys = self._start([runs[position] for position in others])
        keys.update(zip(others, other_keys, strict=True))
        return self._awaited([keys[position] for position in range(len(runs))])

    def test_values(self, runs: Wanted, relabel: bool = True) -> list[float | None]:
        self._bar.total += sum(len(seeds) for _, seeds in runs)
        return list(self._awaited(self._start(runs, relabel)))


def _probes(runs: Wanted) -> list[int]:
    """The positions of a few runs that go ahead, of as many different trials as possible."""
    first_of_trial: dict[str, int] = {}
    for position, (spec, _) in enumerate(runs):
        first_of_trial.setdefault(spec.tags["trial"], position)
    positions = dict.fromkeys([*first_of_trial.values(), *range(len(runs))])
    return list(positions)[:PROBES]
