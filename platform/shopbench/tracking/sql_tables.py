"""The columns of MLflow's tables that bulk logging uses.

MLflow's own description of its tables comes only with the whole of MLflow, whose import takes over a second.
"""

from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, MetaData, String, Table

_SCHEMA = MetaData()


def _texts(*names: str) -> list[Column]:
    return [Column(name, String) for name in names]


def _metrics_table(name: str) -> Table:
    return Table(
        name,
        _SCHEMA,
        *_texts("run_uuid", "key"),
        Column("value", Double),
        Column("timestamp", BigInteger),
        Column("step", BigInteger),
        Column("is_nan", Boolean),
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
