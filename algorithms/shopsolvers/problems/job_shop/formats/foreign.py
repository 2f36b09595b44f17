"""Shops as other projects store them: job_shop_lib, SchedulingLab/fjsp-instances, ScheduleOpt/benchmarks and L2D."""

import warnings
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from shopsolvers.io.documents import Many, Strict, Time, validated, without_defaults
from shopsolvers.io.formats import ForeignJson
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, InputWarning
from shopsolvers.problems.job_shop.formats.document import from_document
from shopsolvers.problems.job_shop.formats.text_formats import misnumbered_jobs
from shopsolvers.problems.job_shop.instance import ShopInstance

Index = Annotated[int, Field(strict=True, ge=0, lt=limits.OPERATIONS)]
Machine = Annotated[int, Field(strict=True, ge=0, le=limits.MACHINES)]
Machines = Annotated[Many[Machine], BeforeValidator(lambda given: given if isinstance(given, list) else [given])]
Options = list[tuple[int, float]]  # (machine, time)


def _shop(operations: dict[str, Options], entries: list[dict[str, Any]], machines: int | None, **more: Any) -> Any:
    """`entries` have what else the document says of each operation. Machines count from 0, unless they cannot."""
    used = {machine for options in operations.values() for machine, _ in options}
    base = int(0 not in used and machines in used)
    count = machines or max(used, default=0) + 1
    for entry, (name, options) in zip(entries, operations.items(), strict=True):
        times: dict[str, float] = {}
        for machine, time in options:
            if machine - base >= count:
                raise InputError(f"it names machine {machine}, but there are {count} machines", f"operation {name}")
            if times.setdefault(f"M{machine - base + 1}", time) != time:
                raise InputError(f"it has two times on machine {machine}", f"operation {name}")
        entry |= {"name": name, "times": times}
    return from_document({"machines": [f"M{each + 1}" for each in range(count)], "operations": entries, **more})


def _chains(jobs: list[list[Options]], machines: int | None, dates: list[dict[str, Any]] | None = None) -> ShopInstance:
    operations = {}
    entries = []
    for job, steps in enumerate(jobs, 1):
        for step, options in enumerate(steps, 1):
            operations[f"J{job}.{step}"] = options
            entries.append({"job": f"J{job}", "after": [f"J{job}.{step - 1}"] if step > 1 else []})
    listed = [{"name": f"J{job + 1}"} | (dates[job] if dates else {}) for job in range(len(jobs))]
    return _shop(operations, entries, machines, jobs=listed)


class _JobShopLib(Strict):
    """What `JobShopInstance.to_dict` gives."""

    name: Any = None
    metadata: Any = None
    duration_matrix: Many[Many[Time]]
    machines_matrix: Many[Many[Machines]]
    release_dates_matrix: Many[Many[Time]] | None = None
    deadlines_matrix: Many[Many[Time | None]] | None = None
    due_dates_matrix: Many[Many[Time | None]] | None = None


def _dates(given: _JobShopLib, job: int) -> dict[str, Any]:
    """Ours belong to a job. So an operation's own must follow from those of its job's first or last operation."""
    release, *later = given.release_dates_matrix[job] if given.release_dates_matrix else [0]
    *earlier, due = given.due_dates_matrix[job] if given.due_dates_matrix else [None]
    if any(each > release for each in later):
        raise InputError("only a job's first operation can have a release date", f"release_dates_matrix[{job}]")
    if any(each not in (None, due) for each in earlier):
        raise InputError("only a job's last operation can have a due date", f"due_dates_matrix[{job}]")
    if given.deadlines_matrix and any(each is not None for each in given.deadlines_matrix[job]):
        raise InputError("a shop has no deadlines", f"deadlines_matrix[{job}]")
    return without_defaults(release=release, due=due)


def _read_job_shop_lib(data: Any) -> ShopInstance:
    given = validated(_JobShopLib, data)
    lengths = list(map(len, given.duration_matrix))
    if 0 in lengths:
        raise InputError("the job has no operations", f"duration_matrix[{lengths.index(0)}]")
    for key, matrix in given:
        if key.endswith("_matrix") and matrix is not None and list(map(len, matrix)) != lengths:
            raise InputError("it must have the same jobs and operations as duration_matrix", key)
    jobs = []
    for route, times in zip(given.machines_matrix, given.duration_matrix, strict=True):
        jobs.append([[(machine, time) for machine in own] for own, time in zip(route, times, strict=True)])
    return _chains(jobs, None, [_dates(given, job) for job in range(len(jobs))])


class _LabOption(Strict):
    """One machine of an operation."""

    machine: Machine
    processing: Time


class _SchedulingLab(Strict):
    """Jobs, as lists of operations."""

    machines: Machine
    jobs: Many[Many[Many[_LabOption]]]


def _read_scheduling_lab(data: Any) -> ShopInstance:
    given = validated(_SchedulingLab, data)
    jobs = [[[(each.machine, each.processing) for each in options] for options in job] for job in given.jobs]
    return _chains(jobs, given.machines)


class _ScheduleOpt(Strict):
    """The keys that say where an instance comes from."""

    instance: Any = None
    family: Any = None
    family_long: Any = None
    year: Any = None


class _Step(Strict):
    """One operation of a job shop."""

    job: Index
    operation: Index
    machine: Machine
    duration: Time


class _ScheduleOptJobShop(_ScheduleOpt):
    """A record for each operation."""

    machines: Machine | None = None
    jobs: Index | None = None
    data: Many[_Step]


def _read_schedule_opt_job_shop(data: Any) -> ShopInstance:
    given = validated(_ScheduleOptJobShop, data)
    jobs: dict[int, list[Options]] = {}
    order = sorted(enumerate(given.data), key=lambda each: (each[1].job, each[1].operation))
    first = min((step.operation for step in given.data), default=0)
    for index, step in order:
        steps = jobs.setdefault(step.job, [])
        if step.operation != first + len(steps):
            cause = f"expected operation {first + len(steps)} of job {step.job} next, found {step.operation}"
            raise InputError(cause, f"data[{index}]")
        steps.append([(step.machine, step.duration)])
    if given.jobs not in (None, len(jobs)):
        raise InputError(f"it is {given.jobs}, but the data have {len(jobs)}", "jobs")
    return _chains(list(jobs.values()), given.machines)


class _Option(Strict):
    """One machine of an operation in a flexible shop."""

    operation: Index
    option: Index
    machine: Machine
    duration: Time


class _Arc(Strict):
    """One precedence. Files have it as an object or as a list."""

    before: Index
    after: Index
    job: Index | None = None


def _named_arc(given: Any) -> Any:
    if isinstance(given, list) and len(given) <= 3:
        return dict(zip(("before", "after", "job"), given, strict=False))
    return given


class _ScheduleOptFlexible(_ScheduleOpt):
    """A record for each operation and machine, and the arcs."""

    format: Literal["fajsp"] = "fajsp"
    operations: Many[_Option]
    precedences: Many[Annotated[_Arc, BeforeValidator(_named_arc)]]


def _read_schedule_opt_flexible(data: Any) -> ShopInstance:
    given = validated(_ScheduleOptFlexible, data)
    options: dict[int, Options] = {}
    for each in sorted(given.operations, key=lambda each: each.operation):
        options.setdefault(each.operation, []).append((each.machine, each.duration))
    positions = {operation: position for position, operation in enumerate(options)}
    entries: list[dict[str, Any]] = [{"after": []} for _ in options]
    stated_jobs = []
    for index, arc in enumerate(given.precedences):
        for operation in {arc.before, arc.after} - positions.keys():
            raise InputError(f"operation {operation} has no machine", f"precedences[{index}]")
        entries[positions[arc.after]]["after"].append(f"O{arc.before}")
        if arc.job is not None:
            stated_jobs.append((positions[arc.before], arc.job, f"precedences[{index}]"))
    instance = _shop({f"O{operation}": own for operation, own in options.items()}, entries, None)
    for doubt in misnumbered_jobs(instance, stated_jobs):
        warnings.warn(InputWarning(doubt), stacklevel=2)
    return instance


_ORIGIN = tuple(_ScheduleOpt.model_fields)
JSON_FORMS = (
    ForeignJson("job_shop_lib", lambda data: "duration_matrix" in data, _read_job_shop_lib, ("name", "metadata")),
    ForeignJson(
        "SchedulingLab",
        lambda data: isinstance(data.get("machines"), int) and isinstance(data.get("jobs"), list) and len(data) == 2,
        _read_scheduling_lab,
    ),
    ForeignJson("ScheduleOpt", lambda data: {"instance", "data"} <= data.keys(), _read_schedule_opt_job_shop, _ORIGIN),
    ForeignJson(
        "ScheduleOpt",
        lambda data: {"instance", "operations", "precedences"} <= data.keys(),
        _read_schedule_opt_flexible,
        _ORIGIN,
    ),
)


def l2d_description(array: np.ndarray) -> str:
    """L2D has instances × 2 × jobs × machines: the times, and then the routes with machines from 1."""
    if array.ndim not in (3, 4) or array.shape[-3] != 2:
        return ""
    jobs, machines = array.shape[-2:]
    if (np.sort(array[..., 1, :, :], axis=-1) != np.arange(1, machines + 1)).any():
        return ""
    return f"shop: jobs={jobs} machines={machines} instance(times[job,step] route[job,step])"
