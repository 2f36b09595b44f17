"""Make a ledger's runs again, and compare."""

import json
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from shopbench.execution.runner import RunInput, Runner, Task
from shopbench.ledger.database import Ledger, StoredRun
from shopbench.ledger.plan import newest_plan, plan_of, tuning_specs
from shopbench.ledger.provenance import NUMERICAL_LIBRARIES, is_first_release, software
from shopbench.ledger.results import REPORTED, StoredResult, schedules_in, seal_of, slices_in, stored_result
from shopbench.ledger.specs import UNKNOWN_REVISION
from shopbench.plugins.plain_data import packed
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.stored_forms import instance_of
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.registry import find
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective

IDENTICAL, CHECKED, UNCHECKED, DIFFERENT = "identical", "checked", "unchecked", "different"


class Replayed(NamedTuple):
    instance: str
    algorithm: str
    seed: int
    outcome: str
    why: str


def _stored_fault(instance: Instance, objective: Objective, record: StoredResult) -> str:
    """What the checker has against the stored schedules and values."""
    points = [json.loads(record.metrics), *json.loads(record.front or "[]")]
    for index, (schedule, stored) in enumerate(zip(schedules_in(record), points, strict=False)):
        if not (verdict := instance.check(schedule)).feasible:
            return f"its stored schedule is infeasible: {verdict.violations[0]}"
        if index == 0 and (value := float(objective.value(verdict.exact))) != record.objective:
            return f"the ledger says {record.objective}, but its stored schedule scores {value}"
        if wrong := [name for name, value in verdict.metrics.items() if stored.get(name, value) != value]:
            return f"the ledger's {wrong[0]} is not that of its stored schedule"
    return "" if record.schedules or record.objective is None else "it has a value, but no schedule"


def _difference(old: StoredResult, new: StoredResult, counts_alike: bool) -> str:
    if new.status == "failed":
        return f"it now fails: {new.error.strip().splitlines()[-1]}"
    for name in ("objective", "evaluations") if counts_alike else ("objective",):
        if getattr(old, name) != getattr(new, name):
            return f"its {name} was {getattr(old, name)}, and is now {getattr(new, name)}"
    if packed(schedules_in(old)) != packed(schedules_in(new)):
        return "it now gives another schedule"
    return f"its status was {old.status}, and is now {new.status}" if old.status != new.status else ""


class Replay:
    def __init__(self, ledger: Ledger, plan: int | None = None) -> None:
        self._ledger, self._specs, self._hosts, self._runner = ledger, ledger.specs(), ledger.hosts(), Runner()
        self._instance = lru_cache(maxsize=4)(lambda key: instance_of(ledger.document(key)))
        self._user_code = lru_cache(maxsize=None)(ledger.document)
        self._names = {number: (spec.instance, spec.label) for number, spec in self._specs.items()}
        self._wanted = ledger.made()  # all, for a tuning that has not come to its plan yet
        if newest_plan(ledger):
            chosen = plan_of(ledger, plan)
            slots = [*chosen.slots(), *chosen.taken_slots()]
            self._names |= {slot.spec: (slot.instance, slot.label) for slot in slots}
            self._wanted = {(slot.spec, seed) for slot in slots for seed in slot.seeds}
            self._wanted |= {(each.spec, seed) for each in tuning_specs(ledger, chosen) for seed in each.seeds}

    def runs(self, sample: int | None, tick: Callable[[int, int], None]) -> Iterator[Replayed]:
        """Every record's seal is verified. Then the sample, or everything, is made again."""
        replaced = {number for (number,) in self._ledger.database.execute("SELECT id FROM runs WHERE replaced")}
        by_label: dict[str, list[tuple[str, int]]] = {}
        for run in self._ledger.runs():
            key, record = self._specs[run.spec].key, run.record
            if seal_of(key, record) != record.seal:
                yield self._line(run, DIFFERENT, f"its record (run {run.id}) was changed after it was written")
            elif run.id not in replaced and (run.spec, record.seed) in self._wanted:
                by_label.setdefault(self._names[run.spec][1], []).append((digest([key, str(record.seed)]), run.id))
        # The algorithms take turns, so that a small sample has some of each.
        turns = sorted((turn, *each) for runs in by_label.values() for turn, each in enumerate(sorted(runs)))
        chosen = sorted(number for _, _, number in turns[:sample])
        try:
            for done, number in enumerate(chosen):
                tick(done, len(chosen))
                yield self._line(run := self._ledger.run(number), *self._outcome(run))
        finally:
            self._runner.close()

    def _line(self, run: StoredRun, outcome: str, why: str) -> Replayed:
        return Replayed(*self._names[run.spec], run.record.seed, outcome, why)

    def _outcome(self, run: StoredRun) -> tuple[str, str]:
        spec, record = self._specs[run.spec], run.record
        if record.status == REPORTED:
            return UNCHECKED, "a value from a table"
        if record.status in ("failed", "unverified"):
            return UNCHECKED, "it failed" if record.status == "failed" else "a cost without a schedule"
        stored = self._user_code(spec.code) if spec.outside else None
        if stored and stored["kind"] == "program" and not record.schedules:
            return UNCHECKED, "an outside program that gave no schedule"
        try:
            instance, objective = self._instance(spec.document), spec.objective
            fault = _stored_fault(instance, objective, record)
        except (InputError, ValueError, zlib.error) as error:
            return DIFFERENT, f"its stored data cannot be read: {error}"
        if fault or instance.fingerprint != spec.fingerprint:
            return DIFFERENT, fault or "its stored instance is not the one that it ran on"
        if stored and stored["kind"] == "program":
            return CHECKED, "an outside program"
        return self._again(run, instance, Plugin.from_stored(stored) if stored else None)

    def _again(self, run: StoredRun, instance: Instance, plugin: Plugin | None) -> tuple[str, str]:
        spec, record, host = self._specs[run.spec], run.record, self._hosts[run.host or 0]
        versions = plugin.algorithms() if plugin else [find(spec.algorithm, instance.problem)]
        algorithm = next(each for each in versions if each.name == spec.algorithm and each.solves(instance.problem))
        not_again = CHECKED if record.schedules else UNCHECKED
        follows_slices = algorithm.replays_timed and (record.slices or not plugin or algorithm.deterministic)
        if spec.budget.seconds is not None and not follows_slices:
            return not_again, "a timed run that keeps its own clock"
        if spec.revision not in (None, UNKNOWN_REVISION, algorithm.revision):
            return not_again, f"{spec.version} of {spec.algorithm}, which Shopbench {host['shopbench']} replays exactly"
        task = Task(spec.algorithm, spec.objective, spec.parameters, spec.budget)
        result = self._runner.run(task, plugin, RunInput(instance), record.seed, slices_in(record))
        counts_alike = not (plugin and is_first_release(host))  # it counted only a plug-in's turns
        if not (difference := _difference(record, stored_result(spec.key, record.seed, 0, result), counts_alike)):
            return IDENTICAL, ""
        others = [f"{name} {host[key]}" for key, name in NUMERICAL_LIBRARIES.items() if host[key] != software()[key]]
        if spec.revision == UNKNOWN_REVISION:
            others.append("code that was never released")
        return DIFFERENT, f"{difference}; it was made with {', '.join(others)}" if others else difference
