"""A tuning as the user asked for it, checked in full before any run is made."""

import json
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from shopbench.inputs.cases import Case, load_cases
from shopbench.inputs.dictionaries import Given, read_given
from shopbench.inputs.irace_scenarios import UntestedProject, is_irace_scenario, read_scenario
from shopbench.inputs.models import Method, SpaceEntry, StudyFile, TuningFile
from shopbench.inputs.settings import read_settings, typed
from shopbench.inputs.space import SearchSpace, Setting
from shopbench.inputs.space_files import declared_dimensions, load_space
from shopbench.inputs.study import Contender, Study, contender_of, study_of
from shopbench.inputs.yaml_files import Location
from shopbench.tuning import racing, taguchi
from shopbench.tuning.orthogonal import Design, design_for, settings_of
from shopbench.tuning.race import identity
from shopsolvers.engine.codehash import digest
from shopsolvers.model.errors import InputError, InputWarning, quoted, unknown


@dataclass(frozen=True)
class Scenario:
    study: Study  # its cases are the test instances
    contender: Contender
    train: list[Case]
    method: Method
    space: SearchSpace
    default: Setting
    design: Design | None
    rows: list[Setting]
    has_shipped_space: bool
    start: list[Setting] = field(default_factory=list)  # besides the default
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
        cells = [self.study.cell(case, self.contender, self.default).identity for case in self.train]
        return self.identity_from([*cells, *map(identity, self.start)], self.method.method, self.method.runs)

    def identity_from(self, cells: list[str], name: str, runs: int) -> str:
        """`cells` stand for the default setting on each training instance."""
        rules = [rule.text for rule in self.space.forbidden]
        method = self.method.model_dump(include={"opening", "seed"}) | {"method": name, "runs": runs}
        return digest([*cells, json.dumps([self.space.describe(), rules, method, self.rows], sort_keys=True)])[:8]


def _default(study: Study, contender: Contender) -> Setting:
    """Formulas stay formulas, so they follow each instance's size."""
    cell, declared = study.cell(study.cases[0], contender), contender.solver.version(study.cases[0].problem).parameters
    given = contender.solver.given
    formulas = {
        name: text for name, text in given.items() if isinstance(text, str) and declared[name].kind in (int, float)
    }
    return cell.setting | formulas


def _with_allowed_default(study: Study, contender: Contender, space: SearchSpace) -> Contender:
    if not space.forbids(default := study.cell(study.cases[0], contender).setting):
        return contender
    with contender.location.blame():
        allowed = space.nearest_allowed(default)
    changes = {name: value for name, value in allowed.items() if default.get(name) != value}
    shown = ", ".join(f"{name} {value}" for name, value in changes.items())
    warnings.warn(InputWarning(f"the default of {contender.label} is forbidden, so it has {shown}"), stacklevel=2)
    return replace(contender, solver=replace(contender.solver, given={**contender.solver.given, **changes}))


def _completed(given: Setting, scenario: Scenario) -> Setting:
    """What it leaves out is as in the default."""
    space, wanted = scenario.space, scenario.default | given
    setting = space.build(lambda each, chosen: wanted.get(each.name, each.at(0.5, chosen)), scenario.default)
    is_kept = all(setting.get(name, value) == value for name, value in given.items())
    if not is_kept or (setting != scenario.default and not space.allows(setting)):
        raise InputError(f"the setting {quoted(given)} is forbidden, or outside the search space")
    return setting


def _with_start(scenario: Scenario, file: TuningFile, location: Location) -> Scenario:
    solver, settings = scenario.contender.solver, []
    declared = solver.version(scenario.train[0].problem).parameters
    if file.start and file.method == "taguchi":
        raise location["start"].error("a Taguchi design has no room for other settings; use `opening: taguchi`")
    for index, entry in enumerate(file.start):
        with location["start"][index].blame():
            for given in [entry] if isinstance(entry, dict) else read_settings(location.folder / entry):
                settings.append(_completed(typed(given, declared), scenario))
    if file.runs < (fewest := racing.fewest_runs(len(scenario.rows) + 2 * len(settings))) and settings:
        raise location["runs"].error(f"{file.runs} runs are too few to start from these; give at least {fewest}")
    return replace(scenario, start=[each for each in settings if each != scenario.default])


def _space(study: Study, contender: Contender, entry: SpaceEntry, location: Location) -> SearchSpace:
    problem, solver = study.cases[0].problem, contender.solver
    usual = solver.switch_space or solver.usual_space(problem)
    space = load_space(entry, location, usual, solver.version(problem).parameters)
    if not space.free:
        raise location.error(
            f"there is nothing to tune in {contender.label}; declare a Range, or give one under `space`"
        )
    return space


def _training_cases(study: Study, method: Method, location: Location) -> list[Case]:
    train, tested = (
        load_cases(method.train, location["train"], study.objective, study.problem),
        {case.unswept for case in study.cases},
    )
    for case in train:
        if case.unswept in tested:
            copy = (
                ", but for a swept setting" if all(case.fingerprint != each.fingerprint for each in study.cases) else ""
            )
            raise location["train"].error(f"{case.name} is also a test instance{copy}; a gain must show on unseen ones")
    study.require_support(train)
    return train


def _scenario(
    study: Study,
    contender: Contender,
    train: list[Case],
    method: Method,
    entry: SpaceEntry,
    at_space: Location,
    location: Location,
) -> Scenario:
    space = _space(study, contender, entry, at_space)
    if len({id(contender.solver.version(case.problem)) for case in (*train, *study.cases)}) > 1:
        raise location["train"].error(f"{contender.label} is another algorithm on each problem; tune on one problem")
    has_budget = contender.budget.seconds is not None or contender.budget.evaluations is not None
    if not has_budget and contender.solver.version(train[0].problem).evaluation != "own":
        cause = "a tuning needs a `budget` in evaluations or seconds, or the setting that does the most work wins"
        raise location["budget"].error(cause)
    contender = _with_allowed_default(study, contender, space)
    default, design, rows = _default(study, contender), None, []
    with location["method"].blame():
        if "taguchi" in (method.method, method.opening):
            design = design_for(space)
            settings = settings_of(design, space, default)
            rows = [setting for setting in settings if setting is not None]
            if method.method == "taguchi" and len(rows) < len(settings):
                raise InputError(f"row {settings.index(None) + 1} of {design.array} is forbidden; choose other levels")
    if design and method.method == "taguchi":
        fewest = taguchi.fewest_runs(design, len(train))
    else:
        fewest = racing.fewest_runs(len(rows))
    if method.runs < fewest:
        cause = f"{method.runs} runs are too few for {method.method} on {len(train)} instances; give at least {fewest}"
        raise location["runs"].error(cause)
    is_shipped = not entry.file and contender.solver.recipe is None
    alone = replace(study, contenders=[contender])
    return Scenario(alone, contender, train, method, space, default, design, rows, is_shipped)


def load_tuning(given: Given) -> Scenario:
    path = Path(given) if isinstance(given, str | Path) else None
    if path and is_irace_scenario(path):
        file, location = read_scenario(path)
    else:
        file, location = read_given(given, TuningFile, "studies/tunings", "tuning")
    contender = contender_of(file.algorithm, location["algorithm"], 1, file.budget)
    study = study_of(file, location, "test", [contender], [])
    if is_unseen := not isinstance(file, UntestedProject):
        train = _training_cases(study, file, location)
    else:
        train = load_cases(file.train, location["train"], study.objective)
    scenario = _scenario(study, contender, train, file, file.space, location["space"], location)
    return replace(_with_start(scenario, file, location), is_unseen=is_unseen)


def tunings_in(study: Study, file: StudyFile, location: Location, untuned: Collection[str] = ()) -> list[Scenario]:
    """A study's `tune`: the named algorithms, or else each that has a search space.

    For the labels in `untuned`, declared ranges do not count as one.
    """
    if (tune := file.tune) is None:
        return []
    location, contenders = location["tune"], {each.label: each for each in study.contenders}
    for label in (*(tune.algorithms or ()), *tune.spaces):
        if label not in contenders:
            raise location.error(unknown("algorithm label", label, contenders))
    train, problem, scenarios = _training_cases(study, tune, location), study.cases[0].problem, []
    for label, contender in contenders.items():
        solver = contender.solver
        has_ranges = solver.recipe and any(declared_dimensions(solver.version(problem).parameters))
        has_ranges = has_ranges and label not in untuned
        is_tunable = (solver.usual_space(problem) or has_ranges) and solver.version(problem).evaluation != "conflicts"
        is_usual = label in tune.spaces or (is_tunable and not solver.version(problem).deterministic)
        if contender.grid and (label in (tune.algorithms or ()) or label in tune.spaces):
            raise location.error(f"{label} is one entry of a grid, which a tuning would undo")
        if label in tune.algorithms if tune.algorithms is not None else is_usual and not contender.grid:
            entry = tune.spaces.get(label, SpaceEntry())
            scenarios.append(_scenario(study, contender, train, tune, entry, location["spaces"][label], location))
    if not scenarios:
        raise location.error("none of the algorithms has a search space; give one under `spaces`")
    return scenarios
