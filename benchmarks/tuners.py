"""Our tuner against irace and random search: the same algorithm, space, instances and runs.

All of them start from the default and have their runs made in the same way, in this process, so only the methods
differ. The scenarios are the shipped Bayesian tunings. Needs Rscript with irace.
"""

import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

from common import main, show
from shopbench.inputs.cases import Case
from shopbench.inputs.space import Setting
from shopbench.inputs.yaml_files import scalar
from shopbench.one_instance import solve
from shopbench.tuning import proof, racing
from shopbench.tuning.race import Race
from shopbench.tuning.scenario import Scenario, load_tuning

# The first two are shortened. tabu-hyper cannot be: at 1,500 it takes two steps on 40 jobs, and no setting matters.
EVALUATIONS = {
    "gats-bayesian": 10_000,
    "ga-tabu-bayesian": 3_000,
    "tabu-hyper-bayesian": 20_000,
    "resource-ga-bayesian": 20_000,
}
METHODS = [("irace", 1000), ("tpe", 1000), ("tpe", 500), ("random", 1000)]
REPETITIONS, TEST_SEEDS = 10, 10


@cache
def brief_of(scenario: str) -> Scenario:
    return load_tuning(scenario)


def value(scenario: str, case: Case, setting: Setting, seed: int) -> float | None:
    scenario = brief_of(scenario)
    options = {"objective": dict(scenario.study.objective.terms), "evaluations": EVALUATIONS[scenario]}
    result = solve(case.instance(), scenario.contender.solver.name, seed=seed, params=setting, **options)
    if result.error:
        raise RuntimeError(result.error)
    return result.objective


def ours(scenario: str, method: str, runs: int, seed: int) -> Setting:
    scenario = brief_of(scenario)

    def evaluate(wanted):
        return [value(scenario, scenario.train[pair.instance], trial.setting, pair.seed) for trial, pair in wanted]

    race = Race(len(scenario.train), runs, seed, evaluate)
    race.enter(scenario.default, "default")
    return racing.search(race, scenario.space, method, [])[0].trial.setting


def write_irace_files(scenario: Scenario, folder: Path) -> None:
    lines = []
    for each in scenario.space.free:
        kind = "c" if each.choices else each.kind[0] + ",log" * each.log
        lines.append(f'{each.name} "" {kind} ({", ".join(map(str, each.choices or (each.low, each.high)))})')
    (folder / "parameters.txt").write_text("\n".join(lines) + "\n")
    names = [each.name for each in scenario.space.free]
    values = [
        f'"{scenario.default[each.name]}"' if each.choices else str(scenario.default[each.name])
        for each in scenario.space.free
    ]
    (folder / "default.txt").write_text(f"{' '.join(names)}\n{' '.join(values)}\n")


def irace(scenario: str, runs: int, seed: int) -> Setting:
    scenario = brief_of(scenario)
    with tempfile.TemporaryDirectory() as folder:
        write_irace_files(scenario, Path(folder))
        command = [
            "Rscript",
            Path(__file__).with_name("irace_driver.R"),
            folder,
            *map(str, (len(scenario.train), runs, seed)),
        ]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as process:
            for line in (line for line in process.stdout if line.startswith(("RUN", "BEST"))):
                word, instance, run_seed, *pairs = line.split()
                setting = {name: scalar(text) for name, text in (pair.split("=") for pair in pairs)}
                if word == "BEST":
                    return setting
                cost = value(scenario, scenario.train[int(instance) - 1], setting, int(run_seed))
                process.stdin.write(f"{1e18 if cost is None else cost}\n")
    raise RuntimeError("irace gave no result")


def tested(scenario: str, setting: Setting, repetition: int) -> np.ndarray:
    """Each repetition has test seeds of its own, or the default's luck on them would be in every figure."""
    cases, seeds = brief_of(scenario).study.cases, range(repetition * TEST_SEEDS, (repetition + 1) * TEST_SEEDS)
    return np.array([[value(scenario, case, setting, seed) for seed in seeds] for case in cases], dtype=float)


def winner(scenario: str, method: str, runs: int, seed: int) -> Setting:
    return irace(scenario, runs, seed) if method == "irace" else ours(scenario, method, runs, seed)


def repeat(scenario: str, repetition: int) -> list[float]:
    """Each method's gain on the default."""
    default = tested(scenario, {}, repetition)
    settings = [winner(scenario, *method, repetition) for method in METHODS]
    return [float(proof.gains(default, tested(scenario, each, repetition)).mean()) for each in settings]


def against_irace() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for scenario in EVALUATIONS:
            gains = np.array(list(pool.map(repeat, [scenario] * REPETITIONS, range(1, REPETITIONS + 1)))).T
            cells = [f"{each.mean():.2f} ± {stats.sem(each):.2f}" for each in gains]
            tests = [f"{stats.wilcoxon(each, gains[0]).pvalue:.2g}" for each in gains[1:3]]
            rows.append([scenario.removesuffix("-bayesian"), *cells, *tests])
    show(["Gain on the default, %", *(f"{method}, {runs}" for method, runs in METHODS), "p, 1000", "p, 500"], rows)


if __name__ == "__main__":
    main(against_irace)
