"""A tuning as the user asked for it, checked in full before any run is made."""

import json
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from shopbench.spaces.space import Configuration, SearchSpace
from shopbench.study.configurations import read_configurations, typed
from shopbench.study.dictionaries import Given, read_given
from shopbench.study.instances import StudyInstance, load_instances
from shopbench.study.schema import Method, SpaceSchema, StudyFile, TuningFile
from shopbench.study.space_files import declared_dimensions, load_space
from shopbench.study.study import AlgorithmEntry, Study, algorithm_entry_of, study_of
from shopbench.tuning import racing
from shopbench.tuning.irace_scenario import UntestedProject, is_irace_scenario, read_scenario
from shopbench.tuning.methods import taguchi
from shopbench.tuning.orthogonal import Design, configurations_of, design_for
from shopbench.tuning.race import identity
from shopsolvers.engine.codehash import digest
from shopsolvers.io.yaml_files import Location
from shopsolvers.model.errors import InputError, InputWarning, quoted, unknown


@dataclass(frozen=True)
class Scenario:
    study: Study  # its instances are the test instances
    algorithm_entry: AlgorithmEntry
    train: list[StudyInstance]
    method: Method
    space: SearchSpace
    default: Configuration
    design: Design | None
    rows: list[Configuration]
    has_shipped_space: bool
    start: list[Configuration] = field(default_factory=list)  # besides the default
    is_unseen: bool = True  # an irace project may have no test instances, and is then tried on training ones

    @property
    def space_hash(self) -> str:
        """A hash of the space, whatever the algorithm's defaults are."""
        levels = self.design.levels if self.design else None
        rules = [rule.text for rule in self.space.forbidden]
        return digest([json.dumps([self.space.describe(), rules, levels], sort_keys=True)])

    @property
    def identity(self) -> str:
        """The same for two tunings that make the same trials."""
        specs = [self.study.spec(instance, self.algorithm_entry, self.default).identity for instance in self.train]
        return self.identity_from([*specs, *map(identity, self.start)], self.method.method, self.method.runs)

    def identity_from(self, specs: list[str], name: str, runs: int) -> str:
        """`specs` stand for the default configuration on each training instance."""
        rules = [rule.text for rule in self.space.forbidden]
        method = self.method.model_dump(include={"opening", "seed"}) | {"method": name, "runs": runs}
        return digest([*specs, json.dumps([self.space.describe(), rules, method, self.rows], sort_keys=True)])[:8]


def _default(study: Study, algorithm_entry: AlgorithmEntry) -> Configuration:
    """Formulas stay formulas, so they follow each instance's size."""
    spec, declared = (
        study.spec(study.instances[0], algorithm_entry),
        algorithm_entry.solver.version(study.instances[0].problem).parameters,
    )
    given = algorithm_entry.solver.given
    formulas = {
        name: text for name, text in given.items() if isinstance(text, str) and declared[name].kind in (int, float)
    }
    return spec.configuration | formulas


def _with_allowed_default(study: Study, algorithm_entry: AlgorithmEntry, space: SearchSpace) -> AlgorithmEntry:
    if not space.forbids(default := study.spec(study.instances[0], algorithm_entry).configuration):
        return algorithm_entry
    with algorithm_entry.location.blame():
        allowed = space.nearest_allowed(default)
    changes = {name: value for name, value in allowed.items() if default.get(name) != value}
    shown = ", ".join(f"{name} {value}" for name, value in changes.items())
    warnings.warn(InputWarning(f"the default of {algorithm_entry.label} is forbidden, so it has {shown}"), stacklevel=2)
    return replace(
        algorithm_entry, solver=replace(algorithm_entry.solver, given={**algorithm_entry.solver.given, **changes})
    )


def _completed(given: Configuration, scenario: Scenario) -> Configuration:
    """What it leaves out is as in the default."""
    space, wanted = scenario.space, scenario.default | given
    configuration = space.build(lambda each, chosen: wanted.get(each.name, each.at(0.5, chosen)), scenario.default)
    is_kept = all(configuration.get(name, value) == value for name, value in given.items())
    if not is_kept or (configuration != scenario.default and not space.allows(configuration)):
        raise InputError(f"the setting {quoted(given)} is forbidden, or outside the search space")
    return configuration


def _with_start(scenario: Scenario, file: TuningFile, location: Location) -> Scenario:
    solver, configurations = scenario.algorithm_entry.solver, []
    declared = solver.version(scenario.train[0].problem).parameters
    if file.start and file.method == "taguchi":
        raise location["start"].error("a Taguchi design has no room for other settings; use `opening: taguchi`")
    for index, entry in enumerate(file.start):
        with location["start"][index].blame():
            for given in [entry] if isinstance(entry, dict) else read_configurations(location.folder / entry):
                configurations.append(_completed(typed(given, declared), scenario))
    if file.runs < (fewest := racing.fewest_runs(len(scenario.rows) + 2 * len(configurations))) and configurations:
        raise location["runs"].error(f"{file.runs} runs are too few to start from these; give at least {fewest}")
    return replace(scenario, start=[each for each in configurations if each != scenario.default])


def _space(study: Study, algorithm_entry: AlgorithmEntry, entry: SpaceSchema, location: Location) -> SearchSpace:
    problem, solver = study.instances[0].problem, algorithm_entry.solver
    usual = solver.switch_space or solver.usual_space(problem)
    space = load_space(entry, location, usual, solver.version(problem).parameters)
    if not space.free:
        raise location.error(
            f"there is nothing to tune in {algorithm_entry.label}; declare a Range, or give one under `space`"
        )
    return space


def _training_instances(study: Study, method: Method, location: Location) -> list[StudyInstance]:
    train, tested = (
        load_instances(method.train, location["train"], study.objective, study.problem),
        {instance.unswept for instance in study.instances},
    )
    for instance in train:
        if instance.unswept in tested:
            copy = (
                ", but for a swept setting"
                if all(instance.fingerprint != each.fingerprint for each in study.instances)
                else ""
            )
            raise location["train"].error(
                f"{instance.name} is also a test instance{copy}; a gain must show on unseen ones"
            )
    study.require_support(train)
    return train


def _scenario(
    study: Study,
    algorithm_entry: AlgorithmEntry,
    train: list[StudyInstance],
    method: Method,
    entry: SpaceSchema,
    at_space: Location,
    location: Location,
) -> Scenario:
    space = _space(study, algorithm_entry, entry, at_space)
    if len({id(algorithm_entry.solver.version(instance.problem)) for instance in (*train, *study.instances)}) > 1:
        raise location["train"].error(
            f"{algorithm_entry.label} is another algorithm on each problem; tune on one problem"
        )
    has_budget = algorithm_entry.budget.seconds is not None or algorithm_entry.budget.evaluations is not None
    if not has_budget and algorithm_entry.solver.version(train[0].problem).evaluation != "own":
        cause = "a tuning needs a `budget` in evaluations or seconds, or the setting that does the most work wins"
        raise location["budget"].error(cause)
    algorithm_entry = _with_allowed_default(study, algorithm_entry, space)
    default, design, rows = _default(study, algorithm_entry), None, []
    with location["method"].blame():
        if "taguchi" in (method.method, method.opening):
            design = design_for(space)
            configurations = configurations_of(design, space, default)
            rows = [configuration for configuration in configurations if configuration is not None]
            if method.method == "taguchi" and len(rows) < len(configurations):
                raise InputError(
                    f"row {configurations.index(None) + 1} of {design.array} is forbidden; choose other levels"
                )
    if design and method.method == "taguchi":
        fewest = taguchi.fewest_runs(design, len(train))
    else:
        fewest = racing.fewest_runs(len(rows))
    if method.runs < fewest:
        cause = f"{method.runs} runs are too few for {method.method} on {len(train)} instances; give at least {fewest}"
        raise location["runs"].error(cause)
    is_shipped = not entry.file and algorithm_entry.solver.user_code is None
    alone = replace(study, algorithm_entries=[algorithm_entry])
    return Scenario(alone, algorithm_entry, train, method, space, default, design, rows, is_shipped)


def load_tuning(given: Given) -> Scenario:
    path = Path(given) if isinstance(given, str | Path) else None
    if path and is_irace_scenario(path):
        file, location = read_scenario(path)
    else:
        file, location = read_given(given, TuningFile, "studies/tunings", "tuning")
    algorithm_entry = algorithm_entry_of(file.algorithm, location["algorithm"], 1, file.budget)
    study = study_of(file, location, "test", [algorithm_entry], [])
    if is_unseen := not isinstance(file, UntestedProject):
        train = _training_instances(study, file, location)
    else:
        train = load_instances(file.train, location["train"], study.objective)
    scenario = _scenario(study, algorithm_entry, train, file, file.space, location["space"], location)
    return replace(_with_start(scenario, file, location), is_unseen=is_unseen)


def tunings_in(study: Study, file: StudyFile, location: Location, untuned: Collection[str] = ()) -> list[Scenario]:
    """A study's `tune`: the named algorithms, or else each that has a search space.

    For the labels in `untuned`, declared ranges do not count as one.
    """
    if (tune := file.tune) is None:
        return []
    location, algorithm_entries = location["tune"], {each.label: each for each in study.algorithm_entries}
    for label in (*(tune.algorithms or ()), *tune.spaces):
        if label not in algorithm_entries:
            raise location.error(unknown("algorithm label", label, algorithm_entries))
    train, problem, scenarios = _training_instances(study, tune, location), study.instances[0].problem, []
    for label, algorithm_entry in algorithm_entries.items():
        solver = algorithm_entry.solver
        has_ranges = solver.user_code and any(declared_dimensions(solver.version(problem).parameters))
        has_ranges = has_ranges and label not in untuned
        is_tunable = (solver.usual_space(problem) or has_ranges) and solver.version(problem).evaluation != "conflicts"
        is_usual = label in tune.spaces or (is_tunable and not solver.version(problem).deterministic)
        if algorithm_entry.grid and (label in (tune.algorithms or ()) or label in tune.spaces):
            raise location.error(f"{label} is one entry of a grid, which a tuning would undo")
        if label in tune.algorithms if tune.algorithms is not None else is_usual and not algorithm_entry.grid:
            entry = tune.spaces.get(label, SpaceSchema())
            scenarios.append(_scenario(study, algorithm_entry, train, tune, entry, location["spaces"][label], location))
    if not scenarios:
        raise location.error("none of the algorithms has a search space; give one under `spaces`")
    return scenarios
