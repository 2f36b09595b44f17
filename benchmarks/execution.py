"""The platform: how busy it keeps the workers, and how it scales."""

import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median

import yaml

import shopbench
from common import SHOPBENCH, main, measured, show
from shopbench.execution.connection import ray_session
from shopbench.execution.executor import Options
from shopbench.host import usable_cores
from shopbench.ledger.database import reading, writing
from shopbench.ledger.planning import store_plan
from shopbench.ledger.provenance import this_host
from shopbench.ledger.results import stored_result
from shopbench.ledger.spec_index import SpecIndex
from shopbench.study.study import load_study
from shopbench.tracking.location import own_store, settings
from shopbench.workflow import run_study
from shopsolvers.problems.parallel_machines.generators import family_setups

CORES = usable_cores()
SHORT_RUNS = 24_000
ONE_SIZE = {"jobs": 30, "machines": 4, "family_size": 7, "tau": 0.8, "due_range": 0.4}


def write_study(folder: str, seconds: float, runs: int) -> Path:
    instances = [{"suite": "family-setups", "where": ONE_SIZE}]
    content = {"instances": instances, "objective": "total_tardiness", "algorithms": ["gats"], "seeds": runs // 5}
    Path(folder, "study.yaml").write_text(yaml.safe_dump(content | {"budget": {"seconds": seconds}}))
    return Path(folder, "study.yaml")


@cache
def instance():
    return family_setups(**ONE_SIZE, replicate=1)


def one_run(seconds: float, seed: int):
    return shopbench.solve(instance(), "gats", objective="total_tardiness", seconds=seconds, seed=seed)


def with_shopbench(folder: str, seconds: float, runs: int) -> float:
    """The whole command, from Python's start until MLflow has every run and the report."""
    whole = measured([*SHOPBENCH, "run", write_study(folder, seconds, runs), "--out", folder])[0]
    with reading(Path(folder, "study")) as ledger:
        results = [run.result for run in ledger.runs()]
        span = max(each.started + each.seconds for each in results) - min(each.started for each in results)
    busy = 100 * runs * seconds / CORES / span
    print(f"{seconds} s runs, first to last: {busy:.1f} % solving, {runs / span:.0f} a second.")
    own = sum(path.stat().st_size for path in Path(folder, "study").rglob("*")) / 10**6
    store = Path(folder, "mlflow.db").stat().st_size / 10**6
    print(f"Before and after them: {whole - span:.1f} s. MLflow's store: {store:.0f} MB; the study's: {own:.0f} MB.\n")
    return whole


def with_process_pool(folder: str, seconds: float, runs: int) -> float:
    began = time.perf_counter()
    with ProcessPoolExecutor() as pool:
        list(pool.map(one_run, [seconds] * runs, range(runs), chunksize=max(1, int(0.1 / seconds))))
    return time.perf_counter() - began


def with_ray_tasks_and_the_client(folder: str, seconds: float, runs: int) -> float:
    began = time.perf_counter()
    with ray_session(None, CORES, print):
        import mlflow
        import ray
        from mlflow.entities import Metric, Param

        client, shared = mlflow.MlflowClient(own_store(Path(folder))), ray.put(instance())
        experiment, task = client.create_experiment("plain", Path(folder).as_uri()), ray.remote(shopbench.solve)
        for call in [
            task.remote(shared, "gats", objective="total_tardiness", seconds=seconds, seed=seed) for seed in range(runs)
        ]:
            result, run = ray.get(call), client.create_run(experiment).info.run_id
            curve = [Metric("best", point.objective, 0, point.evaluations) for point in result.trace]
            client.log_batch(
                run, curve + [Metric(*pair, 0, 0) for pair in result.metrics.items()], [Param("algorithm", "gats")]
            )
            client.set_terminated(run)
    return time.perf_counter() - began


def _seconds(way, seconds: float, runs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return way(folder, seconds, runs)


def throughput() -> None:
    """Shopbench and the pool take turns, so that both meet the same noise. Medians of five rounds."""
    os.environ.update(settings())
    rounds = [[_seconds(way, 0.001, SHORT_RUNS) for way in (with_shopbench, with_process_pool)] for _ in range(5)]
    print("Shopbench's share of the pool's rate:", *(f"{100 * pool / ours:.1f} %" for ours, pool in rounds), "\n")
    rates = [SHORT_RUNS / median(times) for times in zip(*rounds, strict=True)]
    rates.append(300 / _seconds(with_ray_tasks_and_the_client, 0.001, 300))

    counts = {with_shopbench: 1000, with_process_pool: 200, with_ray_tasks_and_the_client: 200}
    rows = []
    for (way, runs), rate in zip(counts.items(), rates, strict=True):
        busy = 100 * runs * 0.1 / CORES / _seconds(way, 0.1, runs)
        rows.append([way.__name__, f"{busy:.1f} ({runs})", f"{rate:.0f}"])
    show(["Start to end", "0.1 s runs: % solving (runs)", "1 ms runs a second"], rows)


def start_up() -> None:
    """A study of five instances and two algorithms gets one more seed, five times over. Medians."""
    imports = [sys.executable, "-c", "import ray, mlflow, pandas, numba, matplotlib"]
    content = {"instances": [{"suite": "family-setups", "where": ONE_SIZE}], "objective": "total_tardiness"}
    content |= {"algorithms": ["gats", "atcs"], "budget": {"evaluations": 500}}
    with tempfile.TemporaryDirectory() as folder:
        run, times = [*SHOPBENCH, "run", Path(folder, "tiny.yaml"), "--out", folder], []
        for seeds in range(2, 8):
            Path(folder, "tiny.yaml").write_text(yaml.safe_dump(content | {"seeds": seeds}))
            times.append([measured(command, **settings())[0] for command in (imports, run, run)])
    bare, added, finished = map(median, zip(*times[1:], strict=True))
    row = [f"{each:.2f}" for each in (bare, added, added / bare, finished)]
    show(["The libraries' imports, s", "One more seed, s", "Times the imports", "When finished, s"], [row])


def driver_cost() -> None:
    """The processor time of the driver and its logger, for each further run."""
    costs = []
    for runs in (10, 10, 10_000):  # the first pays for the imports
        with tempfile.TemporaryDirectory() as folder:
            before = time.process_time()
            study = run_study(write_study(folder, 0.001, runs), Options(Path(folder)))
            driver, before = time.process_time() - before, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            Path(folder, "mlflow.db").unlink()
            measured(
                [
                    sys.executable,
                    "-c",
                    f"import pathlib, shopbench.tracking.ui as ui; ui.synchronise(pathlib.Path({str(study)!r}))",
                ]
            )
            costs.append((driver, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before))
    show(
        ["Driver, ms a run", "Logger, ms a run"],
        [[f"{(many - few) / 10:.2f}" for few, many in zip(*costs[1:], strict=True)]],
    )


def filled_study(folder: Path, replicates: int) -> Path:
    """3,000 runs a replicate. Only one seed of each cell is solved, and its record stands for the other seeds."""
    grid = {"jobs": [30, 50, 70, 90, 110], "machines": [4, 6, 8], "family_size": 7, "tau": 0.8, "due_range": [0.4, 1]}
    (folder / "grid.yaml").write_text(
        yaml.safe_dump({"generator": "family-setups", "grid": grid, "replicates": replicates})
    )
    algorithms = [
        {"name": "gats", "label": f"gats-{size}", "params": {"population": size}} for size in (10, 20, 40, 80)
    ]
    content = {"instances": [{"suite": "grid.yaml"}], "objective": "total_tardiness", "algorithms": algorithms}
    (folder / "large.yaml").write_text(yaml.safe_dump(content | {"seeds": 25, "budget": {"evaluations": 1000}}))
    study = load_study(folder / "large.yaml")[0]
    specs = [
        study.spec(case, algorithm_entry) for case in study.instances for algorithm_entry in study.algorithm_entries
    ]
    with writing(folder / "large") as ledger:
        store_plan(ledger, study, numbers := SpecIndex(ledger).register(specs))
        for number, spec in zip(numbers, specs, strict=True):
            result = shopbench.solve(
                spec.instance.load(), "gats", objective="total_tardiness", evaluations=1000, params=spec.configuration
            )
            ledger.add_runs(
                this_host(), [(number, stored_result(spec.identity, seed, 0, result)) for seed in range(1, 26)]
            )
    return folder / "large.yaml"


def scale() -> None:
    rows = []
    for replicates in (10, 100):
        with tempfile.TemporaryDirectory() as name:
            run = [*SHOPBENCH, "run", filled_study(folder := Path(name), replicates), "--out", folder]
            steps = [measured(command) for command in ([*SHOPBENCH, "report", folder / "large"], run)]
            steps.append(measured(run, RAY_ADDRESS="starting Ray would fail"))
            with reading(folder / "large") as ledger:
                rows.append(
                    [f"{ledger.newest_run:,}", *(f"{seconds:.1f} s, {peak:.0f} MB" for seconds, peak, _ in steps)]
                )
    show(["Runs", "Report", "All into MLflow", "Resume when finished"], rows)


def tuner_time() -> None:
    """From the first run's start to the last one's end, the share of time in which no worker has a run."""
    with tempfile.TemporaryDirectory() as folder:
        parts = {
            key: [{"suite": "family-setups", "where": {"jobs": 30, "tau": 0.8, "replicate": at}}]
            for at, key in enumerate(["train", "test"], 1)
        }
        content = {
            "algorithm": "gats",
            "objective": "total_tardiness",
            "budget": {"seconds": 0.1},
            "runs": 1000,
            "test_seeds": 1,
        }
        Path(folder, "timed.yaml").write_text(yaml.safe_dump(content | parts))
        seconds = measured([*SHOPBENCH, "tune", Path(folder, "timed.yaml"), "--out", folder])[0]
        with reading(Path(folder, "timed")) as ledger:
            spans = sorted((run.result.started, run.result.started + run.result.seconds) for run in ledger.runs())
    idle, reached = 0.0, spans[0][1]
    for start, end in spans:
        idle, reached = idle + max(0, start - reached), max(reached, end)
    length = reached - spans[0][0]
    show(
        ["Runs", "First to last, s", "No run under way, %", "Whole command, s"],
        [[len(spans), f"{length:.1f}", f"{100 * idle / length:.1f}", f"{seconds:.1f}"]],
    )


if __name__ == "__main__":
    main(throughput, start_up, driver_cost, scale, tuner_time)
