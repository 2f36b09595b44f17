"""The plan that a ledger keeps: which runs make up the study as it was last started, and under which names."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

from shopbench.inputs.study import Cell, Study
from shopbench.outside.opaque import OPAQUE
from shopbench.store.ledger import Ledger
from shopbench.store.provenance import software
from shopsolvers.instance_files import to_document
from shopsolvers.model.errors import InputError

Plan = dict[str, Any]


def _description(cell: Cell) -> dict[str, Any]:
    algorithm = cell.algorithm
    return {
        "instance": cell.case.name,
        "factors": cell.case.factors,
        "document": cell.case.document_key,
        "fingerprint": cell.case.fingerprint,
        "label": cell.label,
        "algorithm": cell.solver.name,
        "code": algorithm.code,
        "outside": cell.solver.recipe is not None,
        "evaluation": algorithm.evaluation,
        "deterministic": algorithm.deterministic,
        "parameters": cell.setting,
        "objective": dict(cell.objective.terms),
        "budget": vars(cell.budget),
        "tags": cell.tags,
    }


def register(ledger: Ledger, cells: Sequence[Cell], relabel: bool = True) -> list[int]:
    """Store all that the cells need to be run again, and return their numbers."""
    for key, case in {cell.case.document_key: cell.case for cell in cells}.items():
        if case.problem != OPAQUE and not ledger.has_document(key):
            ledger.add_document(key, to_document(case.instance()))
    for code, recipe in {cell.algorithm.code: cell.solver.recipe for cell in cells}.items():
        if recipe is not None and not ledger.has_document(code):
            ledger.add_document(code, recipe.stored())
    return ledger.add_cells(((cell.key, _description(cell)) for cell in cells), relabel)


def store_plan(ledger: Ledger, study: Study, cells: Sequence[Cell]) -> list[int]:
    """`cells` go by case, then by contender. Returns their numbers."""
    numbers, width = register(ledger, cells), len(study.contenders)
    cases = [
        {
            "name": case.name,
            "base": case.base,
            "factors": case.factors,
            "swept": case.swept,
            **case.bounds._asdict(),
            "bound": case.bound,
            "scale": case.scale,
            "problem": case.problem,
            "document": case.document_key,
            "fingerprint": case.fingerprint,
            "cells": numbers[index * width : (index + 1) * width],
            "once": [cell.algorithm.deterministic for cell in cells[index * width : (index + 1) * width]],
        }
        for index, case in enumerate(study.cases)
    ]
    contenders = [{"label": each.label, "seeds": list(each.seeds)} for each in study.contenders]
    plan = {"objective": str(study.objective), "baselines": study.baselines, "resolved": study.resolved}
    ledger.put(name=study.name, plan=plan | {"cases": cases, "contenders": contenders}, software=software())
    return numbers


def plan_of(ledger: Ledger) -> Plan:
    if (plan := ledger.get("plan")) is None:
        raise InputError("it has no results to compare yet; run or tune it again to finish", file=ledger.folder)
    return plan


def planned(plan: Plan) -> Iterator[tuple[dict[str, Any], str, int, list[int]]]:
    """Each case with an algorithm's label, their cell and its seeds."""
    for case in plan["cases"]:
        for contender, cell, once in zip(plan["contenders"], case["cells"], case["once"], strict=True):
            yield case, contender["label"], cell, [1] if once else contender["seeds"]


def stamp(ledger: Ledger) -> str:
    """Changes whenever the ledger's report would."""
    state = [ledger.get("id"), ledger.newest_run, ledger.get("plan"), ledger.get("tuning"), software()["shopbench"]]
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()[:16]
