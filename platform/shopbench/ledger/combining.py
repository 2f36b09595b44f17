"""A report on finished studies and tables of results. Nothing is run, and no instance file is read."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shopbench.ledger.database import LEDGER_FILE, studies_in, writing
from shopbench.ledger.importing import incoming, matched_instances, require_objective, take
from shopbench.ledger.plan import Plan, PlannedInstance, add_plan
from shopbench.ledger.provenance import software
from shopbench.ledger.results import REPORTED
from shopbench.ledger.sources import UNNAMED_OBJECTIVE, Source, is_study, opened
from shopbench.study.study import Import
from shopsolvers.model.errors import InputError
from shopsolvers.model.objective import Objective

COMPARISON = "comparison"


def _joined(known: PlannedInstance, other: PlannedInstance) -> PlannedInstance:
    """With the tighter bounds. A table's do not displace a study's, or its own values could pass for records."""
    known = replace(known, factors=known.factors | {k: v for k, v in other.factors.items() if k not in known.factors})
    may_tighten = other.problem != REPORTED or known.problem == REPORTED
    if other.upper is not None and (known.upper is None or (may_tighten and other.upper < known.upper)):
        known = replace(known, upper=other.upper, origin=other.origin)
    if other.lower is not None and (known.lower is None or (may_tighten and other.lower > known.lower)):
        known = replace(known, lower=other.lower)
    return replace(known, size=other.size | known.size)


def _all_instances(sources: Sequence[Source]) -> list[PlannedInstance]:
    instances: list[PlannedInstance] = []
    for source in sorted(sources, key=lambda each: not is_study(each.entry)):
        matched = matched_instances(source, instances, {}) if instances else {}
        instances = [_joined(each, matched[each.name]) if each.name in matched else each for each in instances]
        known = {each.name for each in matched.values()} | {each.name for each in instances}
        instances += [replace(each, specs=[], once=[]) for each in source.instances if each.name not in known]
    return instances


def compare(paths: Sequence[Path], out: Path) -> Path:
    """Fills a ledger in `out` or, if that is a folder of studies, in `out`/comparison. Returns its folder."""
    if not paths:
        raise InputError("name at least one study's folder or table of results")
    folder = out if studies_in(out) == [out] else out / COMPARISON
    if folder.resolve() in [path.resolve().parent if path.name == LEDGER_FILE else path.resolve() for path in paths]:
        raise InputError("it is one of those to compare; give --out another folder", file=folder)
    with contextlib.ExitStack() as stack:
        entries, found, objective, first = [Import(path, 0) for path in paths], {}, "", None
        for entry in sorted(entries, key=lambda each: not is_study(each)):
            source = found[entry] = stack.enter_context(opened(entry, objective))
            if source.objective and not objective:
                objective, first = str(Objective.parse(source.objective)), entry.path
            require_objective(source, objective, f"those of {first}")
        sources = [found[entry] for entry in dict.fromkeys(entries)]
        instances, objective = _all_instances(sources), objective or UNNAMED_OBJECTIVE
        columns = incoming(sources, instances, {})
        with writing(folder) as ledger:
            if ledger.get("kind", COMPARISON) != COMPARISON:
                raise InputError(f"it holds a {ledger.get('kind')}; give --out another folder", file=folder)
            ledger.put(kind=COMPARISON)
            for source in sources:
                for key in {each.document for each in source.instances if not ledger.has_document(each.document)}:
                    if (document := source.document(key)) is not None:
                        ledger.add_document(key, document)
            taken, resolved = take(ledger, columns, instances, objective), {"compare": [each.name for each in sources]}
            plan = Plan(1, objective, [], resolved, instances, [], time.time(), software(), None, taken)
            add_plan(ledger, folder.resolve().name, plan)
    return folder
