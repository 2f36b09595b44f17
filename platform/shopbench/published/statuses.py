"""What a run's status says about the value beside it."""

import re

from shopbench.published.told import FAILED, FEASIBLE, Told

NOT_RUN = "missing"  # as our own tables of runs have it
_FAILURE = re.compile(
    r"fail|error|err$|crash|exception|infeasible|invalid|abort|kill|segfault|memout|oom$|out of memory|unsolved|"
    r"unsat|unknown|no solution|nosolution|no feasible|not (solved|feasible|found)|none$|false$|失败"
)
_SUCCESS = re.compile(
    r"(sub ?)?opt|feas|ok$|succe|solved|done|finished|complete|reported|sat$|satisf|valid|true$|proved|proven|成功"
)


def status_of(text: str, told: Told) -> str:
    """FAILED, FEASIBLE or NOT_RUN; empty where the word does not tell, as with `timeout`."""
    words = " ".join(re.split(r"[\W_]+", text.casefold())).strip()
    if not text:
        return FEASIBLE
    if given := told.status(text):
        return given
    if words == NOT_RUN:
        return NOT_RUN
    if any(_FAILURE.match(words, start.start()) for start in re.finditer(r"\b\w", words)):
        return FAILED
    return FEASIBLE if _SUCCESS.match(words) else ""
