"""One stored run: what it printed, and the command that makes it again."""

import json
import re
import shlex
from pathlib import Path
from typing import Any

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import newest_plan
from shopbench.ledger.results import REPORTED
from shopbench.ledger.specs import StoredSpec
from shopbench.plugins.opaque import OPAQUE
from shopbench.plugins.problems import OwnInstance
from shopbench.plugins.stored_forms import instance_of
from shopsolvers.engine.kernel_cache import cache_root
from shopsolvers.io.instances import write_instance
from shopsolvers.model.errors import InputError, unknown

_WHAT_RUNS = ("name", "file", "command", "target_runner", "parameters", "needs", "params")


def run_names(ledger: Ledger) -> dict[str, int]:
    """Each run's number by its name in MLflow. Where two share a name, the newest plan's comes first."""
    specs, plan = ledger.specs(), newest_plan(ledger)
    rows = ledger.database.execute(
        "SELECT cell, seed, id FROM runs WHERE replaced = 0 AND status != ? ORDER BY id", [REPORTED]
    )
    numbers = {(spec, seed): number for spec, seed, number in rows}
    slots = [(specs[spec].label, specs[spec].instance, spec, seed) for spec, seed in numbers]
    slots += [(s.label, s.instance, s.spec, seed) for s in (plan.slots() if plan else ()) for seed in s.seeds]
    return {
        f"{label} / {name} / {seed}": numbers[spec, seed]
        for label, name, spec, seed in slots
        if (spec, seed) in numbers
    }


def _entry(resolved: dict[str, Any], spec: StoredSpec) -> dict[str, Any]:
    """The study's entry for an outside algorithm."""
    entries = resolved.get("algorithms") or [resolved.get("algorithm", {})]
    fitting = [each for each in entries if each.get("name", spec.algorithm) == spec.algorithm]
    fitting.sort(
        key=lambda each: (
            each.get("label") != spec.label,
            "name" not in each,
            Path(each.get("file", "")).stem != spec.algorithm,
        )
    )
    return {key: value for key, value in next(iter(fitting), {}).items() if key in _WHAT_RUNS and value} | {
        "name": spec.algorithm
    }


def _solve_command(ledger: Ledger, spec: StoredSpec, seed: int) -> str:
    origins = ledger.get("origins", {})
    resolved, file, options = origins.get("resolved", {}), origins.get("files", {}).get(spec.document), []
    instance = instance_of(ledger.document(spec.document))
    if isinstance(instance, OwnInstance):
        options += ["--problem", resolved.get("problem", "PROBLEM.py")]
    elif not spec.outside or ledger.document(spec.code)["kind"] != "program":
        file = None
    if (ours := instance.base if isinstance(instance, OwnInstance) else instance) and not file:
        write_instance(ours, file := cache_root() / "instances" / f"{spec.document}.json")
    options += ["--algorithm", json.dumps(_entry(resolved, spec)) if spec.outside else spec.algorithm]
    options += ["--objective", str(spec.objective), "--seed", str(seed)]
    for kind in ("seconds", "evaluations"):
        options += [f"--{kind}", str(amount)] if (amount := getattr(spec.budget, kind)) else []
    for name, value in spec.chosen.items():
        options += ["--param", f"{name}={value}"]
    command = shlex.join(["python", "-m", "pdb", "-m", "shopbench", "solve", str(file or "INSTANCE"), *options])
    return f"cd {shlex.quote(origins['folder'])} && {command}" if origins else command


def describe_run(ledger: Ledger, wanted: str) -> list[str]:
    def bare(name: str) -> str:
        return re.sub(r"\s*/\s*", "/", name.strip())

    names = run_names(ledger)
    if (name := next((each for each in names if bare(each) == bare(wanted)), None)) is None:
        raise InputError(
            f"{unknown('run', wanted, names)} (a run is named 'ALGORITHM / INSTANCE / SEED')", file=ledger.folder
        )
    run = ledger.run(names[name])
    record, spec = run.record, ledger.spec(run.spec)
    value = "" if record.objective is None else f" {record.objective:.10g},"
    lines = [f"{name}: {record.status},{value} {record.evaluations:,} evaluations in {record.seconds:.3f} s"]
    lines += [f"\n{record.error.strip()}"] if record.error else []
    printed = json.loads(record.notes).get("printed")
    lines.append(
        f"\nIt printed:\n{printed['text']}"
        if isinstance(printed, dict) and "text" in printed
        else "\nNothing that it printed is stored."
    )
    if not ledger.has_document(spec.document):
        return [*lines, f"\n`solve` cannot repeat it, as its instance is {OPAQUE}."]
    return [
        *lines,
        f"\nTo debug it, with the code as it is now:\n{_solve_command(ledger, spec, record.seed)}",
    ]
