"""Made-up results whose truth is known, for the simulations of every test and interval."""

from dataclasses import dataclass

import numpy as np

from shopbench.analysis.differences import Units
from shopbench.analysis.samples import Outcomes, Sample

BEST = 1000.0
NOISES = {
    "normal": lambda draw, shape: draw.normal(size=shape),
    "exponential": lambda draw, shape: draw.exponential(size=shape) - 1,
    "log-normal": lambda draw, shape: (draw.lognormal(size=shape) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1)),
}


@dataclass(frozen=True)
class World:
    """Algorithms with the same expected value, but for a `shift` of the first. A run's noise has a deviation of 1."""

    runs: tuple = (5, 5, 5)  # of each algorithm
    noise: str = "normal"
    failing: float = 0.0  # the chance that a run has no value
    by_instance: tuple = (0, 0, 0)  # the deviation of each algorithm's own effect on an instance
    printed: tuple = (None, None, None)  # the last digit's unit, for an algorithm of which only the mean is published
    scale: float = 1.0  # of all that is random

    def values(self, draw, instances, shift=0.0):
        """For each algorithm [instance, run], with NaN for no value."""
        found = []
        for position, (runs, spread) in enumerate(zip(self.runs, self.by_instance, strict=False)):
            random = NOISES[self.noise](draw, (instances, runs)) + spread * draw.normal(size=(instances, 1))
            values = BEST + 20 + 2 / 3 + self.scale * random + shift * (position == 0)
            found.append(np.where(draw.random(values.shape) < self.failing, np.nan, values))
        return found

    def samples(self, draw, instances, shift=0.0):
        return [sample(*each) for each in zip(self.values(draw, instances, shift), self.printed, strict=False)]


WORLDS = {
    "plain": World(),
    "two alone": World(runs=(5, 5)),
    "skewed": World(noise="log-normal", runs=(1, 1, 1)),
    "one run against ten": World(runs=(1, 10), noise="exponential"),
    "one run against many, very skewed": World(runs=(1, 10, 30), noise="log-normal"),
    "three runs against ten": World(runs=(3, 10), noise="log-normal"),
    "failed runs": World(failing=0.1, noise="exponential"),
    "failed runs, one against ten": World(runs=(1, 10), failing=0.1),
    "effects by instance": World(by_instance=(2, 2, 2)),
    "one varies far more": World(runs=(5,) * 5, by_instance=(4, 0, 0, 0, 0), printed=(None,) * 5),
    "published means": World(runs=(1, 30), noise="log-normal", printed=(None, 0.1)),
    "coarsely rounded": World(runs=(3, 3), printed=(None, 0.1), scale=0.03),
}


def sample(values, step=None):
    instances, runs = values.shape
    is_valued = ~np.isnan(values)
    means = np.nansum(values, axis=1) / np.where(is_valued.any(axis=1), is_valued.sum(axis=1), np.nan)
    if step:
        outcomes = Outcomes(np.round(means / step) * step, np.zeros(instances), np.full(instances, step))
        return Sample(outcomes, outcomes.values, np.full(instances, np.nan), np.empty((instances, 0)))
    outcomes = Outcomes(means, 1 - is_valued.mean(axis=1), np.zeros(instances))
    ascending = np.sort(np.where(is_valued, values, np.inf))
    return Sample(outcomes, np.fmin.reduce(values, axis=1), np.full(instances, float(runs)), ascending)


def each_instance(instances):
    return Units(np.arange(instances))
