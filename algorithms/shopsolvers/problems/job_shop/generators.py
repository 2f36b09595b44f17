"""Instance generators for shops."""

import numpy as np

from shopsolvers.model.draws import Draws
from shopsolvers.model.limits import require_size
from shopsolvers.model.objective import exact
from shopsolvers.problems.job_shop.instance import ShopInstance, chain_instance, shop_instance


def flexible_shop(
    jobs: int, machines: int, steps: int, flexibility: int, tightness: float, replicate: int
) -> ShopInstance:
    """Chains of `steps` operations, each on 1 to `flexibility` machines, with times from 1 to 20.

    A job is due between 80 % and 120 % of `tightness` times the sum of its operations' mean times.
    """
    require_size(jobs * steps, machines, jobs * steps * machines)
    draws = Draws("flexible-shop", jobs, machines, steps, flexibility, tightness, replicate)
    chains = []
    due = []
    for _ in range(jobs):
        chain = []
        work = exact(0)
        for _ in range(steps):
            eligible = draws.permutation(machines)[: draws.integer(1, min(flexibility, machines))].tolist()
            times = draws.integers(1, 20, len(eligible)).tolist()
            chain.append(list(zip(eligible, times, strict=True)))
            work += exact(sum(times)) / len(times)
        chains.append(chain)
        due.append(round(work * exact(tightness) * draws.integer(80, 120) / 100))
    return chain_instance(chains, machines, due=np.array(due))


def product_trees(operations: int, machines: int, products: int, replicate: int) -> ShopInstance:
    """`products` trees of `operations` operations each, with one machine an operation and times from 1 to 10.

    An operation's parent is drawn from the later half of those before it, which gives deep, bushy trees.
    """
    require_size(operations * products, machines, 0)
    draws = Draws("product-trees", operations, machines, products, replicate)
    count = operations * products
    index = np.arange(count) % operations
    parent = np.arange(count) - 1 - draws.integers(0, 2**62, count) % (index // 2 + 1)
    arcs = np.column_stack([np.arange(count), parent])[index > 0].tolist()
    pairs = zip(draws.integers(0, machines - 1, count).tolist(), draws.integers(1, 10, count).tolist(), strict=True)
    return shop_instance([[pair] for pair in pairs], arcs, machines, job=np.arange(count) // operations)
