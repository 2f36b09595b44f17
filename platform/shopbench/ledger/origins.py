"""Where a study's files were when it last ran. The command that repeats a run needs that, and so does `report`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shopbench.ledger.database import Ledger
from shopbench.plugins.programs import Program
from shopbench.study.instances import StudyInstance
from shopbench.study.resolved import ResolvedStudy
from shopbench.study.study import Study


@dataclass(frozen=True)
class Origins:
    """Absolute paths on the driver. They are empty where the ledger does not know them."""

    folder: str  # where the study's relative paths start
    study_file: str
    instance_files: dict[str, str]  # by the key of the instance's document
    resolved: ResolvedStudy


def store_origins(
    ledger: Ledger, study: Study, study_file: Path | None = None, training: Sequence[StudyInstance] = ()
) -> None:
    has_program = any(isinstance(entry.solver.user_code, Program) for entry in study.algorithm_entries)
    files = {}
    if study.problem or has_program:  # only these open the instances' files themselves
        for instance in (*study.instances, *training):
            if instance.source:
                files[instance.document_key] = os.path.abspath(instance.source)

    stored = {"folder": os.path.abspath(study.folder), "files": files, "resolved": study.resolved.keys}
    if study_file and study_file.is_file():
        stored["study"] = os.path.abspath(study_file)
    ledger.put(origins=stored)


def origins_of(ledger: Ledger) -> Origins:
    stored = ledger.get("origins", {})
    return Origins(
        folder=stored.get("folder", ""),
        study_file=stored.get("study", ""),
        instance_files=stored.get("files", {}),
        resolved=ResolvedStudy(stored.get("resolved", {})),
    )
