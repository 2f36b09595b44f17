"""Which of the changes from the default configuration to the tuned one matter."""

from collections.abc import Callable, Sequence

import numpy as np

from shopbench.ledger.tuning_outcome import AblationStep
from shopbench.spaces.space import Configuration, Dimension, EmptyRange, SearchSpace
from shopbench.tuning.race import identity
from shopsolvers.engine.parameters import Value

# The mean gain of each configuration over the default. The flag says that a rough figure will do.
Measure = Callable[[Sequence[Configuration], bool], list[float]]


def _partly_tuned(
    space: SearchSpace, default: Configuration, tuned: Configuration, names: Sequence[str]
) -> Configuration | None:
    """The default with the tuned values of those parameters. It is None where the space has no such configuration."""
    values = tuned | default | {name: tuned[name] for name in names}

    def choose(dimension: Dimension, chosen: Configuration) -> Value:
        return values.get(dimension.name, dimension.at(0.5, chosen))

    try:
        configuration = space.build(choose, default)
    except EmptyRange:
        return None
    configuration |= {name: values[name] for name in configuration if name in values}  # fixed values are changes too
    return None if space.forbids(configuration) else configuration


def ablation(space: SearchSpace, default: Configuration, tuned: Configuration, measure: Measure) -> list[AblationStep]:
    """A path from the default to the tuned configuration. The change that gains most on its own comes first."""
    # A parameter that only the tuned configuration uses comes in with the change that turns it on.
    names = [name for name in tuned if name in default and default[name] != tuned[name]]
    alone = {}
    for name in names:
        configuration = _partly_tuned(space, default, tuned, [name])
        if configuration is not None:
            alone[name] = configuration
    gain_alone = dict(zip(alone, measure(list(alone.values()), True), strict=True))
    names.sort(key=lambda name: -np.nan_to_num(gain_alone.get(name, np.nan), nan=-np.inf))

    # A change that leads to a forbidden configuration waits, and is made together with the next one.
    path = {}
    waiting = []
    for count, name in enumerate(names, 1):
        waiting.append(f"{name}: {default[name]} → {tuned[name]}")
        if count == len(names):
            configuration = tuned
        else:
            configuration = _partly_tuned(space, default, tuned, names[:count])
        if configuration is not None:
            path[identity(configuration)] = ("; ".join(waiting), configuration)
            waiting = []

    changes = [change for change, _ in path.values()]
    path_gains = measure([configuration for _, configuration in path.values()], False)
    steps = zip(changes, path_gains, strict=True)
    return [AblationStep(change=change, gain=None if np.isnan(gain) else gain) for change, gain in steps]
