"""The JSON form of an instance with shared resources: that of parallel machines, with more keys."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from shopsolvers.io.documents import (
    Amount,
    Many,
    Name,
    Strict,
    Time,
    array_of,
    implied,
    position_of,
    positions,
    ticks,
    unscaled,
    validated,
    without_defaults,
)
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import NEVER
from shopsolvers.problems.parallel_machines.formats import document as parallel
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_resources.instance import NO_LINE, ResourceInstance, with_resources


class Job(parallel.Job):
    """One entry under `jobs`, with what the job needs besides a machine."""

    deadline: Time | None = None
    tools: Many[Name] = Field(default_factory=list)
    demands: dict[Name, Amount | Many[Amount]] = Field(default_factory=dict)
    crew: Amount | Many[Amount] | Many[Many[Amount]] | None = None


class Machine(Strict):
    """One entry under `machines`."""

    name: Name
    type: Name | None = None
    line: Name | None = None


class Resource(Strict):
    """One entry under `resources`."""

    name: Name
    capacity: Amount


NamedMachine = Annotated[Machine, BeforeValidator(lambda given: given if isinstance(given, dict) else {"name": given})]


class ResourceDocument(parallel.ParallelDocument):
    """The keys of an instance with shared resources."""

    machines: Annotated[Many[NamedMachine], Field(min_length=1, max_length=limits.MACHINES)]  # type: ignore[assignment]
    jobs: Annotated[Many[Job], Field(min_length=1, max_length=limits.OPERATIONS)]  # type: ignore[assignment]
    tools: Many[Name] | None = None
    resources: Many[Resource] = Field(default_factory=list)
    lines: Many[Resource] = Field(default_factory=list)
    shift_length: Annotated[Time, Field(gt=0)] | None = None
    crew_swing: Annotated[int, Field(ge=0, le=limits.LARGEST_NUMBER)] | None = None
    horizon: Time | None = None


def _tools(document: ResourceDocument, names: tuple[str, ...]) -> dict[str, Any]:
    known = positions(document.tools or implied((tool for job in document.jobs for tool in job.tools), "tool"), "tool")
    uses = {
        (index, position_of(tool, known, "tool", f"job {names[index]}"))
        for index, job in enumerate(document.jobs)
        for tool in job.tools
    }
    return {"tool_names": tuple(known), "tool_uses": np.array(sorted(uses), np.int64).reshape(-1, 2)}


def _renewables(document: ResourceDocument, names: tuple[str, ...]) -> dict[str, Any]:
    known = positions((each.name for each in document.resources), "resource")
    machines = len(document.machines)
    limits.require_at_most(len(names) * machines * len(known), limits.TABLE_CELLS, "demands", "resources")
    demand = np.zeros((len(names), machines, len(known)), np.int64)
    for index, job in enumerate(document.jobs):
        for resource, amounts in job.demands.items():
            place = f"job {names[index]}, demands"
            if not isinstance(amounts, list):
                amounts = [amounts] * machines
            column = position_of(resource, known, "resource", place)
            demand[index, :, column] = array_of(amounts, (machines,), place, "one a machine")
    capacity = np.array([each.capacity for each in document.resources], np.int64)
    return {"resource_names": tuple(known), "capacity": capacity, "demand": demand}


def _crews(document: ResourceDocument, names: tuple[str, ...], scale: int) -> dict[str, Any]:
    crews = [job.crew for job in document.jobs]
    machines = len(document.machines)
    if document.shift_length is None and document.crew_swing is None and all(crew is None for crew in crews):
        return {}
    if document.shift_length is None or document.crew_swing is None:
        raise InputError("crews need both 'shift_length' and 'crew_swing'; add the one that is missing", "crew")
    nested = [crew[0] for crew in crews if isinstance(crew, list) and crew and isinstance(crew[0], list)]
    shifts = max([1, *map(len, nested)])
    limits.require_at_most(len(names) * machines * shifts, limits.TABLE_CELLS, "crew sizes", "crew")
    table = np.zeros((len(names), machines, shifts), np.int64)
    for index, crew in enumerate(crews):
        if not isinstance(crew, list):
            table[index] = crew or 0
            continue
        shape: tuple[int, ...]
        if crew and isinstance(crew[0], list):
            shape = (machines, shifts)
        else:
            shape = (machines,)
        table[index] = array_of(crew, shape, f"job {names[index]}, crew", "machine, then shift").reshape(machines, -1)
    return {"crew": table, "shift_length": round(document.shift_length * scale), "swing": document.crew_swing}


def _lines(document: ResourceDocument) -> dict[str, Any]:
    known = positions((each.name for each in document.lines), "line")
    machines = document.machines
    for line in document.lines:
        if line.capacity < 1:
            raise InputError("its capacity must be at least 1", f"line {line.name}")
    if not known and not any(each.type or each.line for each in machines):
        return {}
    types = positions(dict.fromkeys(each.type or each.name for each in machines), "type")
    lines = [
        position_of(each.line, known, "line", f"machine {each.name}") if each.line else NO_LINE for each in machines
    ]
    return {
        "line": np.array(lines),
        "machine_type": np.array([types[each.type or each.name] for each in machines]),
        "line_capacity": np.array([each.capacity for each in document.lines], np.int64),
        "line_names": tuple(known),
        "type_names": tuple(types),
    }


def from_document(data: dict[str, Any]) -> ResourceInstance:
    document = validated(ResourceDocument, data)
    times = {
        "deadline": np.array([job.deadline for job in document.jobs], dtype=float),
        "horizon": np.array(document.horizon, dtype=float),
        "shift_length": np.array(document.shift_length, dtype=float),
    }
    base = ParallelInstance(**parallel.machine_fields(document, [each.name for each in document.machines], times))
    names = base.operation_names
    scale = base.scale
    return with_resources(
        base,
        deadline=ticks(times["deadline"], scale, NEVER),
        horizon=int(ticks(times["horizon"], scale, NEVER)),
        **_tools(document, names) | _renewables(document, names) | _crews(document, names, scale) | _lines(document),
    )


def _named(names: tuple[str, ...], capacities: np.ndarray) -> list[dict[str, Any]] | None:
    return [{"name": name, "capacity": each} for name, each in zip(names, capacities.tolist(), strict=True)] or None


def to_document(instance: ResourceInstance) -> dict[str, Any]:
    document = parallel.to_document(instance)
    scale = instance.scale
    deadlines = unscaled(instance.deadline, scale, NEVER)
    for index, job in enumerate(document["jobs"]):
        crew = instance.crew[index]
        job |= without_defaults(
            deadline=deadlines[index],
            demands=dict(zip(instance.resource_names, instance.demand[index].T.tolist(), strict=True)) or None,
            crew=(crew[:, 0] if crew.shape[1] == 1 else crew).tolist() if instance.shift_length else None,
        )
    for index, tool in instance.tool_uses.tolist():
        document["jobs"][index].setdefault("tools", []).append(instance.tool_names[tool])
    if instance.type_names:
        lines = [None if line == NO_LINE else instance.line_names[line] for line in instance.line]
        document["machines"] = [
            without_defaults(name=name, type=instance.type_names[kind], line=line)
            for name, kind, line in zip(instance.machine_names, instance.machine_type, lines, strict=True)
        ]
    return document | without_defaults(
        tools=list(instance.tool_names) or None,
        resources=_named(instance.resource_names, instance.capacity),
        lines=_named(instance.line_names, instance.line_capacity),
        shift_length=unscaled(instance.shift_length, scale) or None,
        crew_swing=instance.swing if instance.shift_length else None,
        horizon=unscaled(instance.horizon, scale, NEVER),
    )
