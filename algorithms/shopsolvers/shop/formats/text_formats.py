"""The text formats of the public shop sets: flexible job shop, precedence graph and classic job shop."""

import re
from collections.abc import Iterator

from shopsolvers.files.lines import Lines
from shopsolvers.model import limits
from shopsolvers.shop.instance import Options, ShopInstance, chain_instance, shop_instance


class _Machines:
    """Reads options, and settles whether the file counts its machines from 0 or from 1."""

    def __init__(self, lines: Lines, count: int, usual_base: int) -> None:
        self.lines, self.count = lines, lines.sized(count, limits.MACHINES, "machines")
        self._usual_base, self._seen, self._operations = usual_base, set[int](), 0

    def number(self, tokens: Iterator[str], name: str) -> int:
        if (token := next(tokens, None)) is None:
            cut = "" if self.lines.left else "; the file may have been cut off"
            raise self.lines.error(f"the line ends within {name}{cut}")
        return self.lines.whole(token, name)

    def options(self, tokens: Iterator[str], name: str, count: int | None = None) -> Options:
        self._operations = self.lines.sized(self._operations + 1, limits.OPERATIONS, "operations")
        count = self.number(tokens, name) if count is None else count
        if count == 0:
            raise self.lines.error(f"{name} has no machine")
        options: dict[int, int] = {}
        for _ in range(count):
            machine, time = self.number(tokens, name), self.number(tokens, name)
            self._seen.add(machine)
            if machine > self.count or {0, self.count} <= self._seen:
                raise self.lines.error(f"{name} names machine {machine}, but the header has {self.count} machines")
            if options.setdefault(machine, time) != time:
                raise self.lines.error(f"{name} has two times on machine {machine}")
        return list(options.items())

    def line_is_done(self, tokens: Iterator[str], name: str) -> None:
        if next(tokens, None) is not None:
            raise self.lines.error(f"expected the line to end after {name}, but it has more numbers")

    def from_zero(self, operations: list[Options]) -> list[Options]:
        base = 0 if 0 in self._seen else 1 if self.count in self._seen else self._usual_base
        return [[(machine - base, time) for machine, time in options] for options in operations]


def read_flexible(lines: Lines) -> ShopInstance:
    head = lines.text("the header").split()
    if len(head) not in (2, 3) or not re.fullmatch(r"[\d.,]+", head[-1]):
        raise lines.error("expected a header of jobs, machines and perhaps the mean machines an operation")
    jobs = lines.sized(lines.whole(head[0], "the header"), limits.OPERATIONS, "jobs")
    machines, chains = _Machines(lines, lines.whole(head[1], "the header"), usual_base=1), []
    for job in range(1, jobs + 1):
        tokens = iter(lines.text(f"job {job} of {jobs}").split())
        steps = lines.sized(machines.number(tokens, f"job {job}"), limits.OPERATIONS, f"operations in job {job}")
        chains.append([machines.options(tokens, f"operation J{job}.{step}") for step in range(1, steps + 1)])
        machines.line_is_done(tokens, f"operation J{job}.{steps}")
    lines.end()
    return chain_instance([machines.from_zero(chain) for chain in chains], machines.count)


def read_classic(lines: Lines) -> ShopInstance:
    jobs, count = lines.numbers("the header (jobs, machines)", 2)
    lines.sized(jobs, limits.OPERATIONS, "jobs")
    machines, chains = _Machines(lines, count, usual_base=0), []
    for job in range(1, jobs + 1):
        texts = lines.text(f"job {job} of {jobs}").split()
        if len(texts) != 2 * count:
            cut = "" if lines.left else "; the file may have been cut off"
            raise lines.error(f"expected {count} pairs of machine and time for job {job}{cut}")
        tokens = iter(texts)
        chains.append([machines.options(tokens, f"operation J{job}.{step}", 1) for step in range(1, count + 1)])
    lines.end()
    return chain_instance([machines.from_zero(chain) for chain in chains], count)


def read_graph(lines: Lines) -> ShopInstance:
    operations, arc_count, count = lines.numbers("the header (operations, arcs, machines)", 3)
    lines.sized(operations, limits.OPERATIONS, "operations")
    machines, arcs, options = _Machines(lines, count, usual_base=0), [], []
    for arc in range(1, arc_count + 1):
        arcs.append(lines.numbers(f"arc {arc} of {arc_count}", 2, 3)[:2])
        if max(arcs[-1]) >= operations:
            raise lines.error(f"operation {max(arcs[-1])} is unknown: they count from 0 to {operations - 1}")
    for operation in range(operations):
        tokens = iter(lines.text(f"operation O{operation}").split())
        options.append(machines.options(tokens, f"operation O{operation}"))
        machines.line_is_done(tokens, f"operation O{operation}")
    lines.end()
    names = tuple(f"O{operation}" for operation in range(operations))  # as the file's own arcs number them
    return shop_instance(machines.from_zero(options), arcs, count, operation_names=names)
