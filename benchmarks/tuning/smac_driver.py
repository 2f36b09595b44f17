"""Runs SMAC3's facade for algorithm configuration in the working folder, asking the benchmark for each run."""

import json
import sys
from pathlib import Path

import numpy as np
from ConfigSpace import Categorical, ConfigurationSpace, Float, InCondition, Integer
from smac import AlgorithmConfigurationFacade, Scenario
from smac.intensifier.intensifier import Intensifier
from smac.model.random_forest.random_forest import EPMRandomForest


def configuration_space(described, seed):
    space = ConfigurationSpace(seed=seed)
    for name, each in described.items():
        if each["choices"]:
            space.add(Categorical(name, each["choices"], default=each["default"], ordered=each["kind"] == "ordinal"))
        else:
            kind = Integer if each["kind"] == "integer" else Float
            space.add(kind(name, tuple(each["range"]), default=each["default"], log=each["log"]))
    for name, each in described.items():
        for parent, values in each["when"].items():
            space.add(InCondition(space[name], space[parent], values))
    return space


def mean_over_instances(forest, configurations, features, log_y):
    """Each tree's mean. SMAC3 calls each tree once for each instance, and then takes minutes for a tuning."""
    configurations = np.atleast_2d(configurations)
    rows = np.hstack([np.repeat(configurations, len(features), axis=0), np.tile(features, (len(configurations), 1))])
    rows = np.ascontiguousarray(rows, np.float32)
    return np.column_stack([tree.tree_.predict(rows).reshape(len(configurations), -1).mean(axis=1) for tree in forest])


class QuickIntensifier(Intensifier):
    """Picks the wanted pairs through a set. SMAC3 takes the others out of a list, one by one."""

    wanted = None

    def get_instance_seed_keys_of_interest(self, **options):
        keys = super().get_instance_seed_keys_of_interest(**options)
        return keys if self.wanted is None else [key for key in keys if (key.instance, key.seed) in self.wanted]

    def _get_next_trials(self, config, *, from_keys=None, **options):
        self.wanted = None if from_keys is None else {(key.instance, key.seed) for key in from_keys}
        trials, self.wanted = super()._get_next_trials(config, **options), None
        return trials


def main(instances, runs, seed):
    with open("asks", "w", buffering=1) as asks, open("answers") as answers:

        def tell(word, instance, seed, config):
            print(word, instance, seed, *(f"{name}={value}" for name, value in config.items()), file=asks)

        def target(config, instance, seed):
            tell("RUN", instance, seed, config)
            return float(answers.readline())

        features = {str(number): [number] for number in range(instances)}  # as its manual does where there are none
        space = configuration_space(json.loads(Path("space.json").read_text()), seed)
        scenario = Scenario(
            space,
            n_trials=runs,
            seed=seed,
            instances=list(features),
            instance_features=features,
            use_default_config=True,
        )
        # Savings of time that change no result: one thread, no files after each run, and predictions in batches.
        EPMRandomForest.predict_marginalized_over_instances_batch = mean_over_instances
        model = AlgorithmConfigurationFacade.get_model(scenario)
        model._rf_opts |= {"n_jobs": 1, "max_leaf_nodes": 2 * runs}  # it would clear room for a million leaves a tree
        intensifier = QuickIntensifier(scenario, max_config_calls=2000)
        smac = AlgorithmConfigurationFacade(scenario, target, model=model, intensifier=intensifier, logging_level=40)
        smac.optimizer.save = lambda: None
        tell("BEST", 0, 0, smac.optimize())


main(*map(int, sys.argv[1:]))
