from collections import namedtuple
from pathlib import Path

import shopbench

Toy = namedtuple("Toy", "jobs machines times robots job machine_names operation_names")


def read(path):
    times = [int(word) for word in Path(path).read_text().split()]
    n = len(times)
    return Toy(n, 1, times, 2, list(range(n)), ["Lathe"], [f"O{j + 1},1" for j in range(n)])


def check(toy, schedule):
    return {"flow": sum(row.end for row in schedule)}


def decode(toy, order, choices):
    now, rows = 0, []
    for j in order:
        rows.append((int(j), 0, now, now + toy.times[j]))
        now += toy.times[j]
    return (sum(row[3] for row in rows),), rows


PROBLEM = shopbench.Problem(
    "toy",
    metrics=["flow"],
    read=read,
    check=check,
    schedules=True,
    encoding=lambda toy: shopbench.Encoding(decode, order=range(toy.jobs)),
)
