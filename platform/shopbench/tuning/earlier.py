"""Whether a tuning that the ledger holds is the one that is asked for, whichever version finished it."""

import json
from typing import Any

from shopbench.inputs.models import SpaceEntry
from shopbench.inputs.study import Cell
from shopbench.outside.programs import Program
from shopbench.store.cell_index import CellIndex
from shopbench.store.cells import StoredCell
from shopbench.store.ledger import Ledger
from shopbench.store.plan import Plan, tuning_cells
from shopbench.tuning.scenario import Scenario
from shopsolvers.engine.codehash import digest

_FIRST_DEFAULT_METHOD = "tpe"  # what 0.1 tuned with where a file named none


def _written(resolved: dict[str, Any], label: str) -> tuple[list[Any], SpaceEntry]:
    """The method and the space, as a tuning's or a study's file gave them."""
    method = resolved.get("tune", resolved)
    space = method["spaces"].get(label, {}) if "tune" in resolved else method["space"]
    return [method.get(key) for key in ("method", "opening", "seed")], SpaceEntry.model_validate(space)


def _first_release_key(cell: Cell, stored: StoredCell) -> str:
    """The key that 0.1 gave to this cell, with the code and the defaults of a cell that it stored."""
    setting = stored.parameters | {name: cell.setting[name] for name in cell.given}
    name = "" if isinstance(cell.solver.recipe, Program) else cell.solver.name  # a program's name was no part of it
    parts = [cell.objective.terms, name, stored.code, setting, vars(cell.budget)]
    return digest([cell.case.fingerprint, json.dumps(parts, sort_keys=True)])


class EarlierTuning:
    def __init__(self, ledger: Ledger, index: CellIndex, plan: Plan, scenario: Scenario) -> None:
        assert plan.tuning is not None
        self._index, self._scenario, self.plan = index, scenario, plan
        self.cells = tuning_cells(ledger, plan)
        self.outcome: dict[str, Any] = plan.tuning | {"cells": self.cells}
        self._defaults = [each.cell for each in self.cells if (each.phase, each.trial) == ("train", "0")]
        self.runs: int = plan.resolved.get("tune", plan.resolved)["runs"]
        self.default = index.cells[plan.cases[0].cells[0]]

    def _is_default_of(self, cell: Cell, number: int) -> bool:
        return number == self._index.find(cell) or number in self._index.other_revisions(cell).values()

    def difference(self) -> str:
        """What keeps its search from being the scenario's, if anything. Another revision or more runs do not."""
        scenario, label = self._scenario, self._scenario.contender.label
        method, space = _written(self.plan.resolved, label)
        new_method, new_space = _written(scenario.study.resolved, label)
        train = {case.fingerprint: scenario.study.cell(case, scenario.contender) for case in scenario.train}
        if method[0] == _FIRST_DEFAULT_METHOD and "method" not in scenario.method.model_fields_set:
            new_method[0] = method[0]
        if method != new_method:
            return "its method, runs or seed changed"
        if self.outcome.get("start", []) != scenario.start:
            return "the settings that it starts from changed"
        if list(self.outcome["train"].values()) != [case.fingerprint for case in scenario.train]:
            return "its training instances changed"
        if not all(self._is_default_of(train[self._index.cells[each].fingerprint], each) for each in self._defaults):
            return "the algorithm's code, parameters, objective or budget changed"
        if not (scenario.has_shipped_space and space == new_space) and not self._has_same_space(train):
            return "its search space changed"
        return ""

    def _has_same_space(self, train: dict[str, Cell]) -> bool:
        scenario = self._scenario
        if "space_hash" in self.outcome:
            return self.outcome["space_hash"] == scenario.space_hash
        keys = [_first_release_key(train[case.fingerprint], self.default) for case in scenario.train]
        return self.outcome["identity"] == scenario.identity_from(keys, self.outcome["method"], self.runs)

    def pairs(self, first_seed: int) -> dict[int, list[int]]:
        """The pairs that each trial met, by its number."""
        met: dict[int, list[int]] = {}
        for each in (each for each in self.cells if each.phase == "train" and each.trial):
            met.setdefault(int(str(each.trial)), []).extend(seed - first_seed for seed in each.seeds)
        return met

    def test_cells(self, seeds: list[int]) -> list[int] | None:
        """Its cells for the scenario's test instances, if it was tested on just those, with these seeds."""
        study, stored = self._scenario.study, {case.fingerprint: case.cells for case in self.plan.cases}
        if stored.keys() != {case.fingerprint for case in study.cases} or self.plan.columns[0].seeds != seeds:
            return None
        for case in study.cases:
            if not self._is_default_of(study.cell(case, self._scenario.contender), stored[case.fingerprint][0]):
                return None
        return [number for case in study.cases for number in stored[case.fingerprint]]
