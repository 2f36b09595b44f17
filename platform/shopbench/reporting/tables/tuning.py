"""The tables of a tuning."""

from collections.abc import Iterator
from typing import Any

import scipy

from shopbench.reporting.tables.table import NOTHING, Table, count, least_in_bold, number, probability, text

_SCORE = "Score: about the percentage above the default, on the same instances. A run with no value scores 200."


def _configuration(tuning: dict[str, Any]) -> Table:
    default, tuned = tuning["trials"][0]["setting"], tuning["trials"][tuning["winner"]]["setting"]
    has_importance = bool(tuning["importance"])
    rows = [
        [*map(text, [name, domain, default.get(name, "–"), tuned.get(name, "–")])]
        + [number(tuning["importance"].get(name))] * has_importance
        for name, domain in tuning["space"].items()
    ]
    header = ["Parameter", "Space", "Default", "Tuned", *["Importance"] * has_importance]
    return Table("tuned", f"The tuned setting of {tuning['algorithm']}", header, rows, [tuning["test"]["words"]])


def _trials(tuning: dict[str, Any]) -> Iterator[Table]:
    trials, names = tuning["trials"], list(tuning["space"])

    def values(trial: dict[str, Any]) -> list:
        found = [trial["setting"].get(name, "–") for name in names]
        return [text(each)._replace(value=each if type(each) in (int, float) else None) for each in found]

    rows = [
        [
            count(each["number"]),
            text(trial["origin"]),
            count(each["pairs"]),
            number(100 * each["score"]),
            *values(trial),
        ]
        for each in tuning["finalists"]
        for trial in [trials[each["number"]]]
    ]
    notes = ["The winner is first. It is chosen by these scores together with what the search had shown.", _SCORE]
    yield Table(
        "final_race", "The final race, on fresh seeds", ["Trial", "Origin", "Pairs", "Score", *names], rows, notes
    )
    rows = [
        [count(trial["number"]), text(trial["origin"]), count(trial["runs"]), count(trial["failures"])]
        + [number(100 * trial["score"]), *values(trial)]
        for trial in trials
    ]
    yield Table("trials", "Every trial", ["Trial", "Origin", "Runs", "No value", "Score", *names], rows, [_SCORE])


def _taguchi(analysis: dict[str, Any]) -> Iterator[Table]:
    levels, means = analysis["levels"], analysis["level_means"]
    response = "RDI" if analysis["is_index"] else "RPD %"
    rows = [
        [
            count(index),
            *(text(values[level]) for values, level in zip(levels.values(), row, strict=True)),
            number(mean),
            ratio,
        ]
        for index, (row, mean, ratio) in enumerate(
            zip(analysis["rows"], analysis["responses"], least_in_bold(analysis["ratios"], 2, sign=-1), strict=True), 1
        )
    ]
    notes = [
        f"Each row ran on every training instance with {analysis['seeds']} seeds. The response is the "
        "deviation from the best value of any row. S/N = –10 log10 of its mean square, and at most 40 dB."
    ]
    yield Table(
        "taguchi_design", f"The orthogonal array {analysis['array']}", ["Row", *levels, response, "S/N"], rows, notes
    )

    columns = [least_in_bold(each, 2, sign=-1) for each in means]
    rows = [
        [text(f"Level {level + 1}"), *(column[level] if level < len(column) else NOTHING for column in columns)]
        for level in range(max(map(len, means)))
    ]
    deltas = [max(each) - min(each) for each in means]
    rows += [
        [text("Delta"), *map(number, deltas)],
        [text("Rank"), *map(count, scipy.stats.rankdata([-each for each in deltas], "min"))],
    ]
    notes = ["Levels: " + "; ".join(f"{name} {', '.join(map(str, values))}" for name, values in levels.items()) + "."]
    yield Table("taguchi_response", "Response table of mean S/N ratios", ["", *levels], rows, notes)

    rows = [
        [text(name + " (pooled)" * line.get("pooled", False)), count(line["freedom"]), number(line["squares"], 3)]
        + [number(line["squares"] / line["freedom"] if line["freedom"] and name != "Total" else None, 3)]
        + [number(line.get("F")), probability(line.get("p")), number(line["contribution"])]
        for name, line in zip([*levels, "Error", "Total"], analysis["anova"], strict=True)
    ]
    notes = ["The design is saturated, so the error is made of the pooled factors, which flatters F."]
    header = ["Source", "DF", "SS", "MS", "F", "p", "Contribution %"]
    yield Table(
        "taguchi_anova",
        "ANOVA of the S/N ratios",
        header,
        rows,
        notes * any("pooled" in each for each in analysis["anova"]),
    )

    rows = [
        [text(each["what"]), count(each["runs"]), number(each["response"]), number(each["ratio"])]
        + [number(analysis["expected_ratio"]) if each["what"] == "predicted best" else NOTHING]
        for each in analysis["confirmation"]
    ]
    notes = ["Predicted best: " + ", ".join(f"{name} {value}" for name, value in analysis["predicted"].items()) + "."]
    header = ["Setting", "Runs", response, "S/N", "Predicted S/N"]
    yield Table("taguchi_confirmation", "Confirmation, on fresh seeds", header, rows, notes)


def tuning_tables(tuning: dict[str, Any]) -> list[Table]:
    tables = [_configuration(tuning), *(_taguchi(tuning["taguchi"]) if tuning["taguchi"] else ()), *_trials(tuning)]
    if tuning["ablation"]:
        rows = [
            [count(step), text(each["change"]), number(each["gain"])] for step, each in enumerate(tuning["ablation"], 1)
        ]
        notes = ["The gain over the default after each change, on one seed of up to 20 test instances."]
        tables.insert(
            1, Table("ablation", "From the default to the tuned setting", ["Step", "Change", "Gain %"], rows, notes)
        )
    return tables
