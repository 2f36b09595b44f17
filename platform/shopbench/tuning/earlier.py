"""Whether a tuning that the ledger holds is the one that is asked for, whichever version finished it."""

import json
from typing import Any

from shopbench.ledger.database import Ledger
from shopbench.ledger.plan import Plan, tuning_specs
from shopbench.ledger.spec_index import SpecIndex
from shopbench.ledger.specs import StoredSpec
from shopbench.plugins.programs import Program
from shopbench.study.schema import SpaceSchema
from shopbench.study.study import RunSpec
from shopbench.tuning.scenario import Scenario
from shopsolvers.engine.codehash import digest

_FIRST_DEFAULT_METHOD = "tpe"  # what 0.1 tuned with where a file named none


def _written(resolved: dict[str, Any], label: str) -> tuple[list[Any], SpaceSchema]:
    """The method and the space, as a tuning's or a study's file gave them."""
    method = resolved.get("tune", resolved)
    space = method["spaces"].get(label, {}) if "tune" in resolved else method["space"]
    return [method.get(key) for key in ("method", "opening", "seed")], SpaceSchema.model_validate(space)


def _first_release_key(spec: RunSpec, stored: StoredSpec) -> str:
    """The key that 0.1 gave to this spec, with the code and the defaults of a spec that it stored."""
    configuration = stored.parameters | {name: spec.configuration[name] for name in spec.given}
    name = "" if isinstance(spec.solver.user_code, Program) else spec.solver.name  # a program's name was no part of it
    parts = [spec.objective.terms, name, stored.code, configuration, vars(spec.budget)]
    return digest([spec.instance.fingerprint, json.dumps(parts, sort_keys=True)])


class EarlierTuning:
    def __init__(self, ledger: Ledger, index: SpecIndex, plan: Plan, scenario: Scenario) -> None:
        assert plan.tuning is not None
        self._index, self._scenario, self.plan = index, scenario, plan
        self.specs = tuning_specs(ledger, plan)
        self.outcome: dict[str, Any] = plan.tuning | {"cells": self.specs}
        self._defaults = [each.spec for each in self.specs if (each.phase, each.trial) == ("train", "0")]
        self.runs: int = plan.resolved.get("tune", plan.resolved)["runs"]
        self.default = index.specs[plan.instances[0].specs[0]]

    def _is_default_of(self, spec: RunSpec, number: int) -> bool:
        return number == self._index.find(spec) or number in self._index.other_revisions(spec).values()

    def difference(self) -> str:
        """What keeps its search from being the scenario's, if anything. Another revision or more runs do not."""
        scenario, label = self._scenario, self._scenario.algorithm_entry.label
        method, space = _written(self.plan.resolved, label)
        new_method, new_space = _written(scenario.study.resolved, label)
        train = {
            instance.fingerprint: scenario.study.spec(instance, scenario.algorithm_entry) for instance in scenario.train
        }
        if method[0] == _FIRST_DEFAULT_METHOD and "method" not in scenario.method.model_fields_set:
            new_method[0] = method[0]
        if method != new_method:
            return "its method, runs or seed changed"
        if self.outcome.get("start", []) != scenario.start:
            return "the settings that it starts from changed"
        if list(self.outcome["train"].values()) != [instance.fingerprint for instance in scenario.train]:
            return "its training instances changed"
        if not all(self._is_default_of(train[self._index.specs[each].fingerprint], each) for each in self._defaults):
            return "the algorithm's code, parameters, objective or budget changed"
        if not (scenario.has_shipped_space and space == new_space) and not self._has_same_space(train):
            return "its search space changed"
        return ""

    def _has_same_space(self, train: dict[str, RunSpec]) -> bool:
        scenario = self._scenario
        if "space_hash" in self.outcome:
            return self.outcome["space_hash"] == scenario.space_hash
        keys = [_first_release_key(train[instance.fingerprint], self.default) for instance in scenario.train]
        return self.outcome["identity"] == scenario.identity_from(keys, self.outcome["method"], self.runs)

    def pairs(self, first_seed: int) -> dict[int, list[int]]:
        """The pairs that each trial met, by its number."""
        met: dict[int, list[int]] = {}
        for each in (each for each in self.specs if each.phase == "train" and each.trial):
            met.setdefault(int(str(each.trial)), []).extend(seed - first_seed for seed in each.seeds)
        return met

    def test_specs(self, seeds: list[int]) -> list[int] | None:
        """Its specs for the scenario's test instances, if it was tested on just those, with these seeds."""
        study, stored = self._scenario.study, {instance.fingerprint: instance.specs for instance in self.plan.instances}
        if (
            stored.keys() != {instance.fingerprint for instance in study.instances}
            or self.plan.columns[0].seeds != seeds
        ):
            return None
        for instance in study.instances:
            if not self._is_default_of(
                study.spec(instance, self._scenario.algorithm_entry), stored[instance.fingerprint][0]
            ):
                return None
        return [number for instance in study.instances for number in stored[instance.fingerprint]]
