"""Plans: which runs make up a study as it was started, and under which names. A ledger keeps every plan."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from shopbench.ledger.bounds import with_current_bounds
from shopbench.ledger.database import Ledger, RunKey
from shopbench.ledger.provenance import software
from shopbench.ledger.releases import v0_1
from shopbench.ledger.tuning_outcome import TuningOutcome
from shopbench.study.resolved import ResolvedStudy
from shopsolvers.model.errors import InputError, InputWarning

# The fields that are stored under another name. Stored keys never change.
_STORED_KEYS = {"specs": "cells", "is_deterministic": "once", "parameter_source": "design"}
_FIELD_NAMES = {key: name for name, key in _STORED_KEYS.items()}


@dataclass(frozen=True)
class PlannedInstance:
    """An instance as a plan knows it: all that a report needs, without the instance's data."""

    name: str
    base: str  # the name before a setting was swept
    factors: dict[str, Any]
    swept: list[str]
    lower: float | None  # as a table of bounds lists them
    upper: float | None
    bound: float  # our own lower bound
    scale: int
    problem: str
    document: str
    fingerprint: str
    specs: list[int]  # a number for each column
    is_deterministic: list[bool]  # for each column's algorithm, on this instance's problem
    origin: str = ""  # of the listed bounds
    size: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class ParameterSource:
    """How a column came by its parameters: from a tuning, from a grid, or from neither."""

    tuning: str = ""  # in words, as in "by gp in 1,000 runs"
    seen: int | None = None  # how many of the study's instances it was tuned on; None where that is not known
    grid: str = ""
    levels: dict[str, Any] = field(default_factory=dict)  # within the grid


@dataclass(frozen=True)
class Column:
    """An algorithm entry, which is one column of the tables."""

    label: str
    seeds: list[int]
    parameter_source: ParameterSource = field(default_factory=ParameterSource)


@dataclass(frozen=True)
class ImportedColumn:
    """Results from a table or from another study. It may lack instances, and have other seeds on each."""

    label: str
    position: int  # how many of the study's own columns come before it
    origin: str  # the table or the study, in words
    source: str  # to cite
    is_reported: bool  # its values are as a table has them, and nothing has checked them
    runs: dict[str, tuple[int, list[int]]]  # the specification and the seeds, by instance
    parameter_source: ParameterSource = field(default_factory=ParameterSource)
    decimals: dict[str, dict[str, int]] = field(default_factory=dict)  # as printed, where a value does not show them
    is_negated: bool = False  # as larger values are better in its table

    @property
    def cited(self) -> str:
        if self.source:
            return f"{self.source} ({self.origin})"
        return self.origin


class Slot(NamedTuple):
    """The runs of one column on one instance."""

    instance: str
    label: str
    spec: int
    seeds: list[int]


@dataclass(frozen=True)
class Plan:
    """The instances and the columns of a study at one time."""

    number: int  # from 1
    objective: str
    baselines: list[str]
    resolved: ResolvedStudy
    instances: list[PlannedInstance]
    columns: list[Column]
    started: float | None  # seconds since 1970
    software: dict[str, str]  # the driver's
    tuning: TuningOutcome | None  # in a tuning, the plan itself is the validation
    imported: Sequence[ImportedColumn] = ()

    @property
    def labels(self) -> list[str]:
        """In the order of the study file."""
        labels = [column.label for column in self.columns]
        by_position = sorted(self.imported, key=lambda column: column.position)
        for inserted, column in enumerate(by_position):
            labels.insert(column.position + inserted, column.label)
        return labels

    @property
    def parameter_sources(self) -> dict[str, ParameterSource]:
        columns: list[Column | ImportedColumn] = [*self.columns, *self.imported]
        return {column.label: column.parameter_source for column in columns}

    def slots(self) -> Iterator[Slot]:
        """The study's own runs."""
        stride = self.tuning.seed_stride if self.tuning else 0
        for row, instance in enumerate(self.instances):
            for position, column in enumerate(self.columns):
                if instance.is_deterministic[position]:
                    seeds = [1]
                elif stride:
                    seeds = [seed + row * stride for seed in column.seeds]
                else:
                    seeds = column.seeds
                yield Slot(instance.name, column.label, instance.specs[position], seeds)

    def imported_slots(self) -> Iterator[Slot]:
        for instance in self.instances:
            for column in self.imported:
                if instance.name in column.runs:
                    spec, seeds = column.runs[instance.name]
                    yield Slot(instance.name, column.label, spec, seeds)

    def all_slots(self) -> list[Slot]:
        return [*self.slots(), *self.imported_slots()]

    def progress(self, finished: set[RunKey]) -> tuple[int, int]:
        """How many of its own runs are finished, and how many it has."""
        is_finished = [(slot.spec, seed) in finished for slot in self.slots() for seed in slot.seeds]
        return sum(is_finished), len(is_finished)

    def stored(self) -> dict[str, Any]:
        """Its three keys in the ledger."""
        plan: dict[str, Any] = {
            "objective": self.objective,
            "baselines": self.baselines,
            "resolved": self.resolved.keys,
            "started": self.started,
            "taken": list(map(_as_stored, self.imported)),
            "cases": list(map(_as_stored, self.instances)),
            "contenders": list(map(_as_stored, self.columns)),
        }
        # Apart from the columns, in which 0.2 allows no new key.
        decimals = {column.label: column.decimals for column in self.imported if column.decimals}
        if decimals:
            plan["decimals"] = decimals
        negated = [column.label for column in self.imported if column.is_negated]
        if negated:
            plan["negated"] = negated
        tuning = self.tuning.stored() if self.tuning else None
        return {"plan": plan, "software": self.software, "tuning": tuning}


def _as_stored(part: PlannedInstance | Column | ImportedColumn) -> dict[str, Any]:
    own = {name: value for name, value in vars(part).items() if name not in ("decimals", "is_negated")}
    stored = {_STORED_KEYS.get(name, name): value for name, value in own.items()}
    if "design" in stored:
        stored["design"] = vars(stored["design"])
    return stored


def _as_fields(stored: dict[str, Any]) -> dict[str, Any]:
    fields = {_FIELD_NAMES.get(key, key): value for key, value in stored.items()}
    if "parameter_source" in fields:
        fields["parameter_source"] = ParameterSource(**fields["parameter_source"])
    return fields


def _read_plan(ledger: Ledger, number: int) -> Plan:
    stored = ledger.get(f"plan {number}")
    if stored is None:  # it is the newest
        stored = {key: ledger.get(key) for key in ("plan", "software", "tuning")}

    tuning = None
    if stored["tuning"]:
        outcome = v0_1.upgraded_tuning(ledger, stored["tuning"])
        train = {name: ledger.current_fingerprint(fingerprint) for name, fingerprint in outcome["train"].items()}
        tuning = TuningOutcome.model_validate(outcome | {"train": train})

    keys = stored["plan"]
    resolved = ResolvedStudy(keys["resolved"])
    suites = resolved.suites
    instances = []
    for case in keys["cases"]:
        instance = PlannedInstance(**_as_fields(case))
        instances.append(replace(instance, fingerprint=ledger.current_fingerprint(instance.fingerprint)))
    imported = []
    for column in keys.get("taken", ()):
        decimals = keys.get("decimals", {}).get(column["label"], {})
        is_negated = column["label"] in keys.get("negated", ())
        imported.append(ImportedColumn(**_as_fields(column), decimals=decimals, is_negated=is_negated))

    plan = Plan(
        number=number,
        objective=keys["objective"],
        baselines=keys["baselines"],
        resolved=resolved,
        instances=[with_current_bounds(each, keys["objective"], suites) for each in instances],
        columns=[Column(**_as_fields(each)) for each in keys["contenders"]],
        started=keys.get("started"),
        software=stored["software"],
        tuning=tuning,
        imported=imported,
    )
    return v0_1.upgraded_plan(plan)


def plans(ledger: Ledger) -> Iterator[Plan]:
    """The newest first."""
    for number in range(ledger.plan_count(), 0, -1):
        yield _read_plan(ledger, number)


def newest_plan(ledger: Ledger) -> Plan | None:
    return next(plans(ledger), None)


def standing_plan(ledger: Ledger) -> Plan | None:
    """The plan that a folder's report is of: the newest that is finished, or else the newest."""
    if ledger.plan_count() > 1:
        finished = ledger.finished_runs()
        for plan in plans(ledger):
            done, total = plan.progress(finished)
            if done == total:
                return plan
    return newest_plan(ledger)


def plan_of(ledger: Ledger, number: int | None = None) -> Plan:
    """The plan that the user asks for by its number, or else the standing one."""
    newest = ledger.plan_count()
    if number is not None and newest:
        if not 1 <= number <= newest:
            cause = f"there is no plan {number}; `shopbench status` lists the plans, from 1 to {newest}"
            raise InputError(cause, file=ledger.folder)
        return _read_plan(ledger, number)

    plan = standing_plan(ledger)
    if plan is None:
        raise InputError("it has no results to compare yet; run or tune it again to finish", file=ledger.folder)
    if plan.number < newest:
        advice = f"so this is plan {plan.number}, the last that was finished; --plan {newest} takes the other"
        warnings.warn(InputWarning(f"{ledger.folder}: plan {newest} is unfinished, {advice}"), stacklevel=2)
    return plan


def _content(plan: Plan) -> tuple[list[Slot], str | None]:
    """Two plans with the same content are one plan."""
    search = plan.tuning.identity if plan.tuning else None
    return plan.all_slots(), search


def add_plan(ledger: Ledger, name: str, plan: Plan) -> Plan:
    """A plan of other runs than the newest one's gets a number of its own."""
    earlier = newest_plan(ledger)
    archived = {}
    if earlier and _content(earlier) == _content(plan):
        plan = replace(plan, number=earlier.number, started=earlier.started)
    elif earlier:
        plan = replace(plan, number=earlier.number + 1)
        archived[f"plan {earlier.number}"] = earlier.stored()
    ledger.put(name=name, **plan.stored(), **archived)
    return plan


def stamp(ledger: Ledger, plan: Plan) -> str:
    """A hash that changes whenever the plan's report would."""
    state = [ledger.get("id"), ledger.newest_run, plan.stored(), software()["shopbench"]]
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]
