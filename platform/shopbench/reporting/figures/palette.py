"""Colours for many jobs: each is as far as can be from those before it, and light enough to write on."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from matplotlib.colors import to_hex

from shopsolvers.model.chart import Chart
from shopsolvers.model.schedule import Row

_MOST = 60
_TO_CONES = [[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]]
_TO_OKLAB = [[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]]


def oklab(colours: np.ndarray) -> np.ndarray:
    """Ottosson's space, in which distances follow what the eye sees."""
    linear = np.where(colours > 0.04045, ((colours + 0.055) / 1.055) ** 2.4, colours / 12.92)
    return np.cbrt(linear @ np.transpose(_TO_CONES)) @ np.transpose(_TO_OKLAB)


@cache
def _palette() -> list[str]:
    """By the method of Glasbey et al. 2007. White is taken, by setups and idle time."""
    steps = np.linspace(0, 1, 18)
    colours = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    seen = oklab(colours)
    is_usable = (seen[:, 0] > 0.61) & (np.hypot(seen[:, 1], seen[:, 2]) < 0.2)
    colours = colours[is_usable]
    seen = seen[is_usable]
    nearest = np.linalg.norm(seen - [1, 0, 0], axis=1)
    chosen = [int(np.abs(colours - [0.35, 0.7, 0.9]).sum(1).argmin())]
    while len(chosen) < _MOST:
        nearest = np.minimum(nearest, np.linalg.norm(seen - seen[chosen[-1]], axis=1))
        chosen.append(int(nearest.round(9).argmax()))
    return list(map(to_hex, colours[chosen].tolist()))


def job_colour(number: int) -> str:
    return _palette()[number % _MOST]


def colour_key(chart: Chart, rows: Sequence[Row]) -> list[tuple[str, str]]:
    """Each colour with its name. Where there are so many that colours repeat, one entry says what they stand for."""
    groups = sorted({chart.group[row.operation] for row in rows})
    if not groups or groups[-1] >= min(_MOST, len(chart.group_names)):
        return [(job_colour(0), f"coloured by {chart.group_kind}")]
    entries = []
    for group in groups:
        name = chart.group_names[group]
        if name.isdecimal() or chart.group_kind not in ("job", "operation"):
            name = f"{chart.group_kind} {name}"
        entries.append((job_colour(group), name))
    return entries
