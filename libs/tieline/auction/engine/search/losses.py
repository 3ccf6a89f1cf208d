"""Which accepted orders lose money at an LP's duals. Only pricing can say whether other prices would save them."""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.optimisation.arrays import Floats


def family_gains(model: Model, x: Floats, y: Floats) -> Floats:
    """By binary: its gain with what its descendants can spare, per MW. A child's gain is split among its parents."""
    total = with_descendants(model, model.gains(x, model.published(y)), shared=True)
    return total / (model.volume[model.binary_columns] + 1)


def with_descendants(model: Model, own: Floats, *, shared: bool) -> Floats:
    """By binary: its own gain and what its descendants can spare. Unless `shared`, each parent counts all of that."""
    child, parent = model.links.T
    share = 1 / np.bincount(child)[child] if shared else 1
    total = own
    for _ in range(len(child)):
        before = total
        total = own + np.bincount(parent, np.maximum(total[child], 0) * share, len(own))
        if (before == total).all():
            break
    return total
