"""A ledger that joins finished studies and tables of results. Nothing is run, and no instance file is read."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shopbench.ledger.database import Ledger, studies_in, writing
from shopbench.ledger.importing import copy_columns, incoming_columns, matched_instances, require_objective
from shopbench.ledger.plan import Plan, PlannedInstance, add_plan
from shopbench.ledger.provenance import software
from shopbench.ledger.results import REPORTED
from shopbench.ledger.sources import UNNAMED_OBJECTIVE, Source, is_study, opened
from shopbench.ledger.sqlite_file import LEDGER_FILE
from shopbench.study.resolved import ResolvedStudy
from shopbench.study.study import Import
from shopsolvers.model.errors import InputError
from shopsolvers.model.objective import Objective

COMPARISON = "comparison"


def _joined(known: PlannedInstance, other: PlannedInstance) -> PlannedInstance:
    """With the tighter bounds. A table's do not displace a study's, or its own values could pass for records."""
    new_factors = {name: level for name, level in other.factors.items() if name not in known.factors}
    known = replace(known, factors=known.factors | new_factors, size=other.size | known.size)

    may_tighten = other.problem != REPORTED or known.problem == REPORTED
    if other.upper is not None and (known.upper is None or (may_tighten and other.upper < known.upper)):
        known = replace(known, upper=other.upper, origin=other.origin)
    if other.lower is not None and (known.lower is None or (may_tighten and other.lower > known.lower)):
        known = replace(known, lower=other.lower)
    return known


def _all_instances(sources: Sequence[Source]) -> list[PlannedInstance]:
    instances: list[PlannedInstance] = []
    studies_first = sorted(sources, key=lambda source: not is_study(source.entry))
    for source in studies_first:
        if instances:
            matched = matched_instances(source, instances, {})
        else:
            matched = {}
        for position, instance in enumerate(instances):
            if instance.name in matched:
                instances[position] = _joined(instance, matched[instance.name])

        known_names = {instance.name for instance in (*instances, *matched.values())}
        for instance in source.instances:
            if instance.name not in known_names:
                instances.append(replace(instance, specs=[], is_deterministic=[]))
    return instances


def _open_all(paths: Sequence[Path], read: Mapping[Any, Any], stack: contextlib.ExitStack) -> tuple[list[Source], str]:
    """The sources, and their common objective. Studies are opened first, as theirs picks among a table's columns."""
    entries = [Import(path, 0, read=tuple(read.items())) for path in dict.fromkeys(paths)]
    sources = {}
    objective = ""
    named_by = None
    for entry in sorted(entries, key=lambda each: not is_study(each)):
        source = stack.enter_context(opened(entry, objective))
        if source.objective and not objective:
            objective = str(Objective.parse(source.objective))
            named_by = entry.path
        require_objective(source, objective, f"those of {named_by}")
        sources[entry] = source
    return [sources[entry] for entry in entries], objective or UNNAMED_OBJECTIVE


def _copy_instances(ledger: Ledger, source: Source) -> None:
    for instance in source.instances:
        if not ledger.has_document(instance.document):
            document = source.document(instance.document)
            if document is not None:
                ledger.add_document(instance.document, document)


def _folder_for(paths: Sequence[Path], out: Path) -> Path:
    folder = out if studies_in(out) == [out] else out / COMPARISON
    for path in paths:
        source_folder = path.parent if path.name == LEDGER_FILE else path
        if source_folder.resolve() == folder.resolve():
            raise InputError("it is one of those to compare; give --out another folder", file=folder)
    return folder


def combine(paths: Sequence[Path], out: Path, read: Mapping[Any, Any] | None = None) -> Path:
    """Fill a ledger in `out` or, if that is a folder of studies, in `out`/comparison. Returns the ledger's folder."""
    if not paths:
        raise InputError("name at least one study's folder or table of results")
    folder = _folder_for(paths, out)

    with contextlib.ExitStack() as stack:
        sources, objective = _open_all(paths, read or {}, stack)
        instances = _all_instances(sources)
        columns = incoming_columns(sources, instances, {})

        ledger = stack.enter_context(writing(folder))
        if ledger.get("kind", COMPARISON) != COMPARISON:
            raise InputError(f"it holds a {ledger.get('kind')}; give --out another folder", file=folder)
        ledger.put(kind=COMPARISON)
        for source in sources:
            _copy_instances(ledger, source)

        plan = Plan(
            number=1,
            objective=objective,
            baselines=[],
            resolved=ResolvedStudy({"compare": [source.name for source in sources]}),
            instances=instances,
            columns=[],
            started=time.time(),
            software=software(),
            tuning=None,
            imported=copy_columns(ledger, columns, instances, objective),
        )
        add_plan(ledger, folder.resolve().name, plan)
    return folder
