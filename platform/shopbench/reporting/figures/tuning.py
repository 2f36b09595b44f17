"""The figures of a tuning."""

import math
from collections.abc import Iterator
from textwrap import fill

import numpy as np

from shopbench.ledger.tuning_outcome import TaguchiAnalysis, TuningOutcome
from shopbench.reporting.figures.style import COLOURS, NamedFigure, add_legend, canvas, short

_ACROSS = 2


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
    axes.set(xlabel="trial", ylabel="score, % (lower is better)")
    axes.locator_params(axis="x", integer=True)
    axes.grid(True)
    add_legend(figure, *axes.get_legend_handles_labels())
    return NamedFigure("history", "The trials in order. A larger dot went further in the race.", figure)


def _bars(name: str, caption: str, values: dict[str, float], unit: str) -> NamedFigure:
    figure = canvas(0.6 + 0.3 * len(values))
    axes = figure.subplots()
    bars = axes.barh(range(len(values)), list(values.values()), 0.6, color=COLOURS[0])
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(values)), [fill(short(label, 48), 25) for label in values])
    axes.invert_yaxis()
    axes.margins(x=0.3)
    axes.axvline(0, color="black", linewidth=0.8)
    figure.suptitle(unit)
    return NamedFigure(name, caption, figure)


def _main_effects(analysis: TaguchiAnalysis) -> NamedFigure:
    levels = analysis.levels
    down = math.ceil(len(levels) / _ACROSS)
    figure = canvas(0.9 + 1.2 * down)
    panels = figure.subplots(down, min(len(levels), _ACROSS), sharey=True, squeeze=False).ravel()
    for axes, (name, values), means in zip(panels, levels.items(), analysis.level_means, strict=False):
        axes.plot(range(len(means)), means, "o-", color=COLOURS[0])
        axes.axhline(np.mean(analysis.ratios), color="black", linestyle=":", linewidth=0.8)
        axes.set_xticks(range(len(means)), [short(str(value), 8) for value in values])
        axes.margins(x=0.2)
        axes.set_title(short(name, 20))
    for axes in panels[len(levels) :]:
        axes.remove()
    figure.supylabel("mean S/N ratio, dB")
    return NamedFigure("main_effects", "Main effects on the S/N ratio. The dotted line is the overall mean.", figure)


def tuning_figures(tuning: TuningOutcome) -> Iterator[NamedFigure]:
    if tuning.taguchi:
        yield _main_effects(tuning.taguchi)
    yield _history(tuning)
    if tuning.importance:
        yield _bars("importance", "Parameter importance, by PED-ANOVA.", tuning.importance, "share of importance")
    steps = {each.change: each.gain for each in tuning.ablation}
    if steps:
        caption = "Ablation: the gain after each change, from the default down to the tuned configuration."
        yield _bars("ablation", caption, steps, "gain over the default so far, %")
