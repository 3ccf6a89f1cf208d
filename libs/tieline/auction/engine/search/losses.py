"""Which accepted orders lose money at an LP's duals. Only pricing can say whether other prices would save them."""

import numpy as np

from tieline.auction.engine.model import Model
from tieline.optimisation.arrays import Floats


def family_gains(model: Model, x: Floats, y: Floats) -> Floats:
    """By binary: its gain with what its descendants can spare, per MW. A child's gain is split among its parents."""
    own = model.gains(x, model.published(y))
    child, parent = model.links.T
    share = 1 / np.bincount(child)[child]
    total = own
    for _ in range(len(child)):
        before = total
        total = own + np.bincount(parent, np.maximum(total[child], 0) * share, len(own))
        if (before == total).all():
            break
    return total / (model.volume[model.binary_columns] + 1)
