"""What a description of a parallel-machine file may name."""

import numpy as np

from shopsolvers.io.declared import Field, Vocabulary
from shopsolvers.io.descriptions.values import Values
from shopsolvers.io.documents import Document
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import numbered


def _setups(values: Values) -> Document:
    kind = "family" if values.has("family") else "job"
    document = {}
    for name, indexes in (("setups", ("machine", kind, kind)), ("initial_setups", ("machine", kind))):
        if not values.has(name):
            continue
        if kind not in values.shape(name):
            raise InputError(f"{name} go by family where the description has family[job], and by job where it has not")
        document[name] = np.nan_to_num(values.array(name, *indexes)).tolist()
    return document


def to_document(values: Values) -> Document:
    values.point_out_zeros()
    jobs = values.job_entries("release", "due", "weight", "family")
    for job, times in zip(jobs, values.lists("times", "job", "machine"), strict=True):
        job["times"] = times
        if "family" in job:
            job["family"] = f"F{job['family'] + 1:.0f}"
    document: Document = {"machines": list(numbered("M", values.size("machine"))), "jobs": jobs}
    if values.has("family"):
        document["families"] = list(numbered("F", values.size("family")))
    return document | _setups(values)


VOCABULARY = Vocabulary(
    indexes=("job", "machine", "family"),
    fields=(
        Field.of("times", "job,machine", "job", may_be_ineligible=True),
        Field.of("release", "job"),
        Field.of("due", "job"),
        Field.of("weight", "job"),
        Field.of("family", "job", names="family"),
        Field.of("setups", "machine,job,job", "job,job", "machine,family,family", "family,family"),
        Field.of("initial_setups", "machine,job", "job", "machine,family", "family"),
    ),
    to_document=to_document,
    usual=(
        "job(times)",
        "job(times[machine])",
        "times[machine,job]",
        "job(machine(machine times))",
        "job(times)  setups[job,job]",
        "job(times)  initial_setups[job] setups[job,job]",
        "job(times)  setups[machine,job,job]",
        "job(times[machine])  setups[job,job]",
        "job(times[machine])  setups[machine,job,job]",
        "job(times[machine])  machine(initial_setups[job] setups[job,job])",
        "job(times[machine])  machine(_ initial_setups[job] job(_ setups[job]))",
        "times[machine,job] setups[machine,job,job]",
        "job(machine(machine times))  setups[machine,job,job]",
    ),
)
