"""The tables of a tuning."""

from collections.abc import Iterable

import scipy

from shopbench.ledger.tuning_outcome import TaguchiAnalysis, TrialSummary, TuningOutcome
from shopbench.reporting.tables.table import NOTHING, Cell, Table, count, least_in_bold, number, probability, text

_SCORE = "Score: about the percentage above the default, on the same instances. A run with no value scores 200."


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
    return Table("tuned", f"The tuned configuration of {tuning.algorithm}", header, rows, [tuning.test.words])


def _ablation(tuning: TuningOutcome) -> Table:
    rows = [[count(position), text(step.change), number(step.gain)] for position, step in enumerate(tuning.ablation, 1)]
    notes = ["The gain over the default after each change, on one seed of up to 20 test instances."]
    return Table("ablation", "From the default to the tuned configuration", ["Step", "Change", "Gain %"], rows, notes)


def _parameter_cells(trial: TrialSummary, names: Iterable[str]) -> list[Cell]:
    cells = []
    for name in names:
        value = trial.configuration.get(name, "–")
        is_number = type(value) in (int, float)
        cells.append(Cell(str(value), value if is_number else None))
    return cells


def _final_race(tuning: TuningOutcome) -> Table:
    rows = []
    for finalist in tuning.finalists:
        trial = tuning.trials[finalist.number]
        row = [count(trial.number), text(trial.origin), count(finalist.pairs), number(100 * finalist.score)]
        rows.append(row + _parameter_cells(trial, tuning.space))
    header = ["Trial", "Origin", "Pairs", "Score", *tuning.space]
    notes = ["The winner is first. It is chosen by these scores together with what the search had shown.", _SCORE]
    return Table("final_race", "The final race, on fresh seeds", header, rows, notes)


def _trials(tuning: TuningOutcome) -> Table:
    rows = []
    for trial in tuning.trials:
        row = [count(trial.number), text(trial.origin), count(trial.runs), count(trial.failures)]
        rows.append([*row, number(100 * trial.score), *_parameter_cells(trial, tuning.space)])
    header = ["Trial", "Origin", "Runs", "No value", "Score", *tuning.space]
    return Table("trials", "Every trial", header, rows, [_SCORE])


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


def _taguchi_response(analysis: TaguchiAnalysis) -> Table:
    columns = [least_in_bold(means, 2, sign=-1) for means in analysis.level_means]
    rows = []
    for level in range(max(map(len, columns))):
        cells = [column[level] if level < len(column) else NOTHING for column in columns]
        rows.append([text(f"Level {level + 1}"), *cells])

    deltas = [max(means) - min(means) for means in analysis.level_means]
    ranks = scipy.stats.rankdata([-delta for delta in deltas], "min")
    rows.append([text("Delta"), *map(number, deltas)])
    rows.append([text("Rank"), *map(count, ranks)])

    listed = [f"{name} {', '.join(map(str, values))}" for name, values in analysis.levels.items()]
    notes = [f"Levels: {'; '.join(listed)}."]
    return Table("taguchi_response", "Response table of mean S/N ratios", ["", *analysis.levels], rows, notes)


def _taguchi_anova(analysis: TaguchiAnalysis) -> Table:
    rows = []
    for name, line in zip([*analysis.levels, "Error", "Total"], analysis.anova, strict=True):
        source = f"{name} (pooled)" if line.pooled else name
        if line.freedom and name != "Total":
            mean_square = line.squares / line.freedom
        else:
            mean_square = None
        sizes = [count(line.freedom), number(line.squares, 3), number(mean_square, 3)]
        rows.append([text(source), *sizes, number(line.F), probability(line.p), number(line.contribution)])

    notes = []
    if any(line.pooled for line in analysis.anova):
        notes.append("The design is saturated, so the error is made of the pooled factors, which flatters F.")
    header = ["Source", "DF", "SS", "MS", "F", "p", "Contribution %"]
    return Table("taguchi_anova", "ANOVA of the S/N ratios", header, rows, notes)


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
    if tuning.ablation:
        tables.append(_ablation(tuning))
    if tuning.taguchi:
        for build in (_taguchi_design, _taguchi_response, _taguchi_anova, _taguchi_confirmation):
            tables.append(build(tuning.taguchi))
    return [*tables, _final_race(tuning), _trials(tuning)]
