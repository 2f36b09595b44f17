"""What the headers of a table of results mean: a statistic, whose it is, and of which objective."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

from shopsolvers.io.declared import declared_metrics
from shopsolvers.io.words import meaning

VALUE = "value"
STATISTICS = ("best", "mean", "worst", "sd", "runs", "seconds")
ABOUT_INSTANCES = ("jobs", "machines", "size", "lower", "upper", "optimum")


def _by_word(words: dict[str, str]) -> dict[str, str]:
    return {word: key for key, others in words.items() for word in (key.replace("_", " "), *others.split(", "))}


_STATISTICS = _by_word(
    {
        VALUE: "objective, objective value, obj, result, cost, fitness, 目标值",
        "best": "min, minimum, best found, ub, 最好, 最优, 最小值",
        "mean": "avg, average, ave, aver, av, 平均, 平均值, 均值",
        "worst": "max, maximum, 最差, 最大值",
        "sd": "std, stdev, stddev, std dev, standard deviation, 标准差",
        "runs": "number of runs, n runs, replications, 运行次数",
        "seconds": "time, t, cpu, cpu time, runtime, run time, sec, secs, mean time, avg time, average time, 时间",
    }
)
_ROLES = _by_word(
    {
        "algorithm": "alg, algo, method, solver, heuristic, approach, 算法",
        "seed": "run, replication, rep, repetition, trial, random seed",
        "source": "reference, ref, citation, cite, paper, 来源",
        "jobs": "n, number of jobs, 工件数",
        "machines": "m, number of machines, 机器数",
        "size": "n m, nxm, n x m, n × m, n×m, 规模",
        "status": "state, solver status, solve status, termination, termination status, 状态",
        "note": "caveats",
    }
)
_DERIVED = re.compile(r"\b(gap|a?rpd|a?rpi|rdi|m?re|dev|deviation|error|evaluations|iterations)\b|%")
_SECONDS_IN = {"ms": 1e-3, "msec": 1e-3, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_UNIT = re.compile(r"\s*[(\[/_ ]\s*(s|ms|msec|secs?|seconds|min|minutes|h|hours)\.?\s*[)\]]?$", re.IGNORECASE)
_WORD = re.compile(r"[^\s_.:()\[\]-]+")


class Heading(NamedTuple):
    """The meaning of one column's header."""

    role: str  # a statistic, `value`, `instance` and the like; `other` where the words say nothing
    owner: str = ""  # the algorithm, in a wide table
    objective: str = ""
    unit: float = 1  # seconds in the column's unit of time
    is_told: bool = False  # by the user


def _plain(text: str) -> str:
    return " ".join(_WORD.findall(unicodedata.normalize("NFKC", text).casefold()))


@cache
def _objectives(own: str) -> dict[str, str]:
    """Each objective by what a header may call it. `own` is the study's, unless that could be a statistic."""
    declared = _by_word(declared_metrics())
    if _plain(own) in _STATISTICS:
        return declared
    return {_plain(own): own} | declared


def objective_named(text: str, own: str) -> str:
    return _objectives(own).get(_plain(text), text)


def _statistic(words: list[str], own: str) -> Heading | None:
    """`best`, `makespan`, `best makespan` or `makespan best`."""
    objectives = _objectives(own)
    phrase = " ".join(words)
    if phrase in objectives:
        return Heading(VALUE, objective=objectives[phrase])
    if phrase in _STATISTICS:
        return Heading(_STATISTICS[phrase])
    for word, rest in ((words[0], " ".join(words[1:])), (words[-1], " ".join(words[:-1]))):
        if _STATISTICS.get(word) in STATISTICS[:4] and (rest in objectives or _STATISTICS.get(rest) == VALUE):
            return Heading(_STATISTICS[word], objective=objectives.get(rest, ""))
    return None


def _owned(header: str, own: str) -> Heading | None:
    """A statistic, perhaps with an algorithm's name before or after it."""
    found = list(_WORD.finditer(header))
    words = [_plain(each[0]) for each in found]
    for cut in range(len(words)):
        heading = _statistic(words[cut:], own)
        if heading:
            owner = header[: found[cut].start()].rstrip(" _.:-([")
            if not owner or words[cut:] != ["t"]:
                return heading._replace(owner=owner)
            return None
    for cut in range(len(words) - 1, 0, -1):
        if words[:cut] != ["t"] and (heading := _statistic(words[:cut], own)):
            owner = header[found[cut].start() :]
            return heading._replace(owner=owner.removesuffix(")") if "(" not in owner else owner)
    return None


def heading_of(header: str, own: str, above: str = "") -> Heading:
    """`own` is the study's objective. `above` is what stands over the column, in a header of two rows."""
    if not above and (role := _ROLES.get(_plain(header))):
        return Heading(role)
    if not above and meaning(header) in ("instance", "name", "note", *ABOUT_INSTANCES) and _plain(header) != "best":
        return Heading(meaning(header).replace("name", "instance"))
    unit = _UNIT.search(header)
    heading = _owned(header[: unit.start()], own) if unit else None
    if unit and heading and heading.role == "seconds":
        heading = heading._replace(unit=_SECONDS_IN.get(unit[1].lower(), 1))
    else:
        heading = _owned(header, own)
    if (not heading or heading.role != "sd") and _DERIVED.search(_plain(f"{above} {header}")):
        return Heading("derived")
    if not above:
        return heading or Heading("other", header)
    if heading and not heading.owner:
        return heading._replace(owner=above)
    outer = heading_of(above, own)  # the statistic may be above, and the algorithms beneath it
    if outer.role in (VALUE, *STATISTICS) and not outer.owner:
        return outer._replace(owner=header)
    return Heading("derived")
