"""The shop problem."""

from shopsolvers.io.documents import Document
from shopsolvers.io.formats import Formats, Layout, Tables
from shopsolvers.io.parts import TAILLARD_HEAD
from shopsolvers.model.encoding import Encoding
from shopsolvers.model.problem import Problem
from shopsolvers.problems.job_shop import bounds, chart, checker, generators
from shopsolvers.problems.job_shop.formats import document, sheets, text_formats
from shopsolvers.problems.job_shop.instance import ShopInstance

TEMPLATE: Document = {
    "machines": ["Saw", "Lathe", "Bench"],
    "jobs": [{"name": "Table", "due": 9}, {"name": "Stool", "release": 1, "due": 8}],
    "operations": [
        {"name": "Cut top", "job": "Table", "times": {"Saw": 3}, "parent": "Assemble table"},
        {"name": "Turn legs", "job": "Table", "times": {"Lathe": 4, "Saw": 6}, "parent": "Assemble table"},
        {"name": "Assemble table", "job": "Table", "times": {"Bench": 2.5}},
        {"name": "Cut seat", "job": "Stool", "times": {"Saw": 2}, "parent": "Assemble stool"},
        {"name": "Assemble stool", "job": "Stool", "times": {"Bench": 2}},
    ],
}


def claims(tables: Tables) -> int:
    keys = ("operation", "route", "parent", "predecessors")
    return 3 * ("routes" in tables or ("operations" in tables and tables["operations"].find_header(*keys)))


def _encoding(instance: ShopInstance) -> Encoding:
    from shopsolvers.problems.job_shop.kernels.encoding import encoding  # reading and checking need no Numba

    return encoding(instance)


PROBLEM = Problem(
    name="shop",
    check=checker.check,
    metrics=ShopInstance.objectives,
    encoding=_encoding,
    schedules=True,
    lower_bounds=bounds.lower_bounds,
    chart=chart.chart,
    formats=Formats(
        layouts={
            "fjsp": Layout(text_formats.read_flexible, text_formats.read_wrapped_flexible),
            "precedence-graph": Layout(text_formats.read_graph),
            "job-shop": Layout(text_formats.read_classic, text_formats.read_uneven),
            "taillard-job-shop": Layout(text_formats.read_taillard, signature=TAILLARD_HEAD),
        },
        from_document=document.from_document,
        to_document=document.to_document,
        tables=("operations", "precedences", "jobs", "machines", "routes", "times"),
        claims=claims,
        from_tables=sheets.from_tables,
        to_tables=sheets.to_tables,
        template=TEMPLATE,
    ),
    generators={"flexible-shop": generators.flexible_shop, "product-trees": generators.product_trees},
)
