"""The parallel-machine problem."""

from shopsolvers.io.documents import Document
from shopsolvers.io.formats import Formats, Layout, Tables
from shopsolvers.model.encoding import Encoding
from shopsolvers.model.problem import Problem
from shopsolvers.problems.parallel_machines import bounds, chart, checker, generators
from shopsolvers.problems.parallel_machines.formats import document, sheets, tardiness
from shopsolvers.problems.parallel_machines.formats.vallada_ruiz import read_vallada_ruiz
from shopsolvers.problems.parallel_machines.instance import ParallelInstance

TEMPLATE: Document = {
    "machines": ["Lathe", "Mill"],
    "families": ["steel", "brass"],
    "jobs": [
        {"name": "Shaft", "times": [4, 6], "family": "steel", "due": 6, "weight": 2},
        {"name": "Gear", "times": [None, 2.5], "family": "steel", "due": 5},
        {"name": "Valve", "times": [3, 3], "family": "brass", "release": 2, "due": 8},
        {"name": "Bush", "times": [2, 5], "family": "brass", "due": 9},
    ],
    "setups": [[[0, 2], [1, 0]], [[0, 3], [2, 0]]],
    "initial_setups": [[1, 1], [1, 2]],
}


def claims(tables: Tables) -> int:
    return int(any(tables[name].find_header("job") for name in ("jobs", "times") if name in tables))


def _encoding(instance: ParallelInstance) -> Encoding:
    from shopsolvers.problems.parallel_machines.kernels.encoding import encoding  # reading and checking need no Numba

    return encoding(instance)


PROBLEM = Problem(
    name="parallel",
    check=checker.check,
    metrics=ParallelInstance.objectives,
    encoding=_encoding,
    schedules=True,
    lower_bounds=bounds.lower_bounds,
    chart=chart.chart,
    formats=Formats(
        layouts={
            "vallada-ruiz": Layout(read_vallada_ruiz),
            "cicirello": Layout(tardiness.read_cicirello, signature=r"problem size\s*:|process times\s*:"),
            "wt": Layout(tardiness.read_wt, is_counted=True),
        },
        from_document=document.from_document,
        to_document=document.to_document,
        tables=("jobs", "times", "setups", "families"),
        claims=claims,
        from_tables=sheets.from_tables,
        to_tables=sheets.to_tables,
        template=TEMPLATE,
    ),
    generators={
        "family-setups": generators.family_setups,
        "family-setups-cut": generators.family_setups_cut,
        "pair-setups": generators.pair_setups,
    },
)
