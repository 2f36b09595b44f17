import numpy as np

from shopsolvers.engine.registry import algorithm


@algorithm("longest-cooling", problem="racks", features=[], deterministic=True)
def longest_cooling(instance, run):
    return instance.schedule(np.argsort(-instance.cooling))
