import shopbench


@shopbench.algorithm("notes", problem="parallel")
def f(instance, run):
    run.notes.update(
        objective=1,
        status="optimal",
        seed=99,
        algorithm="x",
        total_tardiness=1,
        gap=0,
        seconds=0,
        instance="z",
        cpu_seconds=5,
        jobs=1,
    )
    return instance.schedule([[0, 1, 2], [3, 4, 5]])
