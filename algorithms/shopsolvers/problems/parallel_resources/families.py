"""Group technology: families of jobs that need much the same tools and resources."""

from dataclasses import fields, replace

import numpy as np

from shopsolvers.model import limits
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance, numbered
from shopsolvers.model.objective import exact
from shopsolvers.problems.parallel_machines.instance import ParallelInstance
from shopsolvers.problems.parallel_resources.instance import ResourceInstance

_MOST_KINDS = 10_000  # the clustering holds a distance for each pair


def needs(instance: ResourceInstance) -> tuple[np.ndarray, tuple[str, ...]]:
    """[job, tool or resource]: whether the job needs it; and the columns' names."""
    tools = np.zeros((instance.jobs, len(instance.tool_names)), bool)
    tools[instance.tool_uses[:, 0], instance.tool_uses[:, 1]] = True
    return np.hstack([tools, instance.demand.any(axis=1)]), instance.tool_names + instance.resource_names


def _clusters(needed: np.ndarray, families: int | None, likeness: float) -> np.ndarray:
    from scipy.cluster import hierarchy

    kinds, kind = np.unique(needed, axis=0, return_inverse=True)
    limits.require_at_most(len(kinds), _MOST_KINDS, "different sets of needs")
    if families is not None and not 1 <= families <= len(kinds):
        raise InputError(f"there can be from 1 to {len(kinds)} families, as the jobs have that many sets of needs")
    if len(kinds) == 1:
        return kind
    tree = hierarchy.linkage(kinds, method="average", metric="jaccard")
    if families is None:
        cluster = hierarchy.fcluster(tree, 1 - likeness + 1e-9, criterion="distance")[kind]
    else:
        cluster = hierarchy.cut_tree(tree, n_clusters=families)[kind, 0]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(cluster.tolist()))}
    return np.array([numbers[label] for label in cluster.tolist()])


def with_families(instance: Instance, families: int | None, likeness: float, setup: float | None) -> ResourceInstance:
    """Cluster by average linkage on the Jaccard likeness of the needs. Changing family takes `setup`.

    Without `setup`, the instance's own setups by job pair are averaged between families.
    """
    if not isinstance(instance, ResourceInstance) or not needs(instance)[0].any():
        raise InputError("no job lists a tool or a resource, so there is nothing to group by; add a 'tools' column")
    if instance.has_families:
        raise InputError("the jobs have families already")
    family = _clusters(needs(instance)[0], families, likeness)
    count = int(family.max()) + 1
    if setup is None:
        share = np.zeros((count, instance.setups.shape[1]))
        np.add.at(share, (family, instance.family), 1 / np.bincount(family)[family])
        setups = share @ instance.setups @ share.T
        initial = instance.initial_setups @ share.T
    else:
        ticks = exact(setup) * instance.scale
        if ticks.denominator != 1 or not 0 <= ticks <= limits.LARGEST_NUMBER:
            raise InputError(
                f"the setup must be 0 or more, in steps of {1 / instance.scale:g} like the instance's times"
            )
        setups = np.full((instance.machines, count, count), int(ticks))
        initial = setups[:, 0]
    return replace(
        instance,
        family=family,
        family_names=numbered("F", count),
        has_families=True,
        setups=np.rint(setups).astype(np.int64) * (1 - np.eye(count, dtype=np.int64)),
        initial_setups=np.rint(initial).astype(np.int64),
    )


def without_resources(instance: ResourceInstance) -> ParallelInstance:
    return ParallelInstance(**{part.name: getattr(instance, part.name) for part in fields(ParallelInstance)})
