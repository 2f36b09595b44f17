"""Each tuner's winner and its test cost. They are kept in a folder, so that the benchmark can stop and go on."""

import json
import math
import os
import warnings
from pathlib import Path

from shopbench.spaces.space import Configuration
from shopbench.tuning.methods import METHODS
from shopbench.tuning.race import Race
from tuning.landscapes import LANDSCAPES
from tuning.peers import PEERS
from tuning.scenarios import SCENARIOS, TRAINING, Tunable

KEPT = Path(os.environ.get("TUNING_RESULTS", "results/tuners"))


def our_winner(method: str, scenario: Tunable, runs: int, seed: int) -> Configuration:
    def evaluate(wanted):
        return [scenario.cost(pair.instance, pair.seed, trial.configuration) for trial, pair in wanted]

    race = Race(TRAINING, runs, seed, evaluate)
    race.enter(scenario.default_in_use, "default")
    return METHODS[method].search(race, scenario.space).finalists[0].trial.configuration


def tested(name: str, method: str, runs: int, repetition: int) -> float:
    """The winner's regret on a landscape, or its test cost in a real scenario."""
    path = KEPT / f"{name}-{method}-{runs}-{repetition}.json"
    if not path.exists():
        scenario = LANDSCAPES[name](repetition) if name in LANDSCAPES else SCENARIOS[name]
        with warnings.catch_warnings(action="ignore"):
            if method in PEERS:
                winner = PEERS[method](scenario, runs, repetition)
            else:
                winner = our_winner(method, scenario, runs, repetition)
        KEPT.mkdir(parents=True, exist_ok=True)
        cost = math.nan if winner is None else scenario.tested(winner, repetition)
        path.write_text(json.dumps({"configuration": winner, "cost": cost}))
    return json.loads(path.read_text())["cost"]
