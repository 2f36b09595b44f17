"""Our own SQLite store keeps each run's rows once, in the order of the runs.

MLflow's layout holds a metric in its table, in a key of all its columns, and in two indexes. Columns, constraints and
names stay as they are here, so MLflow and its migrations see the store that they expect.
"""

import re

import sqlalchemy

_KEYS = {
    "metrics": 'run_uuid, "key", step, timestamp, value, is_nan',
    **dict.fromkeys(["latest_metrics", "params", "tags"], 'run_uuid, "key"'),
}
_PRIMARY_KEY = re.compile(r"PRIMARY KEY \((.*?)\)")


def _columns(listed: str) -> list[str]:
    return re.findall(r"\w+", listed)


def compact(connection: sqlalchemy.Connection) -> None:
    """For a store that is still empty. A table that a newer MLflow has given another key is left alone."""
    for table, key in _KEYS.items():
        query = "SELECT sql FROM sqlite_master WHERE tbl_name = ? AND sql IS NOT NULL ORDER BY type != 'table'"
        made, *others = connection.exec_driver_sql(query, (table,)).scalars()
        found = _PRIMARY_KEY.search(made)
        if not found or set(_columns(found[1])) != set(_columns(key)):
            continue
        connection.exec_driver_sql(f"DROP TABLE {table}")
        connection.exec_driver_sql(made.replace(found[0], f"PRIMARY KEY ({key})") + " WITHOUT ROWID")
        for statement in others:
            indexed = re.fullmatch(r"CREATE INDEX \w+ ON \w+ \((.*)\)", statement)
            is_covered = indexed and key.startswith(indexed[1])
            connection.exec_driver_sql(f"{statement} WHERE 0" if is_covered else statement)
