"""The figures in docs/papers.md that are not a table of a report. Run the shipped studies into results/ first."""

import shopbench
from common import main, show


def gats() -> None:
    runs, rows = shopbench.load_runs("results/gats"), []
    for factor in ("jobs", "machines", "family_size", "tau", "due_range"):
        means = runs.pivot_table("objective", factor, "algorithm")
        rows += [[factor, level, *(f"{each:.1f}" for each in row)] for level, row in means.iterrows()]
    show(["Factor", "Level", *means.columns], rows)


def ga_tabu() -> None:
    runs = shopbench.load_runs("results/ga-tabu").groupby("algorithm")
    rows = [
        [name, each["objective"].min(), each["objective"].max(), f"{each['converged_at'].mean():.0f}"]
        for name, each in runs
    ]
    show(["Algorithm", "Best", "Worst", "Converged at"], rows)


def machine_weight() -> None:
    runs = shopbench.load_runs("results/machine-weight").groupby("algorithm")
    rows = [
        [name, f"{100 * each['utilisation'].mean():.1f}", (each["status"] == "optimal").sum()] for name, each in runs
    ]
    show(["Algorithm", "Utilisation, %", "Known to be optimal"], rows)


def resource_ga() -> None:
    runs = shopbench.load_runs("results/resource-ga").query("algorithm == 'resource-ga'")
    ratios = (
        (runs["objective"] / runs["bound"]).groupby([runs["jobs"], runs["longest_time"]]).agg(["min", "max", "mean"])
    )
    show(["Jobs", "Up to", "Least", "Largest", "Mean"], [[*key, *row.round(3)] for key, row in ratios.iterrows()])
    print(f"{runs['fell_back_to_waits'].sum()} of {len(runs)} runs fell back to waits.")
    print(f"A run on 100 jobs takes {runs.query('jobs == 100')['seconds'].mean():.2f} s.\n")


def tabu_hyper() -> None:
    runs, rows = shopbench.load_runs("results/tabu-hyper"), []
    for metric in ("makespan", "total_setup"):
        means = runs.pivot_table(metric, "instance", "algorithm")
        for other in ("auto", "cp-sat", "nsga2"):
            above = 100 * (means["tabu-hyper"] / means[other] - 1)
            rows.append([metric, other, f"{above.mean():+.2f}", f"{above.max():+.2f}", (above < 0).sum()])
    show(["Metric", "Against", "Mean, %", "Largest, %", "Instances ahead"], rows)
    print(f"cp-sat proved {len(runs[(runs['algorithm'] == 'cp-sat') & (runs['status'] == 'optimal')])} optima.\n")


def tabu_hyper_sweeps() -> None:
    for study, setting in (("crews", "crew_swing"), ("lines", "line_capacity")):
        means = shopbench.load_runs(f"results/tabu-hyper-{study}").groupby(setting)["makespan"].mean()
        show([setting, "Mean makespan"], [[level, f"{mean:.0f}"] for level, mean in means.items()])


def tabu_hyper_stalls() -> None:
    rows = []
    for study in ("tabu-hyper", "tabu-hyper-crews", "tabu-hyper-lines"):
        runs = shopbench.load_runs(f"results/{study}").query("algorithm == 'tabu-hyper'")
        ratios = runs["objective"] / runs.groupby("instance")["objective"].transform("median")
        rows.append([study, len(runs), ratios.count(), f"{ratios.max():.3f}"])
    show(["Study", "Runs", "With a value", "Largest over its instance's median"], rows)


if __name__ == "__main__":
    main(gats, ga_tabu, machine_weight, resource_ga, tabu_hyper, tabu_hyper_sweeps, tabu_hyper_stalls)
