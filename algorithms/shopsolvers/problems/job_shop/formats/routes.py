"""A job shop as two grids with a row a job: the machines in the order of its route, and the times."""

from collections.abc import Mapping
from typing import Any

from shopsolvers.io.documents import Document
from shopsolvers.io.tables import Table
from shopsolvers.io.words import is_numbered_machine, numbered_part
from shopsolvers.model.errors import InputError
from shopsolvers.problems.job_shop.formats.grids import grid_of, settle_grids


def _machine(text: str) -> str:
    if text.isdecimal() and len(text) < 10:
        return f"M{int(text)}"
    return text


def _columns_by_machine(times: Table, routes: Table, columns: list[int]) -> dict[Any, int]:
    """Empty where the times follow the route's steps, as they do unless only their own header names machines."""
    names = [times.header[column] for column in columns]
    if not all(map(is_numbered_machine, names)):
        return {}
    if names == [routes.header[column] for column in grid_of(routes)[1]]:
        times.warn("its header names machines, as that of the routes does, so each time goes with the step above it")
        return {}
    return {(numbered_part(name) or ("", 0))[1]: column for name, column in zip(names, columns, strict=True)}


def from_routes(tables: Mapping[str, Table]) -> Document:
    if tables.keys() != {"routes", "times"}:
        raise InputError("a table of routes goes with a table of times, and with no other")
    settle_grids(tables["routes"], tables["times"])
    routes, steps = grid_of(tables["routes"])
    times, columns = grid_of(tables["times"])
    by_machine = _columns_by_machine(tables["times"], tables["routes"], columns)
    if routes.keys() != times.keys() or (not by_machine and len(steps) != len(columns)):
        raise tables["times"].error("it must have the same jobs and steps as the table of routes")
    tables["times"].remarks.append("its times go by machine" if by_machine else "its times follow the route's steps")
    operations: list[dict[str, Any]] = []
    for job, route in routes.items():
        before: list[str] = []
        unvisited = set(columns)
        for step, column in enumerate(steps):
            name = f"{job}.{step + 1}"
            machine = _machine(route.text(column))
            if by_machine:
                at = by_machine.get((numbered_part(machine) or ("", None))[1])
            else:
                at = columns[step]
            if not machine and (at is None or not times[job].text(at)):
                continue  # a shorter route
            if not machine or at is None:
                raise route.error(f"operation {name} has no machine with a time", column)
            time = times[job].required_number(at, f"operation {name}")
            unvisited.discard(at)
            operations.append({"name": name, "job": job, "times": {machine: time}, "after": before})
            before = [name]
        for column in sorted(unvisited):
            if times[job].number(column):
                raise times[job].error(f"the route of job {job} does not visit this machine", column)
    machines = {machine for each in operations for machine in each["times"]}
    return {"machines": sorted(machines, key=lambda name: numbered_part(name) or (name, 0)), "operations": operations}
