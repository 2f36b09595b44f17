"""A tuning's runs, between the ledger and the workers."""

from collections.abc import Iterator, Sequence

from shopbench.execution.backlog import size_of
from shopbench.execution.executor import Executor
from shopbench.execution.progress import Bar
from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import TuningSpec
from shopbench.ledger.spec_index import SpecIndex
from shopbench.study.study import RunSpec
from shopsolvers.model.errors import InputError

Wanted = Sequence[tuple[RunSpec, Sequence[int]]]  # each spec with its seeds
PROBES = 8  # runs that must all fail for a tuning to stop at its start


class TuningRuns:
    def __init__(self, ledger: Ledger, index: SpecIndex, executor: Executor, bar: Bar) -> None:
        self._ledger, self._index, self._executor, self._bar = ledger, index, executor, bar
        self.used: dict[int, TuningSpec] = {}
        self._has_worked = False

    def _start(self, runs: Wanted, relabel: bool = True) -> list[tuple[int, int]]:
        """Returns the spec and the seed of each run."""
        numbers = self._index.register([spec for spec, _ in runs], relabel)
        wanted = [(number, spec, seeds) for number, (spec, seeds) in zip(numbers, runs, strict=True)]
        for number, spec, seeds in wanted:
            used = self.used.setdefault(number, TuningSpec(number, spec.tags["phase"], spec.tags.get("trial"), []))
            used.seeds.extend([seed for seed in seeds if seed not in used.seeds])
        requests = self._executor.missing(self._ledger, wanted)
        self._bar.skip(sum(len(seeds) for _, seeds in runs) - size_of(requests))
        self._executor.start(requests)
        return [(number, seed) for number, _, seeds in wanted for seed in seeds]

    def _awaited(self, runs: list[tuple[int, int]]) -> Iterator[float | None]:
        specs = {number for number, _ in runs}
        self._executor.wait(self._ledger, self._bar, lambda: specs.isdisjoint(self._executor.under_way))
        outcomes = {number: self._ledger.outcomes(number) for number in specs}
        yield from (outcomes[number][seed][1] for number, seed in runs)

    def _require_a_success(self, probes: list[tuple[int, int]]) -> None:
        def any_works() -> bool:
            return any(self._ledger.outcomes(spec).get(seed, ["failed"])[0] != "failed" for spec, seed in probes)

        self._executor.wait(self._ledger, self._bar, any_works)
        if not any_works():
            error = next(run.record.error for run in self._ledger.runs_of(probes[0][0]) if run.record.error).strip()
            advice = "once that is mended, tune again with --retry-failed"
            cause = f"its first {len(probes)} runs all failed, so the tuning is stopped; {advice}. The first said:"
            raise InputError(f"{cause}\n{error}", file=self._ledger.folder)
        self._has_worked = True

    def training_values(self, runs: Wanted) -> Iterator[float | None]:
        """Starts the runs, one a spec; to iterate is to wait. At first only a few go, of as many configurations as can be."""
        places, started = range(len(runs)), {}
        if not self._has_worked:
            firsts = {runs[place][0].tags["trial"]: place for place in reversed(places)}
            probes = list(dict.fromkeys([*sorted(firsts.values()), *places]))[:PROBES]
            started = dict(zip(probes, self._start([runs[place] for place in probes]), strict=True))
            self._require_a_success(list(started.values()))
        rest = [place for place in places if place not in started]
        started |= zip(rest, self._start([runs[place] for place in rest]), strict=True)
        return self._awaited([started[place] for place in places])

    def test_values(self, runs: Wanted, relabel: bool = True) -> list[float | None]:
        self._bar.total += sum(len(seeds) for _, seeds in runs)
        return list(self._awaited(self._start(runs, relabel)))
