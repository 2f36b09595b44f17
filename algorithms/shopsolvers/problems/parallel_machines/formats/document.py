"""The JSON form of a parallel-machine instance."""

from collections.abc import Mapping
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
    array_of,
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
from shopsolvers.model.instance import NEVER, NOT_ELIGIBLE, numbered
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, parallel_fields


class Job(Strict):
    """One entry under `jobs`."""

    name: Name | None = None
    times: Many[Time | None]
    family: Name | None = None
    release: Time = 0
    due: Time | None = None
    weight: Weight = 1


class ParallelDocument(InstanceDocument):
    """The keys of a parallel-machine instance."""

    machines: Annotated[Many[Name], Field(min_length=1, max_length=limits.MACHINES)]
    jobs: Annotated[Many[Job], Field(min_length=1, max_length=limits.OPERATIONS)]
    families: Many[Name] | None = None
    setups: Many[Many[Many[Time]]] | None = None
    initial_setups: Many[Many[Time]] | None = None


def _families(document: Any, names: list[str]) -> dict[str, Any]:
    given = [job.family for job in document.jobs]
    if document.families is None and not any(given):
        return {}
    if None in given:
        raise InputError("it has no family, though others do; give it one", f"job {names[given.index(None)]}")
    if document.families is None and (document.setups or document.initial_setups):
        raise InputError("list the families under 'families', in the order that the setups use", "setups")
    known = positions(document.families or implied(given, "family"), "family")
    family = [position_of(name, known, "family", f"job {job}") for name, job in zip(given, names, strict=True)]
    return {"family": np.array(family), "family_names": tuple(known)}


def machine_fields(document: Any, machines: list[str], more_times: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The fields of a `ParallelInstance`. `more_times` take part in the choice of the scale."""
    jobs = document.jobs
    count = len(machines)
    names = list(positions((job.name or f"J{number}" for number, job in enumerate(jobs, 1)), "job"))
    for job, name in zip(jobs, names, strict=True):
        if len(job.times) != count:
            raise InputError(
                f"it has {len(job.times)} times for {count} machines; null means not eligible", f"job {name}"
            )
    fields = _families(document, names)
    times = {key: np.array([getattr(job, key) for job in jobs], dtype=float) for key in ("times", "release", "due")}
    if fields or document.setups or document.initial_setups:
        if fields:
            kind = "family"
            size = len(fields["family_names"])
        else:
            kind = "job"
            size = len(jobs)
        limits.require_at_most(count * size * size, limits.TABLE_CELLS, "setup times", "setups")
        shape = (count, size, size)
        setups = document.setups
        initial = document.initial_setups
        layout = f"machine, {kind} before, {kind} after"
        if setups:
            times["setups"] = array_of(setups, shape, "setups", layout)
        else:
            times["setups"] = np.zeros(shape)
        if initial:
            times["initial_setups"] = array_of(initial, shape[:2], "initial_setups", f"machine, {kind}")

    def place(key: str, index: tuple[int, ...]) -> str:
        if "setups" in key:
            return f"{key} on {machines[index[0]]}"
        return f"job {names[index[0]]}, {key}" if index else key

    scale = common_scale({**times, **more_times}, place)
    missing = {"times": NOT_ELIGIBLE, "due": NEVER}
    fields |= {key: ticks(values, scale, missing.get(key, 0)) for key, values in times.items()}
    return parallel_fields(
        **fields,
        scale=scale,
        weight=np.array([job.weight for job in jobs], dtype=float),
        operation_names=tuple(names),
        machine_names=tuple(positions(machines, "machine")),
    )


def from_document(data: dict[str, Any]) -> ParallelInstance:
    document = validated(ParallelDocument, data)
    return ParallelInstance(**machine_fields(document, document.machines, {}))


def to_document(instance: ParallelInstance) -> dict[str, Any]:
    scale = instance.scale
    families = instance.family_names or numbered("F", instance.setups.shape[1])
    times = unscaled(instance.times, scale, NOT_ELIGIBLE)
    due = unscaled(instance.due, scale, NEVER)
    release = unscaled(instance.release, scale)
    weight = instance.weight.tolist()
    jobs = [
        without_defaults(
            name=name,
            times=times[job],
            family=families[instance.family[job]] if instance.has_families else None,
            release=release[job] or None,
            due=due[job],
            weight=None if weight[job] == 1 else weight[job],
        )
        for job, name in enumerate(instance.operation_names)
    ]
    has_setups = instance.longest_setup > 0 or (instance.setups.shape[1] > 1 and not instance.has_families)
    return without_defaults(
        machines=list(instance.machine_names),
        jobs=jobs,
        families=list(families) if instance.has_families else None,
        setups=unscaled(instance.setups, scale) if has_setups else None,
        initial_setups=unscaled(instance.initial_setups, scale) if instance.initial_setups.any() else None,
    )
