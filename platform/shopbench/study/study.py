"""A study file, read and checked, and the specs that it plans. A spec is all of a run but its seed."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from shopbench.plugins.agreement import require_agreement
from shopbench.plugins.programs import Program
from shopbench.plugins.python_code import Plugin
from shopbench.plugins.supervision import Limits
from shopbench.spaces.expressions import formula
from shopbench.spaces.space import Configuration
from shopbench.study.algorithms import Solver, load_solver
from shopbench.study.dictionaries import Given, read_given
from shopbench.study.instances import StudyInstance, load_instances
from shopbench.study.resolved import ResolvedStudy
from shopbench.study.schema import AlgorithmSchema, BudgetSchema, Experiment
from shopbench.study.study_schema import StudyFile
from shopbench.study.tuning_schema import TunedFile
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.codehash import digest
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.io.documents import validated
from shopsolvers.io.yaml_files import Location
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, InputWarning, located
from shopsolvers.model.objective import Objective
from shopsolvers.model.problem import problem_names

_SLICE_SEEDS = 2
_TRIED_INSTANCES = 10
_LARGEST_GRID = 2000


def with_build(code: str, build: int) -> str:
    return f"{code} build {build}" if build else code


def with_waiting(version: str, may_wait: bool) -> str:
    """Up to 0.2 the evaluator never let a job wait, so its runs under earliness are other runs."""
    return f"{version} waiting" if may_wait else version


def identity_of(fingerprint: str, objective: Objective, version: str, chosen: Configuration, budget: Budget) -> str:
    """With the seed, a run's identity. No label, path or order is part of it."""
    return digest([fingerprint, json.dumps([objective.terms, version, chosen, vars(budget)], sort_keys=True)])


@dataclass(frozen=True)
class RunSpec:
    """All that decides a run except its seed, before it is stored."""

    instance: StudyInstance
    solver: Solver
    objective: Objective
    configuration: Configuration
    given: frozenset[str]  # the parameters that the user set
    budget: Budget
    label: str
    tags: Mapping[str, str] = field(default_factory=dict)  # a tuning's phase and trial

    @property
    def algorithm(self) -> Algorithm:
        return self.solver.for_problem(self.instance.problem)

    @property
    def chosen(self) -> Configuration:
        """Our algorithms' defaults are left out, so that a new parameter changes no identity."""
        if self.solver.user_code is not None:
            return self.configuration
        declared = self.algorithm.parameters
        return {name: value for name, value in self.configuration.items() if value != declared[name].default}

    @property
    def version(self) -> str:
        """All that is compared of the algorithm itself."""
        user_code = self.solver.user_code
        if isinstance(user_code, Program):
            code = user_code.code
        else:
            code = f"{self.solver.name} {user_code.identity if user_code else self.algorithm.revision}"
        return with_waiting(with_build(code, self.solver.build), self.may_wait)

    @property
    def may_wait(self) -> bool:
        """Whether the evaluator gives its schedules their best timing."""
        is_ours = self.instance.problem.split("+")[0] in problem_names()
        return self.objective.rewards_waiting and is_ours and not isinstance(self.solver.user_code, Program)

    @cached_property
    def identity(self) -> str:
        return identity_of(self.instance.fingerprint, self.objective, self.version, self.chosen, self.budget)


@dataclass(frozen=True)
class AlgorithmEntry:
    """One labelled algorithm of a study, with its seeds and its budget."""

    label: str
    solver: Solver
    seeds: Sequence[int]
    budget: BudgetSchema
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
    read: tuple[tuple[str, Any], ...] = ()  # the roles of a table's columns


@dataclass(frozen=True)
class Study:
    """A study with its instances read and its algorithms loaded, ready to be planned."""

    name: str
    objective: Objective
    instances: list[StudyInstance]
    algorithm_entries: list[AlgorithmEntry]
    cores: int
    limits: Limits
    baselines: list[str]
    resolved: ResolvedStudy
    folder: Path  # where its paths start
    problem: Plugin | None  # the code of the user's own
    imports: Sequence[Import] = ()
    tuned_here: Sequence[str] = ()  # the labels that its own `tune` has tuned so far

    def spec(
        self, instance: StudyInstance, algorithm_entry: AlgorithmEntry, given: Mapping[str, Value] | None = None
    ) -> RunSpec:
        solver = algorithm_entry.solver
        location = algorithm_entry.location
        if given is None:
            given = solver.given
        with location["params"].blame():
            configuration = solver.configuration(instance.problem, instance.size, given)
        with location["budget"].blame():
            budget = budget_for(algorithm_entry.budget, instance, self.cores)
            if isinstance(solver.user_code, Program):
                _require_placeholders_filled(solver.user_code, budget)
        return RunSpec(instance, solver, self.objective, configuration, frozenset(given), budget, algorithm_entry.label)

    def seeds(self, instance: StudyInstance, algorithm_entry: AlgorithmEntry) -> Sequence[int]:
        if algorithm_entry.solver.for_problem(instance.problem).deterministic:
            return range(1, 2)
        return algorithm_entry.seeds

    def seen_in_tuning(self, algorithm_entry: AlgorithmEntry) -> list[str]:
        tuned = algorithm_entry.solver.tuned
        if tuned and tuned.tuning:
            train = set(tuned.tuning.train.values())
        else:
            train = set()
        return [instance.name for instance in self.instances if instance.unswept in train]

    def require_support(self, instances: list[StudyInstance]) -> None:
        for instance in instances:
            content = instance.load()
            for algorithm_entry in self.algorithm_entries:
                with algorithm_entry.location.blame(), located(f"on the instance {instance.name}"):
                    algorithm_entry.solver.for_problem(instance.problem).require_support(content, self.objective)
                self.spec(instance, algorithm_entry)
        if self.problem:
            for instance in instances[:_TRIED_INSTANCES]:
                require_agreement(instance.load(), instance.name)

    def with_tuned(self, entry: AlgorithmEntry, tuned: TunedFile) -> "Study":
        """With the tuned configuration in the entry of that label."""
        solver = replace(entry.solver, given=tuned.params, tuned=tuned)
        entries = list(self.algorithm_entries)
        labels = [each.label for each in entries]
        entries[labels.index(entry.label)] = replace(entry, solver=solver)

        tuned_labels = [*self.tuned_here, entry.label]
        resolved = self.resolved.with_tuned_labels(tuned_labels)
        return replace(self, algorithm_entries=entries, resolved=resolved, tuned_here=tuned_labels)

    def slice(self, count: int) -> "Study":
        """A few instances, spread over the study, with two seeds."""
        bases = list(dict.fromkeys(instance.base for instance in self.instances))
        picked = {bases[index * len(bases) // count] for index in range(min(count, len(bases)))}
        instances = [instance for instance in self.instances if instance.base in picked or count >= len(bases)]
        algorithm_entries = [replace(each, seeds=each.seeds[:_SLICE_SEEDS]) for each in self.algorithm_entries]
        return replace(self, name=f"{self.name}-slice", instances=instances, algorithm_entries=algorithm_entries)


def _require_placeholders_filled(program: Program, budget: Budget) -> None:
    for kind in ("seconds", "evaluations"):
        is_asked_for = any(f"{{{kind}}}" in part for part in program.command)
        if is_asked_for and getattr(budget, kind) is None:
            raise InputError(f"the command asks for {{{kind}}}, so give a budget in {kind}")


def budget_for(entry: BudgetSchema, instance: StudyInstance, cores: int) -> Budget:
    if entry.seconds is None:
        seconds = None
    else:
        seconds = float(f"{formula(entry.seconds, instance.size):.12g}")
    if entry.evaluations is None:
        evaluations = None
    else:
        evaluations = round(min(formula(entry.evaluations, instance.size), 10**19))
    return Budget(seconds, evaluations, cores)


def algorithm_entry_of(
    entry: AlgorithmSchema, location: Location, seeds: int | list[int], budget: BudgetSchema
) -> AlgorithmEntry:
    with location.blame():
        solver = load_solver(entry, location.folder)
    seeds = entry.seeds or seeds
    if entry.label:
        label = entry.label
    elif entry.tuned:
        label = f"{solver.name}-tuned"
    else:
        label = solver.name
    each_seed = range(1, seeds + 1) if isinstance(seeds, int) else seeds
    return AlgorithmEntry(label, solver, each_seed, entry.budget or budget, location)


def _combinations(entry: AlgorithmSchema, location: Location, file: StudyFile) -> Iterator[AlgorithmEntry]:
    """One algorithm entry, or one for each combination of the values that are given as lists."""
    lists = {name: value for name, value in entry.params.items() if isinstance(value, list)}
    with location["params"].blame():
        limits.require_at_most(prod(map(len, lists.values())), _LARGEST_GRID, "combinations")
    for values in product(*lists.values()):
        levels = dict(zip(lists, values, strict=True))
        one = algorithm_entry_of(
            entry.model_copy(update={"params": entry.params | levels}), location, file.seeds, file.budget
        )
        words = [f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in levels.items()]
        yield replace(one, label=" ".join([one.label, *words]), grid=one.label if levels else "", levels=levels)


def study_of(
    file: Experiment, location: Location, key: str, algorithm_entries: list[AlgorithmEntry], baselines: list[str]
) -> Study:
    """The study of the instances under `key`."""
    with location["name"].blame():
        name = file.name or str(validated(Experiment, {"name": location.path.name.partition(".")[0]}).name)
    with location["objective"].blame():
        objective = Objective.parse(file.objective)
    with location["problem"].blame():
        if file.problem:
            problem = Plugin.of_file(location.folder / file.problem)
        else:
            problem = None
    instances = load_instances(getattr(file, key), location[key], objective, problem)
    with location["seeds"].blame():
        planned = len(instances) * sum(len(each.seeds) for each in algorithm_entries)
        limits.require_at_most(planned, limits.PLANNED_RUNS, "planned runs")
    with location["budget"].blame():
        for instance in instances:
            budget_for(file.budget, instance, file.cores)
    resolved = ResolvedStudy.of(file, name)
    allowed = Limits(**dict(file.limits))
    study = Study(
        name,
        objective,
        instances,
        algorithm_entries,
        file.cores,
        allowed,
        baselines,
        resolved,
        location.folder,
        problem,
    )
    study.require_support(instances)
    return study


def load_study(given: Given) -> tuple[Study, StudyFile, Location]:
    file, location = read_given(given, StudyFile, "studies", "study")
    algorithm_entries: dict[str, AlgorithmEntry] = {}
    imports = []
    for index, entry in enumerate(file.algorithms):
        if entry.results:
            path = location.folder / Path(entry.results).expanduser()
            read = tuple((entry.read or {}).items())
            imports.append(Import(path, len(algorithm_entries), entry.name, entry.label, entry.source, read))
            continue
        for algorithm_entry in _combinations(entry, location["algorithms"][index], file):
            if algorithm_entries.setdefault(algorithm_entry.label, algorithm_entry) is not algorithm_entry:
                raise algorithm_entry.location.error(f"{algorithm_entry.label} comes twice; give each its own 'label'")
    study = study_of(file, location, "instances", list(algorithm_entries.values()), file.report.baseline)
    for algorithm_entry in study.algorithm_entries:
        seen = study.seen_in_tuning(algorithm_entry)
        if seen:
            label = algorithm_entry.label
            cause = f"{label} was tuned on {len(seen)} of these instances, such as {seen[0]}, which flatters it"
            warnings.warn(InputWarning(str(algorithm_entry.location.error(cause))), stacklevel=2)
    return replace(study, imports=imports), file, location
