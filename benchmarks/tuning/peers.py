"""irace 4 in a process of its own, and plain Optuna. Their runs are made here, just as ours are."""

import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import optuna

from shopbench.spaces.space import Configuration, Dimension
from tuning.scenarios import TRAINING, Tunable

_HERE = Path(__file__).parent
_RSCRIPT = _HERE.parents[1] / ".venv" / "irace4" / "bin" / "Rscript"  # from `make irace4`
_PENALTY = 1e9  # irace's guide advises a large cost for a failed run, as Inf rejects its configuration at once
_OPTUNA_PAIRS = 10  # for each trial, unless it is pruned


def _write_files(scenario: Tunable, folder: Path) -> None:
    lines = [re.sub(r'^(\w+) ""', r'\1 "\1="', line.strip()) for line in scenario.parameters.strip().splitlines()]
    (folder / "parameters.txt").write_text("\n".join(lines) + "\n")
    default = scenario.default_in_use
    values = [json.dumps(default[name]) if name in default else "NA" for name in scenario.space.dimensions]
    (folder / "default.txt").write_text(f"{' '.join(scenario.space.dimensions)}\n{' '.join(values)}\n")


def _configuration(scenario: Tunable, pairs: list[str]) -> Configuration:
    kinds = {"integer": lambda text: int(float(text)), "real": float}
    texts = {name: text for name, text in (pair.split("=") for pair in pairs) if text != "NA"}
    return {name: kinds.get(scenario.space.dimensions[name].kind, str)(text) for name, text in texts.items()}


def irace_winner(scenario: Tunable, runs: int, seed: int) -> Configuration | None:
    """None if it refuses so few runs for so many parameters."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_files(scenario, folder)
        for pipe in ("asks", "answers"):
            os.mkfifo(folder / pipe)
        arguments = [_RSCRIPT, _HERE / "irace_driver.R", TRAINING, runs, seed]
        command = ["sh", "-c", '"$@" > log 2>&1; echo END > asks', "sh", *map(str, arguments)]
        with (
            open(os.open(folder / "asks", os.O_RDWR)) as asks,
            open(os.open(folder / "answers", os.O_RDWR), "w", buffering=1) as answers,
            subprocess.Popen(command, cwd=folder),
        ):
            for word, *rest in map(str.split, asks):
                if word == "END":
                    break
                configuration = _configuration(scenario, rest[2:])
                if word == "BEST":
                    return configuration
                cost = scenario.cost(int(rest[0]), int(rest[1]) % 2**31, configuration)
                print(_PENALTY if cost is None else cost, file=answers)
        log = (folder / "log").read_text()
        if "Insufficient budget" in log:
            return None
        raise RuntimeError(f"irace gave no result:\n{log[-3000:]}")


def optuna_winner(scenario: Tunable, runs: int, seed: int) -> Configuration:
    """TPE with the Wilcoxon pruner, as Optuna's tutorial has it: the same pairs for each trial, in a shuffled order.

    A cost is taken relative to the first on its pair, so that large instances do not decide. A failed run costs double.
    """
    draws = np.random.RandomState(seed)
    instances = draws.permutation(TRAINING)[: max(_OPTUNA_PAIRS, min(TRAINING, runs // 100))].tolist()
    pruner = optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), pruner=pruner)
    study.enqueue_trial(scenario.default_in_use)
    first_costs: dict[int, float] = {}
    finished = []

    while runs > 0:
        trial = study.ask()

        def suggest(dimension: Dimension, chosen: Configuration, trial: optuna.Trial = trial) -> object:
            if dimension.choices:
                return trial.suggest_categorical(dimension.name, dimension.choices)
            if dimension.kind == "integer":
                return trial.suggest_int(dimension.name, int(dimension.low), int(dimension.high), log=dimension.log)
            return trial.suggest_float(dimension.name, dimension.low, dimension.high, log=dimension.log)

        configuration = scenario.space.build(suggest, {})
        ratios = []
        for instance in draws.permutation(instances).tolist()[:runs]:
            cost = scenario.cost(instance, 1000 * seed + instance, configuration)
            ratios.append(2.0 if cost is None else cost / first_costs.setdefault(instance, cost))
            trial.report(ratios[-1], instance)
            if trial.should_prune():
                break
        runs -= len(ratios)
        study.tell(trial, float(np.mean(ratios)))
        if len(ratios) == len(instances):
            finished.append((np.mean(ratios), trial.number, configuration))
    return min(finished)[2]


PEERS = {"irace": irace_winner, "Optuna": optuna_winner}
