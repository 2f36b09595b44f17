"""The JSON form of a flow shop."""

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
    positions,
    ticks,
    unscaled,
    validated,
    without_defaults,
)
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import NEVER, numbered
from shopsolvers.problems.flow_shop.instance import FlowInstance, flow_instance


class Job(Strict):
    """One entry under `jobs`."""

    name: Name | None = None
    times: Annotated[Many[Time], Field(min_length=1, max_length=limits.MACHINES)]
    due: Time | None = None
    weight: Weight = 1


class FlowDocument(InstanceDocument):
    """The keys of a flow shop."""

    machines: Annotated[Many[Name], Field(max_length=limits.MACHINES)] | None = None
    jobs: Annotated[Many[Job], Field(min_length=1, max_length=limits.OPERATIONS)]


def from_document(data: dict[str, Any]) -> FlowInstance:
    document = validated(FlowDocument, data)
    jobs = document.jobs
    names = tuple(positions((job.name or f"J{number}" for number, job in enumerate(jobs, 1)), "job"))
    machines = tuple(positions(document.machines or numbered("M", len(jobs[0].times)), "machine"))
    for name, job in zip(names, jobs, strict=True):
        if len(job.times) != len(machines):
            raise InputError(f"it has {len(job.times)} times for {len(machines)} machines", f"job {name}")
    given = {key: np.array([getattr(job, key) for job in jobs], dtype=float) for key in ("times", "due")}
    scale = common_scale(given, lambda key, index: f"job {names[index[0]]}, {key}")
    due = ticks(given["due"], scale, NEVER)
    weight = np.array([job.weight for job in jobs], dtype=float)
    labels = {"job_names": names, "machine_names": machines}
    return flow_instance(ticks(given["times"], scale), due=due, weight=weight, scale=scale, **labels)


def to_document(instance: FlowInstance) -> dict[str, Any]:
    columns = unscaled(instance.times, instance.scale), unscaled(instance.due, instance.scale, NEVER)
    jobs = [
        without_defaults(name=name, times=times, due=due, weight=None if weight == 1 else weight)
        for name, times, due, weight in zip(instance.job_names, *columns, instance.weight.tolist(), strict=True)
    ]
    return {"machines": list(instance.machine_names), "jobs": jobs}
