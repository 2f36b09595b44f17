"""Plans: which runs make up a study as it was started, and under which names. A ledger keeps every one."""

import hashlib
import json
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from shopbench.ledger.database import Ledger
from shopbench.ledger.provenance import software
from shopbench.study.instances import StudyInstance
from shopbench.study.study import AlgorithmEntry, Study
from shopsolvers.model.errors import InputError, InputWarning


@dataclass(frozen=True)
class PlannedInstance:
    name: str
    base: str  # the name before a configuration was swept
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
    once: list[bool]  # whether the column's algorithm is deterministic here
    origin: str = ""  # of the listed bounds
    size: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """How a column came by its parameters."""

    tuning: str = ""  # in words, as in "by gp in 1,000 runs"
    seen: int | None = None  # the study's instances that it was tuned on; None where that is not known
    grid: str = ""
    levels: dict[str, Any] = field(default_factory=dict)  # within the grid


@dataclass(frozen=True)
class Column:
    label: str
    seeds: list[int]
    design: Design = field(default_factory=Design)


@dataclass(frozen=True)
class TakenColumn:
    """Results from elsewhere. It may lack instances, and have other seeds on each."""

    label: str
    position: int  # how many of the study's own columns come before it
    origin: str  # the table or the study, in words
    source: str  # to cite
    is_reported: bool  # its values are as a table has them, and nothing has checked them
    runs: dict[str, tuple[int, list[int]]]  # the spec and the seeds, by instance
    design: Design = field(default_factory=Design)

    @property
    def cited(self) -> str:
        return f"{self.source} ({self.origin})" if self.source else self.origin


class Slot(NamedTuple):
    """The runs of one column on one instance."""

    instance: str
    label: str
    spec: int
    seeds: list[int]


@dataclass(frozen=True)
class Plan:
    number: int  # from 1
    objective: str
    baselines: list[str]
    resolved: dict[str, Any]  # the study file, with every default filled in
    instances: list[PlannedInstance]
    columns: list[Column]
    started: float | None  # seconds since 1970
    software: dict[str, str]  # the driver's
    tuning: dict[str, Any] | None  # a tuning's outcome; the plan itself is then its test
    taken: Sequence[TakenColumn] = ()

    @property
    def labels(self) -> list[str]:
        places = [(each.position, 0, each.label) for each in self.taken]
        places += [(position, 1, each.label) for position, each in enumerate(self.columns)]
        return [label for *_, label in sorted(places, key=lambda place: place[:2])]

    @property
    def designs(self) -> dict[str, Design]:
        """By label. A plan of 0.1 says only in its study file which algorithms were tuned."""
        designs, tune = (
            {each.label: each.design for each in self.columns} | {each.label: each.design for each in self.taken},
            self.resolved.get("tune"),
        )
        if tune and not any(each.tuning for each in designs.values()):
            old = Design(f"by {tune['method']} in {tune['runs']:,} runs", 0)
            return designs | dict.fromkeys(tune.get("algorithms", ()), old)
        return designs

    def taken_slots(self) -> Iterator[Slot]:
        for instance in self.instances:
            yield from (
                Slot(instance.name, each.label, *each.runs[instance.name])
                for each in self.taken
                if instance.name in each.runs
            )

    def slots(self) -> Iterator[Slot]:
        """The runs that are the study's own to make."""
        for instance in self.instances:
            for column, spec, once in zip(self.columns, instance.specs, instance.once, strict=True):
                yield Slot(instance.name, column.label, spec, [1] if once else column.seeds)

    def progress(self, made: set[tuple[int, int]]) -> tuple[int, int]:
        """How many of its runs are among the pairs of spec and seed, and how many it has."""
        found = [(slot.spec, seed) in made for slot in self.slots() for seed in slot.seeds]
        return sum(found), len(found)

    def stored(self) -> dict[str, Any]:
        """Under the keys of 0.1, which so can still open the ledger, and replay its own runs."""
        instances, columns = list(map(_stored_instance, self.instances)), list(map(_flat, self.columns))
        own = {name: getattr(self, name) for name in ("objective", "baselines", "resolved", "started")}
        own["taken"] = list(map(_flat, self.taken))
        return {
            "plan": own | {"cases": instances, "contenders": columns},
            "software": self.software,
            "tuning": self.tuning,
        }


def _stored_instance(instance: PlannedInstance) -> dict[str, Any]:
    return {"cells" if name == "specs" else name: value for name, value in vars(instance).items()}


def _planned_instance_from(stored: dict[str, Any]) -> PlannedInstance:
    fields = dict(stored)
    fields["specs"] = fields.pop("cells")
    return PlannedInstance(**fields)


def _flat(column: Column | TakenColumn) -> dict[str, Any]:
    return vars(column) | {"design": vars(column.design)}


def _unflat(stored: dict[str, Any]) -> dict[str, Any]:
    return stored | {"design": Design(**stored.get("design", {}))}


def _newest_number(ledger: Ledger) -> int:
    """The newest plan is under the key `plan`, and each earlier one under `plan NUMBER`."""
    return ledger.database.execute("SELECT count(*) FROM meta WHERE key = 'plan' OR key GLOB 'plan *'").fetchone()[0]


def _read(ledger: Ledger, number: int) -> Plan:
    stored = ledger.get(f"plan {number}") or {key: ledger.get(key) for key in ("plan", "software", "tuning")}
    plan = stored["plan"]
    return Plan(
        number=number,
        objective=plan["objective"],
        baselines=plan["baselines"],
        resolved=plan["resolved"],
        instances=[_planned_instance_from(instance) for instance in plan["cases"]],
        columns=[Column(**_unflat(column)) for column in plan["contenders"]],
        started=plan.get("started"),
        software=stored["software"],
        tuning=stored["tuning"],
        taken=[TakenColumn(**_unflat(column)) for column in plan.get("taken", ())],
    )


def plans(ledger: Ledger) -> Iterator[Plan]:
    """The newest first."""
    return (_read(ledger, number) for number in range(_newest_number(ledger), 0, -1))


def newest_plan(ledger: Ledger) -> Plan | None:
    return next(plans(ledger), None)


def standing_plan(ledger: Ledger) -> Plan | None:
    """The plan that a folder's report is of: the newest that is finished, or else the newest."""
    if _newest_number(ledger) > 1:
        made = ledger.made()
        for plan in plans(ledger):
            done, total = plan.progress(made)
            if done == total:
                return plan
    return newest_plan(ledger)


def plan_of(ledger: Ledger, number: int | None = None) -> Plan:
    """The plan that the user asks for by its number, or else the standing one."""
    newest = _newest_number(ledger)
    if number is not None and newest:
        if not 1 <= number <= newest:
            cause = f"there is no plan {number}; `shopbench status` lists the plans, from 1 to {newest}"
            raise InputError(cause, file=ledger.folder)
        return _read(ledger, number)
    if (plan := standing_plan(ledger)) is None:
        raise InputError("it has no results to compare yet; run or tune it again to finish", file=ledger.folder)
    if plan.number < newest:
        advice = f"so this is plan {plan.number}, the last that was finished; --plan {newest} takes the other"
        warnings.warn(InputWarning(f"{ledger.folder}: plan {newest} is unfinished, {advice}"), stacklevel=2)
    return plan


def planned_instance(instance: StudyInstance, specs: Sequence[int] = (), once: Sequence[bool] = ()) -> PlannedInstance:
    return PlannedInstance(
        name=instance.name,
        base=instance.base,
        factors=instance.factors,
        swept=list(instance.swept),
        lower=instance.bounds.lower,
        upper=instance.bounds.upper,
        origin=instance.bounds.origin,
        bound=instance.bound,
        scale=instance.scale,
        problem=instance.problem,
        document=instance.document_key,
        fingerprint=instance.fingerprint,
        specs=list(specs),
        once=list(once),
        size=instance.size,
    )


def _design(study: Study, algorithm_entry: AlgorithmEntry) -> Design:
    design, tuned = Design(grid=algorithm_entry.grid, levels=dict(algorithm_entry.levels)), algorithm_entry.solver.tuned
    if tuned and tuned.tuning:
        words = f"by {tuned.tuning.method} in {tuned.tuning.runs:,} runs"
        return replace(design, tuning=words, seen=len(study.seen_in_tuning(algorithm_entry)))
    return replace(design, tuning="in a tuning of their own") if tuned else design


def store_plan(
    ledger: Ledger,
    study: Study,
    specs: Sequence[int],
    tuning: dict[str, Any] | None = None,
    taken: Sequence[TakenColumn] = (),
) -> Plan:
    """`specs` go by case, then by algorithm entry."""
    width, instances = len(study.algorithm_entries), []
    for index, instance in enumerate(study.instances):
        once = [each.solver.version(instance.problem).deterministic for each in study.algorithm_entries]
        instances.append(planned_instance(instance, specs[index * width : (index + 1) * width], once))
    columns = [
        Column(each.label, list(each.seeds), Design() if tuning else _design(study, each))
        for each in study.algorithm_entries
    ]
    objective, resolved = str(study.objective), study.resolved
    plan = Plan(1, objective, study.baselines, resolved, instances, columns, time.time(), software(), tuning, taken)
    return add_plan(ledger, study.name, plan)


def add_plan(ledger: Ledger, name: str, plan: Plan) -> Plan:
    """A plan of other runs than the newest one's gets a number of its own."""

    def content(each: Plan) -> list[Any]:
        return [*each.slots(), *each.taken_slots(), _search_of(each)]

    earlier, kept = newest_plan(ledger), {}
    if earlier and content(earlier) == content(plan):
        plan = replace(plan, number=earlier.number, started=earlier.started)
    elif earlier:
        plan, kept = replace(plan, number=earlier.number + 1), {f"plan {earlier.number}": earlier.stored()}
    ledger.put(name=name, **plan.stored(), **kept)
    return plan


def _search_of(plan: Plan) -> str | None:
    return plan.tuning["identity"] if plan.tuning else None


class TuningSpec(NamedTuple):
    spec: int
    phase: str  # train, test or ablation
    trial: str | None
    seeds: list[int]


def tuning_specs(ledger: Ledger, plan: Plan) -> list[TuningSpec]:
    """Every run that the plan's tuning used. 0.1 did not list them, and tagged their specs."""
    if plan.tuning is None:
        return []
    if "cells" in plan.tuning:
        return list(map(TuningSpec._make, plan.tuning["cells"]))
    return [
        TuningSpec(number, spec.tags["phase"], spec.tags.get("trial"), sorted(ledger.outcomes(number)))
        for number, spec in ledger.specs().items()
        if spec.tags.get("tuning") == plan.tuning["identity"]
    ]


def stamp(ledger: Ledger, plan: Plan) -> str:
    """Changes whenever the plan's report would."""
    state = [ledger.get("id"), ledger.newest_run, plan.stored(), software()["shopbench"]]
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]
