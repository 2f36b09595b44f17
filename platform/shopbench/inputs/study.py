"""A study file, read and checked, and the cells that it plans. A cell is all of a run but its seed."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from shopbench.inputs.cases import Case, load_cases
from shopbench.inputs.dictionaries import Given, read_given
from shopbench.inputs.expressions import formula
from shopbench.inputs.models import AlgorithmEntry, BudgetEntry, Experiment, StudyFile
from shopbench.inputs.solvers import Solver, load_solver
from shopbench.inputs.space import Setting
from shopbench.inputs.yaml_files import Location
from shopbench.outside.plugins import Plugin
from shopbench.outside.programs import Program
from shopbench.outside.supervision import Limits
from shopbench.outside.trials import require_agreement
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.engine.search import Budget
from shopsolvers.files.documents import validated
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, InputWarning, located
from shopsolvers.model.objective import Objective

_SLICE_SEEDS, _TRIED_INSTANCES, _LARGEST_GRID = 2, 10, 2000


def identity_of(fingerprint: str, objective: Objective, version: str, chosen: Setting, budget: Budget) -> str:
    """With the seed, a run's identity. No label, path or order is part of it."""
    return digest([fingerprint, json.dumps([objective.terms, version, chosen, vars(budget)], sort_keys=True)])


@dataclass(frozen=True)
class Cell:
    case: Case
    solver: Solver
    objective: Objective
    setting: Setting
    given: frozenset[str]  # the parameters that the user set
    budget: Budget
    label: str
    tags: Mapping[str, str] = field(default_factory=dict)  # a tuning's phase and trial

    @property
    def algorithm(self) -> Algorithm:
        return self.solver.version(self.case.problem)

    @property
    def chosen(self) -> Setting:
        """Our algorithms' defaults are left out, so that a new parameter changes no identity."""
        if self.solver.recipe is not None:
            return self.setting
        declared = self.algorithm.parameters
        return {name: value for name, value in self.setting.items() if value != declared[name].default}

    @property
    def version(self) -> str:
        """All that is compared of the algorithm itself."""
        recipe = self.solver.recipe
        if isinstance(recipe, Program):
            return recipe.code
        return f"{self.solver.name} {recipe.identity if recipe else self.algorithm.revision}"

    @cached_property
    def identity(self) -> str:
        return identity_of(self.case.fingerprint, self.objective, self.version, self.chosen, self.budget)


@dataclass(frozen=True)
class Contender:
    label: str
    solver: Solver
    seeds: Sequence[int]
    budget: BudgetEntry
    location: Location
    grid: str = ""  # the label of the entry whose lists of values it is one combination of
    levels: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Import:
    """Results from elsewhere: a table, or another study's folder."""

    path: Path
    position: int  # how many of the study's own algorithms come before it
    name: str | None = None  # of the one algorithm to take
    label: str | None = None
    source: str | None = None  # to cite


@dataclass(frozen=True)
class Study:
    name: str
    objective: Objective
    cases: list[Case]
    contenders: list[Contender]
    cores: int
    limits: Limits
    baselines: list[str]
    resolved: dict[str, Any]  # the file, with every default filled in
    folder: Path  # where its paths start
    problem: Plugin | None  # the code of the user's own
    imports: Sequence[Import] = ()

    def cell(self, case: Case, contender: Contender, given: Mapping[str, Value] | None = None) -> Cell:
        solver, location = contender.solver, contender.location
        given = solver.given if given is None else given
        with location["params"].blame():
            setting = solver.setting(case.problem, case.size, given)
        with location["budget"].blame():
            budget = budget_for(contender.budget, case, self.cores)
            for kind in ("seconds", "evaluations") if isinstance(solver.recipe, Program) else ():
                if getattr(budget, kind) is None and any(f"{{{kind}}}" in part for part in solver.recipe.command):  # type: ignore[union-attr]
                    raise InputError(f"the command asks for {{{kind}}}, so give a budget in {kind}")
        return Cell(case, solver, self.objective, setting, frozenset(given), budget, contender.label)

    def seeds(self, case: Case, contender: Contender) -> Sequence[int]:
        return range(1, 2) if contender.solver.version(case.problem).deterministic else contender.seeds

    def seen_in_tuning(self, contender: Contender) -> list[str]:
        tuned = contender.solver.tuned
        train = set(tuned.tuning.train.values()) if tuned and tuned.tuning else set()
        return [case.name for case in self.cases if case.unswept in train]

    def require_support(self, cases: list[Case]) -> None:
        for case in cases:
            instance = case.instance()
            for contender in self.contenders:
                with contender.location.blame(), located(f"on the instance {case.name}"):
                    contender.solver.version(case.problem).require_support(instance, self.objective)
                self.cell(case, contender)
        for case in cases[:_TRIED_INSTANCES] if self.problem else ():
            require_agreement(case.instance(), case.name)

    def slice(self, count: int) -> "Study":
        """A few instances, spread over the study, with two seeds."""
        bases = list(dict.fromkeys(case.base for case in self.cases))
        picked = {bases[index * len(bases) // count] for index in range(min(count, len(bases)))}
        cases = [case for case in self.cases if case.base in picked or count >= len(bases)]
        contenders = [replace(each, seeds=each.seeds[:_SLICE_SEEDS]) for each in self.contenders]
        return replace(self, name=f"{self.name}-slice", cases=cases, contenders=contenders)


def budget_for(entry: BudgetEntry, case: Case, cores: int) -> Budget:
    seconds = None if entry.seconds is None else float(f"{formula(entry.seconds, case.size):.12g}")
    evaluations = None if entry.evaluations is None else round(min(formula(entry.evaluations, case.size), 10**19))
    return Budget(seconds, evaluations, cores)


def contender_of(entry: AlgorithmEntry, location: Location, seeds: int | list[int], budget: BudgetEntry) -> Contender:
    with location.blame():
        solver = load_solver(entry, location.folder)
    seeds = entry.seeds or seeds
    label = entry.label or solver.name + "-tuned" * bool(entry.tuned)
    return Contender(
        label, solver, range(1, seeds + 1) if isinstance(seeds, int) else seeds, entry.budget or budget, location
    )


def _combinations(entry: AlgorithmEntry, location: Location, file: StudyFile) -> Iterator[Contender]:
    """One contender, or one for each combination of the values that are given as lists."""
    lists = {name: value for name, value in entry.params.items() if isinstance(value, list)}
    with location["params"].blame():
        limits.require_at_most(prod(map(len, lists.values())), _LARGEST_GRID, "combinations")
    for values in product(*lists.values()):
        levels = dict(zip(lists, values, strict=True))
        one = contender_of(
            entry.model_copy(update={"params": entry.params | levels}), location, file.seeds, file.budget
        )
        words = [f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in levels.items()]
        yield replace(one, label=" ".join([one.label, *words]), grid=one.label if levels else "", levels=levels)


def study_of(
    file: Experiment, location: Location, key: str, contenders: list[Contender], baselines: list[str]
) -> Study:
    """The study of the instances under `key`."""
    with location["name"].blame():
        name = file.name or str(validated(Experiment, {"name": location.path.name.partition(".")[0]}).name)
    with location["objective"].blame():
        objective = Objective.parse(file.objective)
    with location["problem"].blame():
        problem = Plugin.of_file(location.folder / file.problem) if file.problem else None
    cases = load_cases(getattr(file, key), location[key], objective, problem)
    with location["seeds"].blame():
        planned = len(cases) * sum(len(each.seeds) for each in contenders)
        limits.require_at_most(planned, limits.PLANNED_RUNS, "planned runs")
    with location["budget"].blame():
        for case in cases:
            budget_for(file.budget, case, file.cores)
    resolved = file.model_dump(mode="json", by_alias=True, exclude_none=True) | {"name": name}
    allowed = Limits(**dict(file.limits))
    study = Study(
        name, objective, cases, contenders, file.cores, allowed, baselines, resolved, location.folder, problem
    )
    study.require_support(cases)
    return study


def load_study(given: Given) -> tuple[Study, StudyFile, Location]:
    file, location = read_given(given, StudyFile, "studies", "study")
    contenders: dict[str, Contender] = {}
    imports = []
    for index, entry in enumerate(file.algorithms):
        if entry.results:
            path = location.folder / Path(entry.results).expanduser()
            imports.append(Import(path, len(contenders), entry.name, entry.label, entry.source))
            continue
        for contender in _combinations(entry, location["algorithms"][index], file):
            if contenders.setdefault(contender.label, contender) is not contender:
                raise contender.location.error(f"{contender.label} comes twice; give each its own 'label'")
    study = study_of(file, location, "instances", list(contenders.values()), file.report.baseline)
    for contender in study.contenders:
        if seen := study.seen_in_tuning(contender):
            cause = (
                f"{contender.label} was tuned on {len(seen)} of these instances, such as {seen[0]}, which flatters it"
            )
            warnings.warn(InputWarning(str(contender.location.error(cause))), stacklevel=2)
    return replace(study, imports=imports), file, location
