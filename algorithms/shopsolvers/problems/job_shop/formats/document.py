"""The JSON form of a shop instance."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from shopsolvers.io.documents import (
    InstanceDocument,
    Many,
    Name,
    Strict,
    Time,
    Weight,
    common_scale,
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
from shopsolvers.problems.job_shop.instance import ShopInstance, shop_instance


class Job(Strict):
    """One entry under `jobs`."""

    name: Name
    release: Time = 0
    due: Time | None = None
    weight: Weight = 1


class Operation(Strict):
    """One entry under `operations`."""

    name: Name
    times: dict[Name, Time]
    job: Name | None = None
    after: Many[Name] = Field(default_factory=list)
    parent: Name | None = None


class ShopDocument(InstanceDocument):
    """The keys of a job shop, a flexible shop or an assembly shop."""

    machines: Annotated[Many[Name], Field(max_length=limits.MACHINES)] | None = None
    jobs: Many[Job] | None = None
    operations: Annotated[Many[Operation], Field(min_length=1, max_length=limits.OPERATIONS)]


def _jobs(document: ShopDocument) -> tuple[list[Job], dict[str, Any]]:
    named = [operation.job for operation in document.operations]
    if document.jobs is None and not any(named):
        return [], {}
    jobs = document.jobs or [Job(name=name) for name in dict.fromkeys(named) if name]
    known = positions((each.name for each in jobs), "job")
    job = []
    for operation in document.operations:
        if operation.job is None:
            raise InputError("it has no job, though there are jobs; give it one", f"operation {operation.name}")
        job.append(position_of(operation.job, known, "job", f"operation {operation.name}"))
    return jobs, {"job": job, "job_names": tuple(known)}


def from_document(data: dict[str, Any]) -> ShopInstance:
    document = validated(ShopDocument, data)
    operations = document.operations
    known = positions((each.name for each in operations), "operation")
    machines = positions(
        document.machines or implied((name for each in operations for name in each.times), "machine"), "machine"
    )
    limits.require_at_most(len(machines), limits.MACHINES, "machines")
    jobs, fields = _jobs(document)
    owners = [each.name for each in operations for _ in each.times]
    times = {"time": np.array([time for each in operations for time in each.times.values()], dtype=float)}
    times |= {key: np.array([getattr(job, key) for job in jobs], dtype=float) for key in ("release", "due")}

    def place(key: str, index: tuple[int, ...]) -> str:
        if key == "time":
            return f"operation {owners[index[0]]}"
        return f"job {jobs[index[0]].name}, {key}"

    scale = common_scale(times, place)
    if jobs:
        fields |= {"release": ticks(times["release"], scale), "due": ticks(times["due"], scale, NEVER)}
        fields["weight"] = np.array([job.weight for job in jobs], dtype=float)
    scaled = iter(ticks(times["time"], scale).tolist())
    options = []
    arcs = []
    for index, operation in enumerate(operations):
        at = f"operation {operation.name}"
        options.append([(position_of(machine, machines, "machine", at), next(scaled)) for machine in operation.times])
        arcs += [(position_of(before, known, "predecessor", at), index) for before in operation.after]
        if operation.parent is not None:
            arcs.append((index, position_of(operation.parent, known, "parent", at)))
    names = {"operation_names": tuple(known), "machine_names": tuple(machines)}
    return shop_instance(options, arcs, len(machines), scale=scale, **names, **fields)


def to_document(instance: ShopInstance) -> dict[str, Any]:
    scale = instance.scale
    names = instance.operation_names
    after: list[list[str]] = [[] for _ in names]
    for before, later in instance.arcs.tolist():
        after[later].append(names[before])
    machines = [instance.machine_names[machine] for machine in instance.option_machine.tolist()]
    options = list(zip(machines, unscaled(instance.option_time, scale), strict=True))
    first = instance.first_option.tolist()
    dates = zip(
        instance.job_names, unscaled(instance.release, scale), unscaled(instance.due, scale, NEVER), strict=True
    )
    weights = [None if each == 1 else each for each in instance.weight.tolist()]
    return {
        "machines": list(instance.machine_names),
        "jobs": [
            without_defaults(name=name, release=release or None, due=due, weight=weight)
            for (name, release, due), weight in zip(dates, weights, strict=True)
        ],
        "operations": [
            without_defaults(
                name=names[index],
                job=instance.job_names[job],
                times=dict(options[first[index] : first[index + 1]]),
                after=after[index] or None,
            )
            for index, job in enumerate(instance.job.tolist())
        ],
    }
