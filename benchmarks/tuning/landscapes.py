"""Landscapes whose best configuration is known. Each repetition draws a new one of its kind.

A landscape gives each configuration a regret: the share by which its mean cost lies above the best one's. A run
multiplies that cost by its instance's size, by an effect of the instance on this configuration, and by noise.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import special_ortho_group

from shopbench.spaces.space import Configuration
from tuning.scenarios import TRAINING, Tunable


@dataclass
class Landscape(Tunable):
    regret: Callable[[Configuration], float]
    seed: int
    noise: float = 0.02
    has_heavy_tails: bool = False
    dead_instances: int = 0  # on which no run has a value
    crash_rate: float = 0.0  # at random
    crash_chance: Callable[[Configuration], float] = lambda _: 0.0  # that the configuration is to blame for

    def _instance_effect(self, instance: int, configuration: Configuration) -> float:
        """Each instance likes other values a little better. Its twin likes just the opposite, so the mean is exact."""
        slopes = np.random.RandomState([self.seed, instance // 2]).randn(len(self.default))
        values = self.default | configuration
        offsets = [value - 0.5 if isinstance(value, float) else 0.0 for value in values.values()]
        return (-1) ** instance * self.noise * float(slopes @ offsets) / np.sqrt(len(slopes) / 4)

    def cost(self, instance: int, seed: int, configuration: Configuration) -> float | None:
        own = zlib.crc32(repr(sorted(configuration.items())).encode())
        draws = np.random.default_rng([self.seed, instance, seed, own])
        if instance < self.dead_instances or draws.random() < self.crash_rate + self.crash_chance(configuration):
            return None
        size = 10 ** np.random.default_rng([self.seed, instance // 2]).uniform(2, 4)
        noise = abs(draws.standard_t(2)) if self.has_heavy_tails else draws.normal()
        effect = self._instance_effect(instance, configuration)
        return size * (1 + self.regret(configuration)) * (1 + effect) * (1 + self.noise * min(noise, 200))

    def tested(self, configuration: Configuration, repetition: int) -> float:
        """The regret in percent. A crash that the configuration is to blame for counts as twice the cost."""
        return 100 * (self.regret(configuration) + self.crash_chance(configuration))


def _reals(names: list[str]) -> str:
    return "".join(f'{name} "" r (0, 1)\n' for name in names)


def _point(configuration: Configuration, names: list[str]) -> np.ndarray:
    return np.array([configuration[name] for name in names])


def _bowl(size: int, draws: np.random.RandomState) -> Callable[[np.ndarray], float]:
    """Turned at random, ten times as steep one way as another, and with a point that grows like a cone far from it."""
    centre = draws.uniform(0.2, 0.8, size)
    axes = special_ortho_group.rvs(size, random_state=draws) * np.geomspace(0.3, 3, size)[:, None] ** 0.5
    return lambda point: float(np.sqrt(0.25 + np.square(axes @ (point - centre)).sum()) - 0.5)


def _default(names: list[str], draws: np.random.RandomState) -> Configuration:
    return {name: round(draws.uniform(0.1, 0.9), 2) for name in names}


def interacting(seed: int) -> Landscape:
    draws = np.random.RandomState(seed)
    names = [f"x{each}" for each in range(8)]
    bowl = _bowl(len(names), draws)
    return Landscape(_reals(names), _default(names, draws), lambda each: bowl(_point(each, names)), seed)


def mixed(seed: int) -> Landscape:
    """Of 25 parameters, 5 matter: a choice, a number under that choice, two more numbers and a switch."""
    draws = np.random.RandomState(seed)
    names = [f"x{each}" for each in range(12)]
    text = _reals(names) + 'engine "" c (a, b, c, d)\nswitch "" c (on, off)\nsize "" i,log (1, 1000)\n'
    text += "".join(f'for_{engine} "" r (0, 1) | engine == "{engine}"\n' for engine in "abcd")
    text += "".join(f'mode{each} "" c (p, q, r)\nunder{each} "" i (1, 50) | mode{each} == "q"\n' for each in range(3))
    default = _default([*names, *(f"for_{engine}" for engine in "abcd")], draws)
    default |= {"engine": "a", "switch": "off", "size": 10}
    default |= {f"{name}{each}": value for each in range(3) for name, value in (("mode", "p"), ("under", 10))}

    penalties = dict(zip("abcd", draws.permutation([0, 0.02, 0.05, 0.15]), strict=True))
    centres = dict(zip("abcd", draws.uniform(0.15, 0.85, 4), strict=True))
    best_switch = draws.choice(["on", "off"])
    matters = names[draws.randint(len(names))]
    bowl = _bowl(2, draws)

    def regret(each: Configuration) -> float:
        engine = each["engine"]
        numbers = bowl(np.array([each[matters], np.log10(each["size"]) / 3]))
        branch = penalties[engine] + 0.4 * (each[f"for_{engine}"] - centres[engine]) ** 2
        return numbers + branch + 0.02 * (each["switch"] != best_switch)

    return Landscape(text, default, regret, seed)


def cliff(seed: int) -> Landscape:
    """The cost falls along one parameter up to a point, past which more and more runs crash."""
    draws = np.random.RandomState(seed)
    names = [f"x{each}" for each in range(6)]
    bowl = _bowl(5, draws)
    edge = draws.uniform(0.5, 0.85)

    def regret(each: Configuration) -> float:
        return bowl(_point(each, names[1:])) + 0.15 * max(0.0, edge - each["x0"])

    def crash_chance(each: Configuration) -> float:
        return float(np.clip(10 * (each["x0"] - edge), 0, 1))

    default = _default(names, draws) | {"x0": 0.2}
    return Landscape(_reals(names), default, regret, seed, has_heavy_tails=True, crash_chance=crash_chance)


def valley(seed: int) -> Landscape:
    """Each parameter must follow a curve of the one before, and the floor slopes only gently."""
    draws = np.random.RandomState(seed)
    names = [f"x{each}" for each in range(5)]
    centre = draws.uniform(0.25, 0.75, len(names))
    slopes = draws.choice([-1, 1], len(names) - 1) * draws.uniform(0.5, 1, len(names) - 1)
    bends = draws.choice([-1.5, 1.5], len(names) - 1)

    def regret(each: Configuration) -> float:
        offsets = _point(each, names) - centre
        walls = offsets[1:] - slopes * offsets[:-1] - bends * offsets[:-1] ** 2
        return float(0.3 * np.log1p(40 * np.square(walls).sum() + offsets[0] ** 2))

    return Landscape(_reals(names), _default(names, draws), regret, seed)


def plateau(seed: int) -> Landscape:
    """Poor configurations are 20 % worse, good ones differ by tenths of a percent, and each branch has its own best."""
    draws = np.random.RandomState(seed)
    names = [f"x{each}" for each in range(6)]
    text = _reals(names) + 'rule "" c (a, b, c, d)\nsearch "" c (none, some, much)\n'
    text += "".join(f'for_{rule} "" r (0, 1) | rule == "{rule}"\n' for rule in "abc")
    default = _default([*names, "for_a", "for_b", "for_c"], draws) | {"rule": "d", "search": "none"}
    penalties = dict(zip("abcd", draws.permutation([0, 0.001, 0.003, 0.01]), strict=True))
    shared = draws.uniform(0.25, 0.75, 7)
    centres = {rule: shared + draws.uniform(-0.15, 0.15, 7) for rule in "abcd"}

    def regret(each: Configuration) -> float:
        rule = each["rule"]
        offsets = np.append(_point(each, names), each.get(f"for_{rule}", centres[rule][6])) - centres[rule]
        fine = penalties[rule] + 0.012 * np.square(offsets).sum()
        walls = 0.2 * np.tanh(8 * np.square(np.maximum(np.abs(offsets[:3]) - 0.2, 0)).sum())
        return float(fine + walls + {"none": 0.2, "some": 0.02, "much": 0}[each["search"]])

    return Landscape(text, default, regret, seed, noise=0.0015)


LANDSCAPES: dict[str, Callable[[int], Landscape]] = {
    "interacting": interacting,
    "dead-instances": lambda seed: replace(interacting(seed), dead_instances=TRAINING // 10),
    "crashes": lambda seed: replace(interacting(seed), crash_rate=0.03),
    "mixed": mixed,
    "cliff": cliff,
    "valley": valley,
    "plateau": plateau,
}
