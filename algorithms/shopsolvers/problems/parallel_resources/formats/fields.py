"""What a description of a file with shared resources may name: that of parallel machines, and more."""

from typing import Any

import numpy as np

from shopsolvers.io.declared import Field, Vocabulary
from shopsolvers.io.descriptions.values import Values
from shopsolvers.io.documents import Document
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import numbered
from shopsolvers.problems.parallel_machines.formats import fields as parallel

_SETTINGS = ("shift_length", "crew_swing", "horizon")


def _add_tools(values: Values, document: Document) -> None:
    uses: list[Any] = []
    is_index_of_uses = values.has("uses") and values.is_named("uses", "tool")
    if values.has("tool") and not is_index_of_uses:
        cells = values.cells("tool")
        uses += zip(cells.along("job").tolist(), cells.values.tolist(), strict=True)
    if values.has("uses"):
        cells = values.cells("uses")
        for position in cells.positions[~np.isin(cells.values, (0, 1))][:1]:
            raise values.error(position, "uses must be 1 where the job needs the tool, and otherwise 0")
        uses += np.argwhere(values.array("uses", "job", "tool") == 1).tolist()
    document["tools"] = list(numbered("T", values.size("tool")))
    for job, tool in uses:
        document["jobs"][job].setdefault("tools", []).append(document["tools"][tool])


def _capacities(values: Values, name: str, index: str) -> list[dict[str, Any]]:
    capacities = values.lists(name, index)
    if None in capacities:
        raise InputError(f"{index} {capacities.index(None) + 1} has no capacity; the description needs {name}[{index}]")
    names = numbered(index[0].upper(), len(capacities))
    return [{"name": own, "capacity": capacity} for own, capacity in zip(names, capacities, strict=True)]


def _add_demands(values: Values, document: Document) -> None:
    document["resources"] = _capacities(values, "capacity", "resource")
    names = [resource["name"] for resource in document["resources"]]
    demands = np.nan_to_num(values.array("demands", "job", "resource", "machine")).tolist()
    for job, own in zip(document["jobs"], demands, strict=True):
        job["demands"] = dict(zip(names, own, strict=True))


def _add_lines(values: Values, document: Document) -> None:
    if values.has("line") or values.has("line_capacity"):
        document["lines"] = _capacities(values, "line_capacity", "line")
    machines = [{"name": name} for name in document["machines"]]
    for name, prefix in (("line", "L"), ("type", "type ")):
        for machine, number in zip(machines, values.lists(name, "machine"), strict=True):
            if number is not None:
                machine[name] = f"{prefix}{number + 1:.0f}"
    document["machines"] = machines


def to_document(values: Values) -> Document:
    document = parallel.to_document(values)
    for job, entry in zip(document["jobs"], values.job_entries("deadline"), strict=True):
        job |= entry
    if values.has("tool") or values.has("uses"):
        _add_tools(values, document)
    if values.has("demands") or values.has("capacity"):
        _add_demands(values, document)
    if values.has("crew"):
        crews = np.nan_to_num(values.array("crew", "job", "machine", "shift")).tolist()
        for job, crew in zip(document["jobs"], crews, strict=True):
            job["crew"] = crew
    _add_lines(values, document)
    return document | {name: values.lists(name) for name in _SETTINGS if values.has(name)}


VOCABULARY = Vocabulary(
    indexes=(*parallel.VOCABULARY.indexes, "tool", "resource", "shift", "line", "type"),
    fields=(
        *parallel.VOCABULARY.fields,
        Field.of("deadline", "job"),
        Field.of("tool", "job", names="tool"),
        Field.of("uses", "job,tool"),
        Field.of("demands", "job,resource,machine", "job,resource", "job,machine", "job"),
        Field.of("capacity", "resource", ""),
        Field.of("crew", "job,machine,shift", "job,machine", "job,shift", "job"),
        Field.of("line", "machine", names="line"),
        Field.of("type", "machine", names="type"),
        Field.of("line_capacity", "line", ""),
        *(Field.of(name, "") for name in _SETTINGS),
    ),
    to_document=to_document,
)
