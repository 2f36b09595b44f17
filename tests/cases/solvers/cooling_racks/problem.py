from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from shopsolvers.io.declared import Column
from shopsolvers.io.formats import Formats
from shopsolvers.io.tables import rows_by_name
from shopsolvers.model.checks import assignment_violations, by_machine, overlap_violations
from shopsolvers.model.encoding import Encoding
from shopsolvers.model.instance import Instance
from shopsolvers.model.problem import Problem
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RackInstance(Instance):
    problem = "racks"
    objectives = ("last_cold",)
    native = objectives
    features = frozenset()
    has_due_dates = False

    times: np.ndarray
    cooling: np.ndarray

    def schedule(self, order):
        ends = np.cumsum(self.times[order])
        return Schedule.of(order, [0] * len(order), ends - self.times[order], ends)


def check(instance, schedule):
    rows = list(schedule)
    violations = assignment_violations(instance, rows, lambda job, _: instance.times[job])
    violations = violations or overlap_violations(instance, by_machine(rows))
    if violations:
        return Verdict(violations)
    last = max(row.end + int(instance.cooling[row.operation]) for row in rows)
    return Verdict([], {"last_cold": Fraction(last)})


def decode(instance, order, _):
    last = (np.cumsum(instance.times[order]) + instance.cooling[order]).max()
    return (float(last),), instance.schedule(order)


def from_document(document):
    names, times, cooling = zip(*document["jobs"], strict=True)
    arrays = {"times": np.array(times, np.int64), "cooling": np.array(cooling, np.int64)}
    return RackInstance(machine_names=("Oven",), operation_names=names, **arrays)


def to_document(instance):
    jobs = zip(instance.operation_names, instance.times.tolist(), instance.cooling.tolist(), strict=True)
    return {"jobs": [list(job) for job in jobs]}


def from_tables(tables, _):
    tables["jobs"].expect(["job", "time", "cooling"])
    rows = rows_by_name(tables["jobs"], "job")
    return {"jobs": [[name, row.number("time", name), row.number("cooling", name)] for name, row in rows.items()]}


PROBLEM = Problem(
    "racks",
    check=check,
    metrics=RackInstance.objectives,
    encoding=lambda instance: Encoding(decode, range(instance.jobs)),
    schedules=True,
    formats=Formats(
        from_document=from_document,
        to_document=to_document,
        template={"jobs": [["Loaf", 3, 1]]},
        tables=("jobs",),
        claims=lambda tables: 9 * any("cooling" in table.keys for table in tables.values()),
        from_tables=from_tables,
        columns=(Column("cooling", "cool-down, cool down", describes_job=True),),
    ),
)
