"""Which of a ledger's cells is the one that a study asks for.

One of our algorithms is known by its name and revision, a plug-in by its syntax trees, and a program by its command and
files. A stored cell's identity is worked out anew from its description, so it is found whichever version of Shopbench
or of Python stored it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from shopbench.inputs.study import Cell, identity_of
from shopbench.outside.opaque import OPAQUE
from shopbench.outside.plugins import Plugin
from shopbench.outside.programs import Program
from shopbench.outside.stored_forms import document_of
from shopbench.store.cells import TAKEN_TAG, StoredCell
from shopbench.store.ledger import Ledger
from shopbench.store.provenance import is_first_release


def _described(cell: Cell) -> StoredCell:
    algorithm, is_outside = cell.algorithm, cell.solver.recipe is not None
    return StoredCell(
        key=cell.identity,
        instance=cell.case.name,
        factors=cell.case.factors,
        document=cell.case.document_key,
        fingerprint=cell.case.fingerprint,
        label=cell.label,
        algorithm=cell.solver.name,
        code=algorithm.code,
        outside=is_outside,
        revision=None if is_outside else algorithm.revision,
        evaluation=algorithm.evaluation,
        deterministic=algorithm.deterministic,
        parameters=cell.setting,
        chosen=cell.chosen,
        objective=cell.objective,
        budget=cell.budget,
        tags=dict(cell.tags),
    )


def _asks_for(cell: Cell, stored: StoredCell) -> bool:
    """Whether the same entry in a study would have planned `stored`, whose revision may have had other defaults."""
    if not stored.chosen.keys() <= cell.given:
        return False
    return all(
        stored.parameters[name] == cell.setting[name] if name in stored.parameters else name not in cell.chosen
        for name in cell.given
    )


class CellIndex:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self.cells = ledger, ledger.cells()
        self._has_own_problem = cache(lambda key: ledger.has_document(key) and "code" in ledger.document(key))
        self.has_first_release = any(map(is_first_release, ledger.hosts().values()))
        self._enter_all()

    def _enter_all(self) -> None:
        self._outside_version = cache(self._read_outside_version)
        self._numbers: dict[str, int] = {}
        self._ours: dict[tuple, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        counts = self._ledger.run_counts()
        # 0.1 told apart cells that are now one. The one with the most runs stands for them.
        for number in sorted(self.cells, key=lambda number: (counts.get(number, 0), number)):
            if TAKEN_TAG not in self.cells[number].tags:
                self._enter(number)

    def _read_outside_version(self, name: str, code: str) -> str:
        stored = self._ledger.document(code)
        if stored["kind"] == "plugin":
            return f"{name} {Plugin.from_stored(stored).identity}"
        return self._ledger.get(f"program {code}") or code

    def adopt(self, program: Program, is_wanted: bool = True) -> bool:
        """Whether runs that 0.1 made count as this program's. They stand for its files as they are first seen."""
        ledger, code = self._ledger, program.narrower_code
        if not code or not ledger.has_document(code) or "compared" in ledger.document(code):
            return False
        if (known := ledger.get(f"program {code}")) is None or (known and not is_wanted):
            ledger.put(**{f"program {code}": program.code if is_wanted else ""})
            self._enter_all()
        return ledger.get(f"program {code}") == program.code

    def version_of(self, cell: StoredCell) -> str:
        """As `Cell.version`."""
        return self._outside_version(cell.algorithm, cell.code) if cell.outside else f"{cell.algorithm} {cell.revision}"

    def _enter(self, number: int) -> None:
        cell = self.cells[number]
        identity = identity_of(cell.fingerprint, cell.objective, self.version_of(cell), cell.chosen, cell.budget)
        self._numbers[identity] = number
        if cell.revision is not None:
            self._ours[cell.fingerprint, cell.objective, cell.algorithm, cell.budget][cell.revision].append(number)

    def has_own_problem(self, cell: StoredCell) -> bool:
        return self._has_own_problem(cell.document)

    def find(self, cell: Cell) -> int | None:
        return self._numbers.get(cell.identity)

    def other_revisions(self, cell: Cell) -> dict[int, int]:
        """The cell's number under each other revision of its algorithm that the ledger has it for."""
        if cell.solver.recipe is not None:
            return {}
        stored = self._ours.get((cell.case.fingerprint, cell.objective, cell.solver.name, cell.budget), {})
        return {
            revision: number
            for revision, numbers in stored.items()
            if revision != cell.algorithm.revision
            for number in numbers
            if _asks_for(cell, self.cells[number])
        }

    def register(self, cells: Sequence[Cell], relabel: bool = True) -> list[int]:
        """Store all that the cells need to be run again, and return their numbers.

        With `relabel`, a cell that is known takes on the new names.
        """
        self._store_documents(cells)
        with self._ledger.database:
            return [self._register(cell, relabel) for cell in cells]

    def _store_documents(self, cells: Sequence[Cell]) -> None:
        ledger = self._ledger
        for key, case in {cell.case.document_key: cell.case for cell in cells}.items():
            if case.problem != OPAQUE and not ledger.has_document(key):
                ledger.add_document(key, document_of(case.instance()))
        for code, recipe in {cell.algorithm.code: cell.solver.recipe for cell in cells}.items():
            if recipe is not None and not ledger.has_document(code):
                ledger.add_document(code, recipe.stored())

    def _register(self, cell: Cell, relabel: bool) -> int:
        number, described = self.find(cell), _described(cell)
        if number is None:
            number = self._ledger.add_cell(described)
            self.cells[number] = described
            self._enter(number)
        elif relabel:
            known = self.cells[number]
            renamed = replace(described, key=known.key, code=known.code, parameters=known.parameters)
            if renamed != known:
                self.cells[number] = renamed
                self._ledger.update_cell(number, renamed)
        return number
