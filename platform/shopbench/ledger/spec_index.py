"""Which of a ledger's specs is the one that a study asks for.

One of our algorithms is known by its name and revision, a plug-in by its syntax trees, and a program by its command and
files. A stored spec's identity is worked out anew from its description, so it is found whichever version of Shopbench
or of Python stored it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from shopbench.ledger.database import Ledger
from shopbench.ledger.provenance import is_first_release
from shopbench.ledger.specs import TAKEN_TAG, StoredSpec
from shopbench.plugins.opaque import OPAQUE
from shopbench.plugins.programs import Program
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.stored_forms import document_of
from shopbench.study.study import RunSpec, identity_of


def _described(spec: RunSpec) -> StoredSpec:
    algorithm, is_outside = spec.algorithm, spec.solver.user_code is not None
    return StoredSpec(
        key=spec.identity,
        instance=spec.instance.name,
        factors=spec.instance.factors,
        document=spec.instance.document_key,
        fingerprint=spec.instance.fingerprint,
        label=spec.label,
        algorithm=spec.solver.name,
        code=algorithm.code,
        outside=is_outside,
        revision=None if is_outside else algorithm.revision,
        evaluation=algorithm.evaluation,
        deterministic=algorithm.deterministic,
        parameters=spec.configuration,
        chosen=spec.chosen,
        objective=spec.objective,
        budget=spec.budget,
        tags=dict(spec.tags),
    )


def _asks_for(spec: RunSpec, stored: StoredSpec) -> bool:
    """Whether the same entry in a study would have planned `stored`, whose revision may have had other defaults."""
    if not stored.chosen.keys() <= spec.given:
        return False
    return all(
        stored.parameters[name] == spec.configuration[name] if name in stored.parameters else name not in spec.chosen
        for name in spec.given
    )


class SpecIndex:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self.specs = ledger, ledger.specs()
        self._has_own_problem = cache(lambda key: ledger.has_document(key) and "code" in ledger.document(key))
        self.has_first_release = any(map(is_first_release, ledger.hosts().values()))
        self._enter_all()

    def _enter_all(self) -> None:
        self._outside_version = cache(self._read_outside_version)
        self._numbers: dict[str, int] = {}
        self._ours: dict[tuple, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        counts = self._ledger.run_counts()
        # 0.1 told apart specs that are now one. The one with the most runs stands for them.
        for number in sorted(self.specs, key=lambda number: (counts.get(number, 0), number)):
            if TAKEN_TAG not in self.specs[number].tags:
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

    def version_of(self, spec: StoredSpec) -> str:
        """As `Spec.version`."""
        return self._outside_version(spec.algorithm, spec.code) if spec.outside else f"{spec.algorithm} {spec.revision}"

    def _enter(self, number: int) -> None:
        spec = self.specs[number]
        identity = identity_of(spec.fingerprint, spec.objective, self.version_of(spec), spec.chosen, spec.budget)
        self._numbers[identity] = number
        if spec.revision is not None:
            self._ours[spec.fingerprint, spec.objective, spec.algorithm, spec.budget][spec.revision].append(number)

    def has_own_problem(self, spec: StoredSpec) -> bool:
        return self._has_own_problem(spec.document)

    def find(self, spec: RunSpec) -> int | None:
        return self._numbers.get(spec.identity)

    def other_revisions(self, spec: RunSpec) -> dict[int, int]:
        """The spec's number under each other revision of its algorithm that the ledger has it for."""
        if spec.solver.user_code is not None:
            return {}
        stored = self._ours.get((spec.instance.fingerprint, spec.objective, spec.solver.name, spec.budget), {})
        return {
            revision: number
            for revision, numbers in stored.items()
            if revision != spec.algorithm.revision
            for number in numbers
            if _asks_for(spec, self.specs[number])
        }

    def register(self, specs: Sequence[RunSpec], relabel: bool = True) -> list[int]:
        """Store all that the specs need to be run again, and return their numbers.

        With `relabel`, a spec that is known takes on the new names.
        """
        self._store_documents(specs)
        with self._ledger.database:
            return [self._register(spec, relabel) for spec in specs]

    def _store_documents(self, specs: Sequence[RunSpec]) -> None:
        ledger = self._ledger
        for key, instance in {spec.instance.document_key: spec.instance for spec in specs}.items():
            if instance.problem != OPAQUE and not ledger.has_document(key):
                ledger.add_document(key, document_of(instance.load()))
        for code, user_code in {spec.algorithm.code: spec.solver.user_code for spec in specs}.items():
            if user_code is not None and not ledger.has_document(code):
                ledger.add_document(code, user_code.stored())

    def _register(self, spec: RunSpec, relabel: bool) -> int:
        number, described = self.find(spec), _described(spec)
        if number is None:
            number = self._ledger.add_spec(described)
            self.specs[number] = described
            self._enter(number)
        elif relabel:
            known = self.specs[number]
            renamed = replace(described, key=known.key, code=known.code, parameters=known.parameters)
            if renamed != known:
                self.specs[number] = renamed
                self._ledger.update_spec(number, renamed)
        return number
