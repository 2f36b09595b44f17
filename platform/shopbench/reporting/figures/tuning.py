"""The figures of a tuning."""

import math
from collections.abc import Iterator

import numpy as np

from shopbench.analysis.taguchi import level_means
from shopbench.ledger.tuning_outcome import TaguchiAnalysis, TuningOutcome
from shopbench.reporting.figures import parts
from shopbench.reporting.figures.lettering import height_of, wrapped
from shopbench.reporting.figures.style import COLOURS, NamedFigure, canvas
from shopbench.reporting.tables.tuning import ablation_basis


def _history(tuning: TuningOutcome) -> NamedFigure:
    trials = tuning.trials
    figure = canvas()
    axes = figure.subplots()
    scores = 100 * np.array([trial.score for trial in trials])
    ceiling = max(np.quantile(scores, 0.9), scores[0])
    sizes = np.array([3 + min(trial.runs, 40) for trial in trials])
    is_cut = scores > ceiling
    numbers = np.arange(len(trials))
    axes.scatter(numbers[~is_cut], scores[~is_cut], sizes[~is_cut], COLOURS[0], alpha=0.5, linewidths=0, label="trial")
    if is_cut.any():
        axes.scatter(numbers[is_cut], [ceiling] * is_cut.sum(), 14, COLOURS[0], marker="^", label="higher than shown")
    axes.step(numbers, np.minimum.accumulate(scores), where="post", color="black", linewidth=1, label="best so far")
    axes.axhline(scores[0], color=COLOURS[1], linestyle="--", label="default")
    axes.plot(tuning.winner, min(scores[tuning.winner], ceiling), "*", color="black", markersize=12, label="winner")
    axes.set(xlabel="trial", ylabel="score, %")
    axes.locator_params(axis="x", integer=True)
    axes.grid(True)
    parts.add_legend(figure, *axes.get_legend_handles_labels())
    return NamedFigure(
        "history", "The trials in order. A lower score is better, and a larger dot went further in the race.", figure
    )


def _front(tuning: TuningOutcome) -> NamedFigure:
    figure = canvas()
    axes = figure.subplots()
    default, *members = tuning.tested_front
    best = np.array(sorted(each.means for each in tuning.tested_front if not each.is_beaten))
    axes.step(*best.T, where="post", color=COLOURS[0], linewidth=1)
    for label, is_beaten, fill in (("on the front", False, COLOURS[0]), ("beaten in the test", True, "white")):
        points = np.array([each.means for each in members if each.is_beaten == is_beaten])
        if len(points):
            axes.plot(*points.T, "o", color=COLOURS[0], markerfacecolor=fill, label=label)
    axes.plot(*default.means, "s", color=COLOURS[1], label="default")
    spans = np.ptp([each.means for each in tuning.tested_front], axis=0)
    labelled = np.full(2, np.inf)
    for each in sorted(members, key=lambda each: each.means):
        has_room = (np.abs(each.means - labelled) > 0.12 * spans).any()
        if not each.is_beaten and has_room:
            axes.annotate(str(each.number), (each.means[0], each.means[1]), (4, 4), textcoords="offset points")
            labelled = np.array(each.means)
    axes.set(xlabel=f"mean {tuning.aim_words[0]}", ylabel=f"mean {tuning.aim_words[1]}")
    axes.margins(0.12)
    axes.grid(True)
    parts.add_legend(figure, *axes.get_legend_handles_labels())
    return NamedFigure(
        "tuned_front", "The front of configurations on the test instances, and some of their trials.", figure
    )


def _bars(name: str, caption: str, values: dict[str, float], unit: str) -> NamedFigure:
    figure, axes, places = parts.rows(list(values))
    bars = axes.barh(places, list(values.values()), 0.16, color=COLOURS[0])
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.use_sticky_edges = min(values.values()) >= 0
    axes.margins(x=0.6)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(False)
    axes.set_xlabel(unit)
    return NamedFigure(name, caption, figure)


def _main_effects(analysis: TaguchiAnalysis, name: str, what: str, unit: str, values: list[float]) -> NamedFigure:
    """`values` has one for each row of the array."""
    figure, panels, width = parts.panels(len(analysis.levels))
    by_factor = level_means(np.array(analysis.rows), np.array(values))
    room = 0.0
    for axes, (factor, levels), means in zip(panels, analysis.levels.items(), by_factor, strict=True):
        axes.plot(range(len(means)), means, "o-", color=COLOURS[0])
        axes.axhline(float(np.mean(values)), color="black", linestyle=":", linewidth=0.8)
        title = wrapped(factor, width)
        axes.set_title(title)
        room = max(room, parts.name_levels(axes, levels, width) + height_of(title) - 0.15)
    parts.grow(figure, room * math.ceil(len(panels) / 2))
    figure.supylabel(unit)
    return NamedFigure(name, f"Main effects on {what}. The dotted line is the overall mean.", figure)


def tuning_figures(tuning: TuningOutcome) -> Iterator[NamedFigure]:
    taguchi = tuning.taguchi
    if taguchi:
        yield _main_effects(taguchi, "main_effects", "the S/N ratio", "mean S/N ratio, dB", taguchi.ratios)
        unit = "mean RDI" if taguchi.is_index else "mean RPD, %"
        yield _main_effects(taguchi, "main_effects_means", "the mean response", unit, taguchi.responses)
    if tuning.tested_front:
        yield _front(tuning)
    yield _history(tuning)
    if tuning.importance:
        yield _bars(
            "importance",
            "Each parameter's share in how the model's score varies.",
            tuning.importance,
            "share of importance",
        )
    steps = {each.change: each.gain for each in tuning.ablation if each.gain is not None}
    if steps:
        caption = "Ablation: the gain over the default after each change, on the way to the tuned configuration."
        yield _bars("ablation", f"{caption} {ablation_basis(tuning)}", steps, "gain so far, %")
