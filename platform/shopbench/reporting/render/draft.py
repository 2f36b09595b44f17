"""A report is written aside, and takes the place of the last one only once it is whole."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from shopbench.analysis.summary import SUMMARY_FILE


def _publish(draft: Path, home: Path) -> None:
    """Renames only, and safe to repeat. Files that the user put beside the report's own stay."""
    (home / "report").mkdir(exist_ok=True)
    parts = sorted([*draft.glob("runs.csv"), *draft.glob("report/*")], key=lambda part: part.name == SUMMARY_FILE)
    if parts:
        (home / "report" / SUMMARY_FILE).unlink(missing_ok=True)
    for part in parts:
        target = home / part.relative_to(draft)
        if target.is_dir():
            target.replace(draft / f"old-{part.name}")
        part.replace(target)


@contextlib.contextmanager
def drafted(home: Path) -> Iterator[Path]:
    """A folder to write `runs.csv` and `report/` into."""
    home.mkdir(parents=True, exist_ok=True)
    draft = home / ".report.part"
    with FileLock(home / ".report.lock"):
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
            try:
                _publish(draft, home)
            except KeyboardInterrupt:
                _publish(draft, home)
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
