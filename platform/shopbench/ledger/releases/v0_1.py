"""Every rule that exists only because of what Shopbench 0.1 stored.

A ledger of 0.1 has the same format version as today's. It lacks some keys, and a few of its results mean something
else. The ledger is never rewritten; these functions are applied as it is read. docs/upgrading.md tells users of them.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shopsolvers.engine.codehash import digest

if TYPE_CHECKING:  # the plug-ins bring Numba, which a reader of a ledger does without
    from shopbench.ledger.database import Ledger
    from shopbench.ledger.plan import Plan
    from shopbench.ledger.specs import StoredSpec
    from shopbench.plugins.programs import Program
    from shopbench.study.study import RunSpec

DEFAULT_METHOD = "tpe"  # of a tuning whose file names none
UNKNOWN_REVISION = 0  # of code that is older than revisions, and was never released


def is_its_host(host: Mapping[str, Any]) -> bool:
    return host["shopbench"].startswith("0.1.")


def has_its_runs(ledger: "Ledger") -> bool:
    return any(is_its_host(host) for host in ledger.hosts().values())


def counted_all_evaluations(host: Mapping[str, Any], is_plugin: bool) -> bool:
    """Of a plug-in, 0.1 counted only the turns of its loop."""
    return not (is_plugin and is_its_host(host))


# Keys that 0.1 did not store


@cache
def _defaults() -> dict[str, dict[str, dict[str, Any]]]:
    """The default configuration of each algorithm, by its name and the hash of its code."""
    return json.loads(Path(__file__).with_name("v0_1_defaults.json").read_bytes())


def upgraded_spec(stored: dict[str, Any]) -> dict[str, Any]:
    """Add the revision, and the parameters that are not at that revision's defaults."""
    if "revision" in stored:
        return stored
    if stored["outside"]:
        return stored | {"revision": None, "chosen": stored["parameters"]}

    defaults = _defaults().get(stored["algorithm"], {}).get(stored["code"])
    revision = 1
    if defaults is None:
        defaults = {}
        revision = UNKNOWN_REVISION
    chosen = {name: value for name, value in stored["parameters"].items() if value != defaults.get(name)}
    return stored | {"revision": revision, "chosen": chosen}


def upgraded_document(stored: dict[str, Any]) -> dict[str, Any]:
    """Name a plug-in's main file. In 0.1 it was the only file, unless the plug-in was a package."""
    if stored.get("kind") != "plugin" or "entry" in stored:
        return stored
    entry = "" if stored["module"] else next(iter(stored["files"]))
    return stored | {"entry": entry, "home": ""}


def upgraded_tuning(ledger: "Ledger", stored: dict[str, Any]) -> dict[str, Any]:
    """List the runs that a tuning used. 0.1 only tagged their specifications."""
    if "cells" in stored:
        return stored
    used = []
    for number, spec in ledger.specs().items():
        if spec.tags.get("tuning") == stored["identity"]:
            seeds = sorted(ledger.outcomes(number))
            used.append([number, spec.tags["phase"], spec.tags.get("trial"), seeds])
    return stored | {"cells": used}


def upgraded_plan(plan: "Plan") -> "Plan":
    """Mark the columns that were tuned. In 0.1 only the study file said which they were."""
    if not plan.resolved.tunes_first or any(source.tuning for source in plan.parameter_sources.values()):
        return plan
    tuning = plan.resolved.tuning
    columns = []
    for column in plan.columns:
        if column.label in plan.resolved.tuned_labels:
            source = replace(column.parameter_source, tuning=f"by {tuning.method} in {tuning.runs:,} runs", seen=0)
            column = replace(column, parameter_source=source)
        columns.append(column)
    return replace(plan, columns=columns)


# Tunings


def sentence_on_unlisted_tunings(plan: "Plan") -> str:
    """For the methods text, where the study file did not name the tuned algorithms either."""
    return f"The algorithms with a search space were tuned on other instances, by {plan.resolved.tuning.method}."


def labels_left_untuned(ledger: "Ledger", plan: "Plan | None") -> set[str]:
    """0.1 tuned no plug-in by its declared ranges. A study that it ran must stay finished."""
    if plan is None or not plan.resolved.tunes_first or not has_its_runs(ledger):
        return set()
    labels = {column.label for column in plan.columns}
    return labels - set(plan.resolved.tuned_labels)


def spec_key(spec: "RunSpec", default: "StoredSpec") -> str:
    """The key that 0.1 gave to this specification. `default` supplies the code and the defaults of that time.

    0.1 stored no hash of a search space, only an identity that these keys were part of.
    """
    from shopbench.plugins.programs import Program

    configuration = default.parameters | {name: spec.configuration[name] for name in spec.given}
    if isinstance(spec.solver.user_code, Program):
        name = ""
    else:
        name = spec.solver.name
    parts = [spec.objective.terms, name, default.code, configuration, vars(spec.budget)]
    return digest([spec.instance.fingerprint, json.dumps(parts, sort_keys=True)])


# Programs. 0.1 compared only the files that the study names, and not those that a script names in turn.


def _program_code(program: "Program") -> str:
    from shopbench.plugins.program_files import with_files

    return with_files(program, program.named_files, Path(program.bundle.folder)).code


def adopt_program(ledger: "Ledger", program: "Program", is_wanted: bool = True) -> bool:
    """Whether runs of 0.1 count as this program's. They are taken to be of its files as those are first seen."""
    if set(program.compared) == set(program.named_files):
        return False
    old_code = _program_code(program)
    if not ledger.has_document(old_code) or "compared" in ledger.document(old_code):
        return False

    key = f"program {old_code}"
    adopted_by = ledger.get(key)
    if adopted_by is None or (adopted_by and not is_wanted):
        adopted_by = program.code if is_wanted else ""
        ledger.put(**{key: adopted_by})
    return adopted_by == program.code


def current_program_code(ledger: "Ledger", stored_code: str) -> str:
    """The code of the program that has adopted these runs, or else the code that they were stored with."""
    return ledger.get(f"program {stored_code}") or stored_code


def program_remarks(ledger: "Ledger", program: "Program") -> list[str]:
    """What the user must know when a program's runs are reused."""
    remarks = []
    if program.is_target_runner and has_its_runs(ledger):
        remarks.append(
            "If it prints its time on a line of its own, Shopbench 0.1 took that for its cost: use another --out."
        )
    if adopt_program(ledger, program):
        remarks.append("Shopbench 0.1 compared only the files that the study names; --remake reruns the program.")
    return remarks


# Proofs


def _has_idle_demand(document: dict[str, Any]) -> bool:
    """Whether a job of no length asks for more than a capacity. 0.1 took it for a job that fits nowhere."""
    capacities = {resource["name"]: resource["capacity"] for resource in document.get("resources", ())}
    for job in document["jobs"]:
        for name, amounts in job.get("demands", {}).items():
            for machine, time in enumerate(job["times"]):
                if time == 0 and amounts[machine] > capacities[name]:
                    return True
    return False


class FalseProofs:
    """Finds the runs whose proofs 0.1 could get wrong. The ledger keeps them, and readers show them as unproven."""

    def __init__(self, ledger: "Ledger") -> None:
        self._ledger = ledger
        self._faults = cache(self._faults_of)

    def _faults_of(self, document_key: str) -> tuple[bool, bool]:
        document = self._ledger.document(document_key)
        has_crews = "shift_length" in document
        has_idle_demand = "resources" in document and _has_idle_demand(document)
        return has_crews, has_idle_demand

    def is_unproven(self, spec: "StoredSpec", status: str) -> bool:
        if spec.revision is None or spec.revision > 1:
            return False
        is_exact_solver = spec.algorithm == "cp-sat"
        is_infeasible = status == "infeasible"
        if not is_exact_solver and not is_infeasible:
            return False
        has_crews, has_idle_demand = self._faults(spec.document)
        return (has_crews and is_exact_solver) or (has_idle_demand and is_infeasible)

    @staticmethod
    def without_proof(status: str) -> str:
        return {"optimal": "feasible", "infeasible": "not_found"}.get(status, status)

    @staticmethod
    def warning(runs: int, label: str) -> str:
        return (
            f"{runs} runs of {label} are shown without their bounds and proofs, as Shopbench 0.1 could get "
            "those wrong on such instances. --remake reruns them."
        )
