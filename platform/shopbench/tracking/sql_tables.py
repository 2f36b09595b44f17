"""The columns of MLflow's tables that bulk logging uses, and the quickest way to fill them.

MLflow's own description of its tables comes only with the whole of MLflow, whose import takes over a second.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain

from sqlalchemy import BigInteger, Boolean, Column, Connection, Double, Integer, MetaData, String, Table

_MOST_VARIABLES = 999  # in a statement, for an older SQLite
_SCHEMA = MetaData()

Block = tuple[tuple, Sequence[tuple]]  # the first columns, which some rows share; and the rest of each row


def _texts(*names: str) -> list[Column]:
    return [Column(name, String) for name in names]


def _metrics_table(name: str) -> Table:
    return Table(
        name,
        _SCHEMA,
        Column("is_nan", Boolean),
        Column("run_uuid", String),
        Column("key", String),
        Column("value", Double),
        Column("timestamp", BigInteger),
        Column("step", BigInteger),
    )


EXPERIMENTS = Table(
    "experiments",
    _SCHEMA,
    Column("experiment_id", Integer, primary_key=True),
    *_texts("name", "artifact_location", "lifecycle_stage", "workspace"),
    Column("creation_time", BigInteger),
    Column("last_update_time", BigInteger),
)
EXPERIMENT_TAGS = Table("experiment_tags", _SCHEMA, Column("experiment_id", Integer), *_texts("key", "value"))
RUNS = Table(
    "runs",
    _SCHEMA,
    Column("experiment_id", Integer),
    *_texts("source_type", "source_name", "entry_point_name", "source_version", "user_id", "lifecycle_stage"),
    *_texts("run_uuid", "name", "status", "artifact_uri"),
    Column("start_time", BigInteger),
    Column("end_time", BigInteger),
)
PARAMS = Table("params", _SCHEMA, *_texts("run_uuid", "key", "value"))
TAGS = Table("tags", _SCHEMA, *_texts("run_uuid", "key", "value"))
METRICS = _metrics_table("metrics")
LATEST_METRICS = _metrics_table("latest_metrics")
DATASETS = Table(
    "datasets",
    _SCHEMA,
    Column("experiment_id", Integer),
    *_texts("dataset_uuid", "name", "digest", "dataset_source_type", "dataset_source"),
)
INPUTS = Table(
    "inputs",
    _SCHEMA,
    *_texts("source_type", "destination_type", "input_uuid", "source_id", "destination_id"),
)


def insert_blocks(connection: Connection, table: Table, blocks: Iterable[Block]) -> None:
    """The columns are in the order in which they stand above."""
    if connection.dialect.name == "sqlite":
        _insert_into_sqlite(connection, table, blocks)
        return
    names = table.columns.keys()
    rows = [dict(zip(names, shared + row, strict=True)) for shared, own in blocks for row in own]
    if rows:
        connection.execute(table.insert(), rows)


def _insert_into_sqlite(connection: Connection, table: Table, blocks: Iterable[Block]) -> None:
    """Passing a value to SQLite costs as much as storing it, so the shared ones are passed once."""
    cursor = connection.connection.cursor()  # SQLAlchemy's own work would take longer than SQLite's
    most_rows = _MOST_VARIABLES // len(table.columns)
    for shared, rows in blocks:
        for first in range(0, len(rows), most_rows):
            part = rows[first : first + most_rows]
            cursor.execute(_statement(table, len(shared), len(part)), (*shared, *chain.from_iterable(part)))


@cache
def _statement(table: Table, shared_columns: int, rows: int) -> str:
    names = table.columns.keys()
    marks = [f"?{number}" for number in range(1, shared_columns + 1)]
    marks += ["?"] * (len(names) - shared_columns)
    row = f"({', '.join(marks)})"
    return f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {', '.join([row] * rows)}"
