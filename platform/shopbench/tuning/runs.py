"""A tuning's runs, between the ledger and the workers."""

from collections.abc import Iterator, Sequence

from shopbench.inputs.study import Cell
from shopbench.running.backlog import size_of
from shopbench.running.progress import Bar
from shopbench.running.sweep import Sweep
from shopbench.store.cell_index import CellIndex
from shopbench.store.ledger import Ledger
from shopbench.store.plan import TuningCell
from shopsolvers.model.errors import InputError

Wanted = Sequence[tuple[Cell, Sequence[int]]]  # each cell with its seeds
PROBES = 8  # runs that must all fail for a tuning to stop at its start


class TuningRuns:
    def __init__(self, ledger: Ledger, index: CellIndex, sweep: Sweep, bar: Bar) -> None:
        self._ledger, self._index, self._sweep, self._bar = ledger, index, sweep, bar
        self.used: dict[int, TuningCell] = {}
        self._has_worked = False

    def _start(self, runs: Wanted, relabel: bool = True) -> list[tuple[int, int]]:
        """Returns the cell and the seed of each run."""
        numbers = self._index.register([cell for cell, _ in runs], relabel)
        wanted = [(number, cell, seeds) for number, (cell, seeds) in zip(numbers, runs, strict=True)]
        for number, cell, seeds in wanted:
            used = self.used.setdefault(number, TuningCell(number, cell.tags["phase"], cell.tags.get("trial"), []))
            used.seeds.extend([seed for seed in seeds if seed not in used.seeds])
        orders = self._sweep.missing(self._ledger, wanted)
        self._bar.skip(sum(len(seeds) for _, seeds in runs) - size_of(orders))
        self._sweep.start(orders)
        return [(number, seed) for number, _, seeds in wanted for seed in seeds]

    def _awaited(self, runs: list[tuple[int, int]]) -> Iterator[float | None]:
        cells = {number for number, _ in runs}
        self._sweep.wait(self._ledger, self._bar, lambda: cells.isdisjoint(self._sweep.under_way))
        outcomes = {number: self._ledger.outcomes(number) for number in cells}
        yield from (outcomes[number][seed][1] for number, seed in runs)

    def _require_a_success(self, probes: list[tuple[int, int]]) -> None:
        def any_works() -> bool:
            return any(self._ledger.outcomes(cell).get(seed, ["failed"])[0] != "failed" for cell, seed in probes)

        self._sweep.wait(self._ledger, self._bar, any_works)
        if not any_works():
            error = next(run.record.error for run in self._ledger.runs_of(probes[0][0]) if run.record.error).strip()
            advice = "once that is mended, tune again with --retry-failed"
            cause = f"its first {len(probes)} runs all failed, so the tuning is stopped; {advice}. The first said:"
            raise InputError(f"{cause}\n{error}", file=self._ledger.folder)
        self._has_worked = True

    def training_values(self, runs: Wanted) -> Iterator[float | None]:
        """Starts the runs, one a cell; to iterate is to wait. At first only a few go, of as many settings as can be."""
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
