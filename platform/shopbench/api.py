"""The public functions. Each imports what it needs when it is called, so that `solve` loads neither pandas nor Ray."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shopbench.execution import single_run
from shopbench.plugins.stored_forms import require_chart
from shopbench.study.lookup import named_instance
from shopsolvers.engine.budget import Budget
from shopsolvers.engine.parameters import Value
from shopsolvers.engine.registry import Algorithm
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance
from shopsolvers.model.objective import Objective
from shopsolvers.model.problem import Problem
from shopsolvers.model.result import Result
from shopsolvers.model.schedule import Schedule
from shopsolvers.model.verdict import Verdict

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def read_instance(
    path: str | Path,
    format: str | None = None,
    *,
    instance: str | int | None = None,
    read: Mapping[Any, Any] | None = None,
    problem: Problem | str | Path | None = None,
) -> Instance:
    """Read one instance. The file's content decides how it is read.

    Args:
        path: A file, a workbook or a folder of CSV files. It may also be the name of a suite's instance, such as
            `mk10` or `brandimarte/mk10`.
        format: A format's name, or a description of the file's numbers: `flow: jobs machines times[job,machine]`.
        instance: Which instance of a file that holds several: its name, or its number from 1.
        read: The roles of columns or sheets that Shopbench cannot tell, such as `{"Quantity": "ignore"}`. For
            your own problem, the options of its `read`.
        problem: Your own problem, or the Python file that defines it.

    Returns:
        The instance. Its times are whole numbers of ticks.

    Raises:
        InputError: If the file cannot be read, or could mean more than one instance.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("plant.csv").write_text("job,Lathe,Mill\\nShaft,4,6\\nGear,-,3\\n")
        >>> shopbench.read_instance("plant.csv")
        <parallel instance: 2 jobs, 2 machines>
    """
    _, found = named_instance(path, format, instance, read, problem)
    return found


def solve(
    instance: Instance | str | Path,
    algorithm: Algorithm | str = "auto",
    *,
    objective: str | Mapping[str, float] = "makespan",
    seconds: float | None = None,
    evaluations: int | None = None,
    seed: int = 1,
    params: Mapping[str, Value] | None = None,
    start: Schedule | str | Path | None = None,
    problem: Problem | str | Path | None = None,
) -> Result:
    """Run one algorithm once, in this process. Nothing is stored.

    Args:
        instance: An instance, or anything that `read_instance` takes as its path.
        algorithm: A built-in algorithm's name, a plug-in's `.py` file, a `tuned.yaml` file, or a function that was
            declared with `algorithm`.
        objective: A metric, or the weights of several metrics.
        seconds: A budget in seconds.
        evaluations: A budget in evaluations. Without any budget, the algorithm runs to its own stop.
        seed: A whole number from 0 to 2,147,483,647.
        params: Values of the algorithm's parameters. The others keep their defaults.
        start: A feasible schedule to begin from, or its file. `auto`, `annealing`, `cp-sat` and plug-ins take one,
            and the result is never worse than it.
        problem: Your own problem, where `instance` is a path.

    Returns:
        The result, with the checker's values. An error inside the algorithm gives a result whose status is `failed`.

    Raises:
        InputError: If an argument is wrong, or the algorithm does not support the instance or the objective.

    Example:
        >>> result = shopbench.solve("product-a", "machine-weight")
        >>> print(result.status, result.objective)
        feasible 30
    """
    loaded = single_run.instance_of(instance, problem)
    budget = Budget(seconds, None if evaluations is None else int(evaluations))
    return single_run.solve_once(loaded, algorithm, Objective.parse(objective), budget, seed, params or {}, start)


def check(instance: Instance | str | Path, schedule: Any, *, problem: Problem | str | Path | None = None) -> Verdict:
    """Verify a solution, and compute its metrics.

    Args:
        instance: An instance, or anything that `read_instance` takes as its path.
        schedule: A schedule, a solution of your own problem, or a file that holds either.
        problem: Your own problem, where `instance` is a path.

    Returns:
        The verdict. It has every broken constraint or, if there is none, the metrics.

    Raises:
        InputError: If the instance or the solution cannot be read. An infeasible solution is no error.

    Example:
        >>> instance = shopbench.read_instance("product-a")
        >>> schedule = shopbench.solve(instance, "machine-weight").schedule
        >>> verdict = shopbench.check(instance, schedule)
        >>> verdict.feasible, verdict.metrics["makespan"]
        (True, 30)
    """
    loaded = single_run.instance_of(instance, problem)
    single_run.count_evaluations(1)
    return loaded.check(single_run.solution_of(loaded, schedule))


def gantt(instance: Instance | str | Path, schedule: Schedule | str | Path, title: str = "") -> "Figure":
    """Draw a schedule as a Gantt chart.

    Args:
        instance: An instance, or anything that `read_instance` takes as its path.
        schedule: A feasible schedule, or its file.
        title: The text above the chart.

    Returns:
        A Matplotlib figure. A notebook shows it as it is.

    Raises:
        InputError: If the schedule is infeasible, or the problem's solutions are not schedules.

    Example:
        >>> schedule = shopbench.solve("product-a", "machine-weight").schedule
        >>> figure = shopbench.gantt("product-a", schedule, "Product A")
        >>> figure.savefig("product-a.pdf")
    """
    from shopbench.reporting.figures.gantt import gantt
    from shopbench.reporting.figures.style import styled

    loaded = single_run.instance_of(instance)
    require_chart(loaded)
    solution = single_run.solution_of(loaded, schedule)
    verdict = loaded.check(solution)
    if not verdict.feasible:
        raise InputError(f"the schedule is infeasible: {verdict.violations[0]}")
    with styled():
        return gantt(loaded, solution, title)


def run(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path = "results",
    address: str | None = None,
    workers: int | None = None,
    remake: bool = False,
) -> "pd.DataFrame":
    """Run or resume a study, and build its report, as `shopbench run` does.

    Args:
        study: A study file, the name of a shipped study, or a dictionary with the keys of a study file. In a
            dictionary, paths start from the working folder, and an algorithm or a problem may be the object itself.
        out: The folder for results. The study gets a folder of its own name in it.
        address: A Ray cluster's address. Without it, the Ray that your program has started is used, or else a new one.
        workers: The most workers to use. By default there is one for each physical core.
        remake: Whether to rerun what an earlier revision of an algorithm finished.

    Returns:
        A row for each run, as `load_runs` gives it. A run that failed is a row too, and no error.

    Raises:
        InputError: If the study or one of its files is wrong, the disk is full, or Ray does not start.

    Example:
        >>> study = {
        ...     "name": "first",
        ...     "instances": [{"suite": "paper-examples", "where": {"name": "product-a"}}],
        ...     "algorithms": ["machine-weight", "ga"],
        ...     "seeds": 2,
        ...     "budget": {"evaluations": 500},
        ... }
        >>> runs = shopbench.run(study)
        >>> runs["algorithm"].tolist()
        ['machine-weight', 'ga', 'ga']
    """
    from shopbench.execution.executor import Options
    from shopbench.workflow import run_study

    return load_runs(run_study(study, Options(Path(out), address, workers, remake=remake)))


def tune(
    tuning: str | Path | Mapping[str, Any],
    *,
    out: str | Path = "results",
    address: str | None = None,
    workers: int | None = None,
    remake: bool = False,
) -> "pd.DataFrame":
    """Run or resume a tuning, and build its report, as `shopbench tune` does.

    Args:
        tuning: A tuning file, the name of a shipped tuning, irace's `scenario.txt`, or a dictionary with the keys of
            a tuning file.
        out: The folder for results. The tuning gets a folder of its own name in it, which holds `tuned.yaml`.
        address: A Ray cluster's address, as in `run`.
        workers: The most workers to use.
        remake: Whether to rerun a tuning that an earlier revision of the algorithm finished.

    Returns:
        A row for each trial, with the winner first. The columns are `trial`, `origin`, `runs`, `failures`, `score`
        and `params`, which holds the configuration.

    Raises:
        InputError: If the tuning or one of its files is wrong, or its first runs all fail.

    Example:
        >>> small = {"jobs": 20, "machines": 5}
        >>> tuning = {
        ...     "algorithm": "annealing",
        ...     "train": [{"suite": "flow-shops", "where": small | {"replicate": 1}}],
        ...     "test": [{"suite": "flow-shops", "where": small | {"replicate": 2}}],
        ...     "budget": {"evaluations": 200},
        ...     "runs": 40,
        ... }
        >>> trials = shopbench.tune(tuning)
        >>> sorted(trials["params"][0])
        ['cold', 'hot']
    """
    import pandas as pd

    from shopbench.execution.executor import Options
    from shopbench.ledger.database import reading
    from shopbench.ledger.plan import newest_plan
    from shopbench.workflow import run_tuning

    folder = run_tuning(tuning, Options(Path(out), address, workers, remake=remake))
    with reading(folder) as ledger:
        plan = newest_plan(ledger)
    assert plan is not None and plan.tuning is not None

    winner = plan.tuning.winning_trial
    trials = [winner, *(trial for trial in plan.tuning.trials if trial is not winner)]
    rows = [(each.number, each.origin, each.runs, each.failures, each.score, each.configuration) for each in trials]
    return pd.DataFrame(rows, columns=["trial", "origin", "runs", "failures", "score", "params"])


def load_runs(folder: str | Path, *, plan: int | None = None) -> "pd.DataFrame":
    """Read the runs of a study or a tuning from its ledger.

    Args:
        folder: The study's folder, such as `results/first`.
        plan: The number of a plan. By default it is the newest plan that is finished.

    Returns:
        The rows of `runs.csv`: one for each run, with its status, objective, metrics, factors and gap.

    Raises:
        InputError: If the folder holds no ledger, or the ledger has no such plan.

    Example:
        With the study from the example of `run`:

        >>> runs = shopbench.load_runs("results/first")
        >>> runs.loc[0, ["instance", "algorithm", "objective"]].tolist()
        ['product-a', 'machine-weight', np.float64(30.0)]
    """
    from shopbench.analysis.frame import runs_frame
    from shopbench.analysis.references import References
    from shopbench.analysis.runs import StudyRuns
    from shopbench.ledger.database import reading
    from shopbench.ledger.plan import plan_of

    with reading(Path(folder)) as ledger:
        study = StudyRuns(ledger, plan_of(ledger, plan))
        return runs_frame(study, References(study))


def report(
    folder: str | Path, *, baseline: str | None = None, plan: int | None = None, study: str | Path | None = None
) -> "dict[str, pd.DataFrame]":
    """Build a report again from its ledger, as `shopbench report` does. Nothing is run.

    Args:
        folder: The folder of a study or a tuning.
        baseline: The label of the algorithm that improvements are measured against.
        plan: The number of a plan. By default it is the newest plan that is finished.
        study: A study file whose key `report` chooses what the tables show.

    Returns:
        The report's tables, by name. Each frame has its notes in `attrs["notes"]`.

    Raises:
        InputError: If the folder holds no ledger, or a label or a plan is unknown.

    Example:
        With the study from the example of `run`:

        >>> tables = shopbench.report("results/first")
        >>> tables["summary"]["Algorithm"].tolist()
        ['machine-weight', 'ga']
    """
    from shopbench.analysis.choices import current_choices
    from shopbench.ledger.database import reading
    from shopbench.ledger.plan import plan_of
    from shopbench.reporting.build import build_report

    study_file = Path(study) if study else None
    baselines = [baseline] if baseline else []
    with reading(Path(folder)) as ledger:
        chosen = plan_of(ledger, plan)
        tables = build_report(ledger, chosen, current_choices(ledger, chosen, study_file, baselines))
    return {table.name: table.frame() for table in tables}


def compare(
    *sources: str | Path, out: str | Path = "results/comparison", read: Mapping[Any, Any] | None = None
) -> "dict[str, pd.DataFrame]":
    """Report on finished studies and published results together, as `shopbench compare` does. Nothing is run.

    Args:
        *sources: The folders of finished studies, and CSV files or workbooks of results.
        out: The folder for the new ledger and its report.
        read: Roles for the tables' columns, such as `{"inst.id": "instance"}`; or `{"better": "larger"}`.

    Returns:
        The report's tables by name, as `report` gives them.

    Raises:
        InputError: If a source cannot be read or is unfinished, or two sources have different objectives.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("theirs.csv").write_text("instance,algorithm,mean\\nmk01,GA,41.5\\nmk01,SA,40.5\\n")
        >>> tables = shopbench.compare("theirs.csv")
        >>> tables["summary"]["Rank"].tolist()
        [2, 1]
    """
    from shopbench.ledger.combining import combine

    return report(combine([Path(source) for source in sources], Path(out), read))


def replay(folder: str | Path, *, sample: int | None = 20, plan: int | None = None) -> "pd.DataFrame":
    """Repeat stored runs, and compare their results exactly, as `shopbench replay` does.

    A ledger holds the source of its plug-ins, and this runs it. Replay only ledgers whose authors you trust.

    Args:
        folder: The folder of a study or a tuning.
        sample: How many runs to repeat, spread over the algorithms. `None` repeats all.
        plan: The number of a plan. By default it is the newest plan that is finished.

    Returns:
        A row for each run, with its `instance`, `algorithm`, `seed`, `outcome` and `why`. The outcome is `identical`;
        `checked`, where only the stored schedule could be verified; `unchecked`; or `different`.

    Raises:
        InputError: If the folder holds no ledger, or the ledger has no such plan. A difference is no error.

    Example:
        With the study from the example of `run`:

        >>> shopbench.replay("results/first")["outcome"].tolist()
        ['identical', 'identical', 'identical']
    """
    import pandas as pd

    from shopbench.execution.replay import Replay, Replayed
    from shopbench.ledger.database import reading

    with reading(Path(folder)) as ledger:
        lines = list(Replay(ledger, plan).runs(sample, lambda *_: None))
    return pd.DataFrame(lines, columns=list(Replayed._fields))
