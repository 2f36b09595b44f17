"""For a file that fits no format: the usual descriptions that use up its numbers exactly. None is chosen."""

import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from shopsolvers.io.advice import Advice
from shopsolvers.io.declared import declared_formats
from shopsolvers.io.descriptions.description import Description
from shopsolvers.io.descriptions.language import SKIP
from shopsolvers.io.descriptions.numbers import Numbers, in_array
from shopsolvers.io.descriptions.reading import instance_of
from shopsolvers.io.descriptions.walk import Misfit, Walk, fit
from shopsolvers.model.errors import InputError

_LONGEST_HEAD = 6
_MOST_OFFERS = 24
_MOST_NUMBERS_READ = 5_000_000  # over all offers, each of which is tried in full
_DATES = (("due",), ("weight",), ("release",), ("weight", "due"), ("due", "weight"), ("release", "due"))
_MORE_DATES = (("release", "due", "weight"), ("release", "weight", "due"), ("weight", "release", "due"))


class _Head(NamedTuple):
    """The numbers before the body, or the sizes that take their place."""

    text: str
    sizes: dict[str, int]
    length: int


class _Offer(NamedTuple):
    """They sort with the likeliest first."""

    lines_broken: float
    oddness: int
    text: str


def _with_dates(body: str, dates: tuple[str, ...]) -> Iterator[str]:
    """Before the body, after it, or in each job's own line."""
    blocks = " ".join(f"{name}[job]" for name in dates)
    yield f"{body} {blocks}"
    yield f"{blocks} {body}"
    first, _, rest = body.partition("  ")
    if first.startswith("job("):
        yield f"{first[:-1]} {' '.join(dates)}) {rest}"
        yield f"job({' '.join(dates)} {first[4:]} {rest}"


def _short(body: str) -> str:
    """`job(times[machine])` as `times[job,machine]`."""
    body = body.replace("job(times[machine])", "times[job,machine]").replace("job(times)", "times[job]")
    return " ".join(body.split())


@cache
def _bodies() -> list[tuple[int, str, Description]]:
    """Each with how far it is from the plainest."""
    bodies = []
    for problem, formats in declared_formats().items():
        if formats.vocabulary is None:
            continue
        fields = {field.name for field in formats.vocabulary.fields}
        for usual in formats.vocabulary.usual:
            variants = [(0, usual)]
            has_lists = "steps" in usual  # those are slow to try, as each count must be read
            for dates in _DATES[:1] if has_lists else (*_DATES, *_MORE_DATES):
                if fields >= set(dates):
                    variants += [(len(dates) + ("due" not in dates), each) for each in _with_dates(usual, dates)]
            numbered = [(odd + 1, f"job(job {body[4:]}") for odd, body in variants if body.startswith("job(")]
            for oddness, body in (*variants, *numbered):
                text = _short(body)
                bodies.append((oddness, text, Description(f"{problem}: jobs=1 machines=1 {text}")))
    return bodies


@lru_cache(1000)
def _by_length(jobs: int, machines: int) -> dict[int | None, list[tuple[int, str, Description]]]:
    """The bodies by their count of numbers. Under None are those with counted lists, which must be tried."""
    found: dict[int | None, list[tuple[int, str, Description]]] = {}
    for body in _bodies():
        walk = Walk(body[2], in_array(np.zeros(0)), {"jobs": jobs, "machines": machines}, 0)
        found.setdefault(walk.width_of(body[2].items), []).append(body)
    return found


def _heads(numbers: Numbers, row_starts: np.ndarray) -> Iterator[_Head]:
    first = numbers.values[:_LONGEST_HEAD].tolist()
    sizes = {position: int(value) for position, value in enumerate(first) if value >= 1 and value.is_integer()}
    line_ends = [length for length in range(1, len(first) + 1) if length in row_starts]
    for length in line_ends or range(1, len(first) + 1):
        within = [position for position in sizes if position < length]
        for names in (("jobs", "machines"), ("jobs",)):
            for positions in permutations(within, len(names)):
                named = dict(zip(positions, names, strict=True))
                text = " ".join(named.get(position, SKIP) for position in range(length))
                yield _Head(text, {"machines": 1} | {name: sizes[at] for at, name in named.items()}, length)

    widths = set(np.diff([*row_starts, len(numbers)]).tolist())
    if len(widths) == 1:  # a bare table, whose shape gives the sizes
        rows = len(row_starts)
        width = widths.pop()
        shapes = [(rows, width), (width, rows), (rows, width // 2), (rows // 2, width), (rows, width - 1)]
        for jobs, machines in dict.fromkeys([*shapes, (rows, 1), (width, 1)]):
            if jobs and machines:
                yield _Head(f"jobs={jobs} machines={machines}", {"jobs": jobs, "machines": machines}, 0)


def _lines_broken(description: Description, walk: Walk, head: _Head, row_starts: np.ndarray) -> float:
    """The share of the file's lines that begin where the description has no reason for a new line."""
    starts, _ = walk.positions(description.items)
    begins_a_line = np.zeros(walk.position + 1, bool)
    begins_a_line[row_starts] = True
    is_explained = np.arange(walk.position + 1) <= head.length
    for positions in starts.values():
        if begins_a_line[positions].all():
            is_explained[positions] = True
    return float(np.mean(~is_explained[row_starts]))


def _counted_fits(numbers: Numbers) -> list[_Offer]:
    row_starts = numbers.row_starts()
    offers = []
    for head in _heads(numbers, row_starts):
        if head.sizes["jobs"] * head.sizes["machines"] > 100 * len(numbers) or head.sizes["jobs"] < 2:
            continue
        by_length = _by_length(head.sizes["jobs"], head.sizes["machines"])
        for oddness, text, description in (*by_length.get(len(numbers) - head.length, ()), *by_length[None]):
            has_machines = "machine" in text or "step" in text
            if has_machines == (head.sizes["machines"] == 1) and (has_machines or not head.length):
                continue
            try:
                (walk,) = fit(description, numbers, head.sizes, head.length)
            except Misfit:
                continue
            broken = _lines_broken(description, walk, head, row_starts)
            oddness += head.text.count(SKIP) + 2 * (not head.length) + (head.sizes["machines"] > head.sizes["jobs"])
            offers.append(_Offer(broken, oddness, f"{description.problem}: {head.text} {text}"))
    return sorted(offers)


def _reads(text: str, numbers: Numbers, advice: Advice) -> bool:
    description = Description(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            instance_of(description, numbers, fit(description, numbers)[0], advice)
    except (InputError, Misfit):
        return False
    return True


def offers(numbers: Numbers, advice: Advice) -> list[str]:
    """Where some agree with the file's line ends, only those are offered."""
    tries = max(3, _MOST_NUMBERS_READ // max(len(numbers), 10_000))
    found: list[_Offer] = []
    for offer in _counted_fits(numbers)[:tries]:
        is_far_behind = (
            found and found[0].lines_broken == 0 and (offer.lines_broken or offer.oddness > found[0].oddness + 3)
        )
        if len(found) == _MOST_OFFERS or is_far_behind:
            break
        if _reads(offer.text, numbers, advice):
            found.append(offer)
    return [offer.text for offer in found]


def offered(numbers: Numbers, advice: Advice, is_aside: bool) -> str:
    """The end of a refusal. One that has already named a likely fault stays a single line."""
    count = f"It holds {len(numbers):,} numbers"
    found = offers(numbers, advice) if len(numbers) else []
    if not found:
        example = "--format 'flow: jobs machines times[job,machine]'"
        return f"{count}. You can describe them, as in {example}; see docs/layouts.md."
    listed = (" " if is_aside else "\n  ").join(["These fit:", *(f"--format '{text}'" for text in found)])
    return (
        f"{count}, which a description can use up exactly. Only the file's source can tell whether one is right. "
        f"Each _ skips a number; docs/layouts.md has the rest. In a study, write format: and the quoted text. {listed}"
    )
