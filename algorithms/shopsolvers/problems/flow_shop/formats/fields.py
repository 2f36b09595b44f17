"""What a description of a flow shop's file may name."""

import numpy as np

from shopsolvers.io.declared import Field, Vocabulary
from shopsolvers.io.descriptions.values import Values
from shopsolvers.io.documents import Document
from shopsolvers.model.errors import InputError


def _require_one_route(values: Values) -> None:
    """Pairs whose machines come in another order are a job shop's."""
    cells = values.cells("times")
    by_job = np.argsort(cells.along("job"), kind="stable")
    is_same_job = np.diff(cells.along("job")[by_job]) == 0
    goes_back = np.diff(cells.along("machine")[by_job]) <= 0
    for at in by_job[1:][is_same_job & goes_back][:1]:
        cause = f"job {cells.along('job')[at] + 1} does not pass the machines in turn, as it would in a flow shop"
        raise values.error(cells.positions[at], f"{cause}; a job shop is `shop: ... job(step(machine times))`")


def to_document(values: Values) -> Document:
    if values.is_named("times", "machine") and not values.is_in_rows("times"):
        _require_one_route(values)
    times = values.array("times", "job", "machine")
    for job, machine in np.argwhere(np.isnan(times))[:1].tolist():
        raise InputError(f"job {job + 1} has no time on machine {machine + 1}")
    jobs = values.job_entries("due", "weight")
    for job, own in zip(jobs, times.tolist(), strict=True):
        job["times"] = own
    return {"jobs": jobs}


VOCABULARY = Vocabulary(
    indexes=("job", "machine"),
    fields=(
        Field.of("times", "job,machine"),
        Field.of("due", "job"),
        Field.of("weight", "job"),
    ),
    to_document=to_document,
    usual=("job(times[machine])", "times[machine,job]", "job(machine(machine times))"),
)
