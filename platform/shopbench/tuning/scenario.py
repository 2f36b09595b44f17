"""A tuning as the user asked for it, checked in full before any run is made."""

import json
from collections.abc import Collection
from dataclasses import dataclass, replace

from shopbench.inputs.cases import Case, load_cases
from shopbench.inputs.dictionaries import Given, read_given
from shopbench.inputs.models import Method, SpaceEntry, StudyFile, TuningFile
from shopbench.inputs.space import SearchSpace, Setting
from shopbench.inputs.space_files import declared_dimensions, load_space
from shopbench.inputs.study import Contender, Study, contender_of, study_of
from shopbench.inputs.yaml_files import Location
from shopbench.tuning import racing, taguchi
from shopbench.tuning.orthogonal import Design, design_for, settings_of
from shopbench.tuning.proposals import require_method
from shopsolvers.engine.codehash import digest
from shopsolvers.model.errors import InputError, unknown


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

    @property
    def space_hash(self) -> str:
        """A hash of the space, whatever the algorithm's defaults are."""
        levels = self.design.levels if self.design else None
        rules = [rule.text for rule in self.space.forbidden]
        return digest([json.dumps([self.space.describe(), rules, levels], sort_keys=True)])

    @property
    def identity(self) -> str:
        """The same for two tunings that make the same trials."""
        return self.identity_from([self.study.cell(case, self.contender, self.default).identity for case in self.train])

    def identity_from(self, cells: list[str]) -> str:
        """`cells` stand for the default setting on each training instance."""
        rules = [rule.text for rule in self.space.forbidden]
        method = self.method.model_dump(include={"runs", "method", "opening", "seed"})
        return digest([*cells, json.dumps([self.space.describe(), rules, method, self.rows], sort_keys=True)])[:8]


def _default(study: Study, contender: Contender) -> Setting:
    """Formulas stay formulas, so they follow each instance's size."""
    cell, declared = study.cell(study.cases[0], contender), contender.solver.version(study.cases[0].problem).parameters
    given = contender.solver.given
    formulas = {
        name: text for name, text in given.items() if isinstance(text, str) and declared[name].kind in (int, float)
    }
    return cell.setting | formulas


def _space(study: Study, contender: Contender, entry: SpaceEntry, location: Location) -> SearchSpace:
    problem, solver = study.cases[0].problem, contender.solver
    space = load_space(entry, location, solver.usual_space(problem), solver.version(problem).parameters)
    if not space.free:
        raise location.error(
            f"there is nothing to tune in {contender.label}; declare a Range, or give one under `space`"
        )
    return space


def _training_cases(study: Study, method: Method, location: Location) -> list[Case]:
    train, tested = (
        load_cases(method.train, location["train"], study.objective, study.problem),
        {case.fingerprint for case in study.cases},
    )
    for case in train:
        if case.fingerprint in tested:
            raise location["train"].error(f"{case.name} is also a test instance; a gain must show on unseen ones")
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
    default, design, rows = _default(study, contender), None, []
    with location["method"].blame():
        require_method(method.method)
        if "taguchi" in (method.method, method.opening):
            design = design_for(space)
            settings = settings_of(design, space, default)
            rows = [setting for setting in settings if setting is not None]
            if method.method == "taguchi" and len(rows) < len(settings):
                raise InputError(f"row {settings.index(None) + 1} of {design.array} is forbidden; choose other levels")
    if design and method.method == "taguchi":
        fewest = taguchi.fewest_runs(design, len(train))
    else:
        fewest = racing.fewest_runs(len(train), len(rows))
    if method.runs < fewest:
        cause = f"{method.runs} runs are too few for {method.method} on {len(train)} instances; give at least {fewest}"
        raise location["runs"].error(cause)
    is_shipped = not entry.file and contender.solver.recipe is None
    alone = replace(study, contenders=[contender])
    return Scenario(alone, contender, train, method, space, default, design, rows, is_shipped)


def load_tuning(given: Given) -> Scenario:
    file, location = read_given(given, TuningFile, "studies/tunings", "tuning")
    contender = contender_of(file.algorithm, location["algorithm"], 1, file.budget)
    study = study_of(file, location, "test", [contender], [])
    return _scenario(
        study, contender, _training_cases(study, file, location), file, file.space, location["space"], location
    )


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
        if label in tune.algorithms if tune.algorithms is not None else is_usual:
            entry = tune.spaces.get(label, SpaceEntry())
            scenarios.append(_scenario(study, contender, train, tune, entry, location["spaces"][label], location))
    if not scenarios:
        raise location.error("none of the algorithms has a search space; give one under `spaces`")
    return scenarios
