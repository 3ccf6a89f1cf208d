"""The order in which a search works.

1. The *relaxation* lets every order be accepted in part. It gives the first bound.
2. The *dive* rejects orders until a selection is valid. If it fails, the *floor* rejects them all.
3. The *tree* branches on orders. It alone can prove a result optimal, and small auctions end there.
4. In a longer search, *improvement* runs the tree beside zone searches, which find better selections, and cluster
   bounds, which tighten the bound.
5. Once nothing is left to explore, orders that are exactly at the money are added for their volume.

Each step hands what it finds to the incumbent, so the work counter may end the search at any point.
"""

from tieline.auction.engine.diagnosis import diagnose
from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import PLAIN_TREE_EFFORT
from tieline.auction.engine.search.added_volume import add_volume
from tieline.auction.engine.search.dive import first_dive
from tieline.auction.engine.search.floor import bound_from, find_floor
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.relaxation import relax, start_program
from tieline.auction.engine.search.tree import Tree
from tieline.auction.engine.search.work import WorkCounter
from tieline.errors import InfeasibleNetworkError
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program


def search(model: Model, incumbent: Incumbent, counter: WorkCounter, workers: int) -> None:
    """Returns once nothing is left to explore. The work counter may end it sooner."""
    program, root = _relax_or_start(model, counter)
    if root is not None:
        incumbent.prove(root.bound)
    tree = Tree(model, program.copy(counter.spend), incumbent)
    if root is not None:
        with tolerating_failure():
            incumbent.offer(first_dive(model, program, root))
    if incumbent.best is None and (floor := find_floor(model, counter.spend)) is not None:
        incumbent.offer(floor)
        incumbent.prove(bound_from(model, floor))
    counter.tick()

    # Zone searches would not keep PUN orders in balance.
    tree_alone = root is None or bool(model.pun) or not len(model.binary_columns)
    while not tree.finished and (tree_alone or incumbent.best is None or counter.effort < PLAIN_TREE_EFFORT):
        tree.step()
        incumbent.prove(tree.bound)
    if root is not None and not tree.finished:
        # Imported here, as most runs never need them.
        from threadpoolctl import threadpool_limits

        from tieline.auction.engine.search.improvement import Improvement

        with threadpool_limits(1):
            Improvement(model, program, root, tree, incumbent, counter).run(workers)
    add_volume(model, program, incumbent)


def _relax_or_start(model: Model, counter: WorkCounter) -> tuple[Program, Solution | None]:
    """If the relaxation cannot be solved, the search goes on without it."""
    with tolerating_failure():
        program, root = relax(model, counter.spend)
        if root is None:
            raise InfeasibleNetworkError(diagnose(model))
        return program, root
    return start_program(model, counter.spend), None
