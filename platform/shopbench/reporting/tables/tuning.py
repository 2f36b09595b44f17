"""The tables of a tuning."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from shopbench.analysis.taguchi import anova, corrected_p, level_means
from shopbench.ledger.tuning_outcome import TaguchiAnalysis, TuningOutcome, Validation
from shopbench.reporting.tables.table import NOTHING, Cell, Table, count, least_in_bold, number, probability, text

_SCORE = (
    "Score: about the percentage above the default, on the same instances. "
    "A run with no value scores 200, unless such runs befall all configurations alike."
)


def ablation_basis(tuning: TuningOutcome) -> str:
    if tuning.is_ablation_whole:
        return "It is over all the test runs, and so ends at the verdict's gain."
    verdict = f"The verdict, over all the test runs, is {tuning.test.gain:+.2f} %."
    return f"It is a rough figure, from one seed on up to 20 test instances. {verdict}"


def _tuned(tuning: TuningOutcome) -> Table:
    default = tuning.default_trial.configuration
    tuned = tuning.winning_trial.configuration
    header = ["Parameter", "Space", "Default", "Tuned"]
    if tuning.importance:
        header.append("Importance")

    rows = []
    for name, values in tuning.space.items():
        row = [text(name), text(values), text(default.get(name, "–")), text(tuned.get(name, "–"))]
        if tuning.importance:
            row.append(number(tuning.importance.get(name)))
        rows.append(row)
    notes = [tuning.test.words]
    if tuning.levels_test:
        notes[0] += f" {tuning.levels_test.words}"
    if tuning.importance:
        notes.append("Importance: the parameter's share in how the model's score varies over the whole space.")
    return Table("tuned", f"The tuned configuration of {tuning.algorithm}", header, rows, notes)


def _ablation(tuning: TuningOutcome) -> Table:
    rows = [[count(position), text(step.change), number(step.gain)] for position, step in enumerate(tuning.ablation, 1)]
    notes = [f"The gain over the default after each change. {ablation_basis(tuning)}"]
    return Table("ablation", "From the default to the tuned configuration", ["Step", "Change", "Gain %"], rows, notes)


def _parameter_cells(configuration: Mapping[str, Any], names: Iterable[str]) -> list[Cell]:
    cells = []
    for name in names:
        value = configuration.get(name, "–")
        is_number = type(value) in (int, float)
        cells.append(Cell(str(value), value if is_number else None))
    return cells


def _final_race(tuning: TuningOutcome) -> Table:
    rows = []
    for finalist in tuning.finalists:
        trial = tuning.trials[finalist.number]
        row = [count(trial.number), text(trial.origin), count(finalist.pairs), number(100 * finalist.score)]
        rows.append(row + _parameter_cells(trial.configuration, tuning.space))
    header = ["Trial", "Origin", "Pairs", "Score", *tuning.space]
    notes = ["The winner is first. It is chosen by these scores together with what the search had shown.", _SCORE]
    return Table("final_race", "The final race, on fresh seeds", header, rows, notes)


def _trials(tuning: TuningOutcome) -> Table:
    rows = []
    for trial in tuning.trials:
        row = [count(trial.number), text(trial.origin), count(trial.runs), count(trial.failures)]
        rows.append([*row, number(100 * trial.score), *_parameter_cells(trial.configuration, tuning.space)])
    header = ["Trial", "Origin", "Runs", "No value", "Score", *tuning.space]
    return Table("trials", "Every trial", header, rows, [_SCORE])


def _front(tuning: TuningOutcome) -> Table:
    rows = []
    for member in sorted(tuning.tested_front, key=lambda member: member.means):
        trial = tuning.trials[member.number]
        row = [count(trial.number), text(trial.origin), *(Cell(f"{mean:.5g}", mean) for mean in member.means)]
        row += [count(member.failures), text("no" if member.is_beaten else "yes")]
        rows.append(row + _parameter_cells(trial.configuration, tuning.space))
    header = [
        "Trial",
        "Origin",
        *(f"Mean {words}" for words in tuning.aim_words),
        "No value",
        "On front",
        *tuning.space,
    ]
    notes = [
        "The default, and the configurations that the search put on the front. The means are over the test runs in "
        "which all of them have a value. One that another beats in both means is not on the front here."
    ]
    return Table("tuned_front", "The front of configurations, on the test instances", header, rows, notes)


def _levels(tuning: TuningOutcome, test: Validation) -> Table:
    rows = []
    for level, own in zip(tuning.levels, tuning.level_tests, strict=True):
        row = [text(level.level), count(level.runs), count(own.instances), number(own.gain)]
        rows.append(row + _parameter_cells(level.configuration, tuning.space))
    header = [str(tuning.factor), "Runs", "Test instances", "Gain %", *tuning.space]
    notes = [test.words, "Gain: over the single best configuration, which had fewer runs and is where these started."]
    return Table("tuned_levels", f"A configuration for each level of {tuning.factor}", header, rows, notes)


def _response_name(analysis: TaguchiAnalysis) -> str:
    return "RDI" if analysis.is_index else "RPD %"


def _taguchi_design(analysis: TaguchiAnalysis) -> Table:
    ratios = least_in_bold(analysis.ratios, 2, sign=-1)
    rows = []
    for row, positions in enumerate(analysis.rows):
        levels = [text(values[at]) for values, at in zip(analysis.levels.values(), positions, strict=True)]
        rows.append([count(row + 1), *levels, number(analysis.responses[row]), ratios[row]])
    header = ["Row", *analysis.levels, _response_name(analysis), "S/N"]
    notes = [
        f"Each row ran on every training instance with {analysis.seeds} seeds. The response is the "
        "deviation from the best value of any row. S/N = –10 log10 of its mean square, and at most 40 dB."
    ]
    return Table("taguchi_design", f"The orthogonal array {analysis.array}", header, rows, notes)


def _response_table(analysis: TaguchiAnalysis, name: str, title: str, values: list[float], sign: int) -> Table:
    """`values` has one for each row of the array. `sign` is -1 where larger is better."""
    by_factor = [means.tolist() for means in level_means(np.array(analysis.rows), np.array(values))]
    columns = [least_in_bold(means, 2, sign=sign) for means in by_factor]
    rows = []
    for level in range(max(map(len, columns))):
        cells = [column[level] if level < len(column) else NOTHING for column in columns]
        rows.append([text(f"Level {level + 1}"), *cells])

    deltas = [max(means) - min(means) for means in by_factor]
    ranks = [1 + sum(other > delta for other in deltas) for delta in deltas]
    rows.append([text("Delta"), *map(number, deltas)])
    rows.append([text("Rank"), *map(count, ranks)])

    listed = [f"{factor} {', '.join(map(str, levels))}" for factor, levels in analysis.levels.items()]
    return Table(name, title, ["", *analysis.levels], rows, [f"Levels: {'; '.join(listed)}."])


def _taguchi_response(analysis: TaguchiAnalysis) -> Table:
    return _response_table(analysis, "taguchi_response", "Response table of mean S/N ratios", analysis.ratios, -1)


def _taguchi_means(analysis: TaguchiAnalysis) -> Table:
    title = f"Response table for means of the {_response_name(analysis)}"
    return _response_table(analysis, "taguchi_response_means", title, analysis.responses, 1)


def _taguchi_anova(analysis: TaguchiAnalysis) -> Table:
    """It is worked out again, as earlier releases stored p-values that did not allow for pooling."""
    lines = anova(np.array(analysis.rows), np.array(analysis.ratios))
    is_saturated = any(line.pooled for line in lines)
    rows = []
    for name, line, corrected in zip([*analysis.levels, "Error", "Total"], lines, corrected_p(lines), strict=True):
        source = f"{name} (pooled)" if line.pooled else name
        if line.freedom and name != "Total":
            mean_square = line.squares / line.freedom
        else:
            mean_square = None
        sizes = [count(line.freedom), number(line.squares, 3), number(mean_square, 3)]
        p_values = [line.p] if is_saturated else [line.p, corrected]
        rows.append([text(source), *sizes, number(line.F), *map(probability, p_values), number(line.contribution)])

    if is_saturated:
        tests = ["p"]
        note = (
            "The design is saturated, so the error is made of the weakest factors, which flatters F. "
            "p is the share of such experiments on pure noise in which any factor has so large an F."
        )
    else:
        tests = ["p", "Holm p"]
        note = "Judge by Holm p, which allows for the number of factors."
    header = ["Source", "DF", "SS", "MS", "F", *tests, "Contribution %"]
    return Table("taguchi_anova", "ANOVA of the S/N ratios", header, rows, [note])


def _taguchi_confirmation(analysis: TaguchiAnalysis) -> Table:
    rows = []
    for line in analysis.confirmation:
        if line.what == "predicted best":
            expected = number(analysis.expected_ratio)
        else:
            expected = NOTHING
        rows.append([text(line.what), count(line.runs), number(line.response), number(line.ratio), expected])
    predicted = ", ".join(f"{name} {value}" for name, value in analysis.predicted.items())
    header = ["Setting", "Runs", _response_name(analysis), "S/N", "Predicted S/N"]
    return Table(
        "taguchi_confirmation", "Confirmation, on fresh seeds", header, rows, [f"Predicted best: {predicted}."]
    )


def tuning_tables(tuning: TuningOutcome) -> list[Table]:
    """The first is the tuned configuration, with the verdict as its note."""
    tables = [_tuned(tuning)]
    if tuning.tested_front:
        tables.append(_front(tuning))
    if tuning.levels_test:
        tables.append(_levels(tuning, tuning.levels_test))
    if tuning.ablation:
        tables.append(_ablation(tuning))
    if tuning.taguchi:
        for build in (_taguchi_design, _taguchi_response, _taguchi_means, _taguchi_anova, _taguchi_confirmation):
            tables.append(build(tuning.taguchi))
    return [*tables, _final_race(tuning), _trials(tuning)]
