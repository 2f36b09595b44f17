"""What a report says in short. It is shown in the terminal, and kept beside the report as `summary.json`."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

SUMMARY_FILE = "summary.json"  # in the folder `report`, and only while the report is whole


class Finding(NamedTuple):
    """Something that a reader must know before trusting the tables."""

    level: str  # error, warning or record
    text: str


@dataclass(frozen=True)
class SummaryTable:
    """A headline table, as the terminal prints it."""

    title: str
    header: list[str]
    rows: list[list[str]]
    bold: list[list[bool]]
    notes: list[str]
    caveats: list[str]


@dataclass(frozen=True)
class Summary:
    """With it, a finished study is answered without building its report again."""

    stamp: str  # of the ledger and the choices that the report was built from
    tables: list[SummaryTable]
    sentence: str  # the outcome of the statistical tests
    findings: list[Finding]
    failed: int  # runs
    metrics: dict[str, float]  # for MLflow's summary run
    best: dict[str, float]  # the value that gaps are measured from, by the instance's fingerprint

    @property
    def errors(self) -> int:
        return sum(finding.level == "error" for finding in self.findings)

    def to_json(self) -> str:
        return json.dumps(asdict(self))


Announce = Callable[[Path, Summary], None]  # gets a study's folder and its summary, as soon as that is known


def read_summary(folder: Path) -> Summary | None:
    """Of the report in a study's folder. It is None where there is no whole report that this release can read."""
    try:
        fields = json.loads((folder / "report" / SUMMARY_FILE).read_bytes())
        fields["tables"] = [SummaryTable(**table) for table in fields["tables"]]
        fields["findings"] = [Finding(*finding) for finding in fields["findings"]]
        return Summary(**fields)
    except (OSError, ValueError, KeyError, TypeError):
        return None
