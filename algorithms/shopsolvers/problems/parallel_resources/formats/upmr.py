"""The text format of Fanjul-Peyro, Perea and Ruiz 2017: unrelated machines with renewable resources."""

import numpy as np

from shopsolvers.io.documents import positions
from shopsolvers.io.lines import Lines
from shopsolvers.model import limits
from shopsolvers.problems.parallel_machines.formats.vallada_ruiz import read_pairs, read_times
from shopsolvers.problems.parallel_machines.instance import ParallelInstance, parallel_fields
from shopsolvers.problems.parallel_resources.instance import ResourceInstance, with_resources


def read_upmr(lines: Lines) -> ResourceInstance:
    times = read_times(lines)
    lines.keyword("Resources")
    names = []
    capacities = []
    demands = []
    for _ in range(lines.sized(lines.numbers("the number of resources", 1)[0], limits.MACHINES, "resources")):
        names.append(lines.text("a resource's name")[:100].replace("{", "(").replace("}", ")"))
        capacities += lines.numbers(f"the capacity of {names[-1]}", 1)
        demands.append(read_pairs(lines, times.shape[0], times.shape[1], f"demands for {names[-1]}"))
        if max(capacities[-1], demands[-1].max()) > limits.LARGEST_DEMAND:
            raise lines.error(f"a capacity or demand of {names[-1]} is past the limit of {limits.LARGEST_DEMAND:,}")
    lines.end()
    return with_resources(
        ParallelInstance(**parallel_fields(times)),
        resource_names=tuple(positions(names, "resource")),
        capacity=np.array(capacities),
        demand=np.stack(demands, axis=2),
    )
