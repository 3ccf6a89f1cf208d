"""The order in which a search works.

1. The *relaxation* lets every order be accepted in part. It gives the first bound. In a large auction that takes
   seconds, so an *early dive* beside it makes a first result from the forecast of prices.
2. The *dive* rejects orders until a selection is valid. If it fails, the *floor* rejects them all.
3. In a small auction, *reinsertion* tries the paradoxically rejected orders again.
4. The *tree* branches on orders. Small auctions end there, proved optimal.
5. In a longer search, *improvement* runs the tree beside zone searches, which find better selections, and cluster
   bounds, which tighten the bound.
6. Once nothing is left to explore, orders that are exactly at the money are added for their volume.

Each step hands what it finds to the incumbent, so the work counter may end the search at any point.
"""

from tieline.auction.engine.diagnosis import diagnose
from tieline.auction.engine.model import Model
from tieline.auction.engine.parameters import PLAIN_TREE_EFFORT, REINSERTION_AFTER_NODES
from tieline.auction.engine.search.added_volume import add_volume
from tieline.auction.engine.search.dive import first_dive
from tieline.auction.engine.search.early_dive import early_dive
from tieline.auction.engine.search.floor import bound_from, find_floor
from tieline.auction.engine.search.incumbent import Incumbent, tolerating_failure
from tieline.auction.engine.search.node_bounds import Bounder
from tieline.auction.engine.search.pipeline import Pipeline
from tieline.auction.engine.search.reinsertion import reinsert
from tieline.auction.engine.search.relaxation import relax, start_program
from tieline.auction.engine.search.tree import Tree
from tieline.auction.engine.search.work import WorkCounter
from tieline.errors import InfeasibleNetworkError
from tieline.optimisation.problem import Solution
from tieline.optimisation.program import Program

Relaxed = tuple[Program, Solution | None]


def search(model: Model, incumbent: Incumbent, counter: WorkCounter, workers: int) -> None:
    """Returns once nothing is left to explore. The work counter may end it sooner."""
    program, root = _relax_or_start(model, incumbent, counter, workers)
    tree_program = program.copy(counter.spend)
    if root is not None:
        incumbent.prove(root.bound)
        with tolerating_failure():
            incumbent.offer(first_dive(model, program, root))
    if incumbent.best is None and (floor := find_floor(model, counter.spend)) is not None:
        incumbent.offer(floor)
        incumbent.prove(bound_from(model, floor))
    counter.tick()

    bounder = Bounder(model)
    tree = Tree(bounder, tree_program, incumbent)
    # Zone searches would not keep PUN orders in balance.
    tree_alone = root is None or bool(model.pun) or not len(model.binary_columns)
    has_reinserted = model.is_large
    while not tree.finished and (tree_alone or incumbent.best is None or counter.effort < PLAIN_TREE_EFFORT):
        tree.step()
        incumbent.prove(tree.bound)
        if not has_reinserted and not tree.finished and incumbent.nodes >= REINSERTION_AFTER_NODES:
            reinsert(model, program, incumbent, counter)
            has_reinserted = True
    if root is not None and not tree.finished:
        # Imported here, as most runs never need them.
        from threadpoolctl import threadpool_limits

        from tieline.auction.engine.search.improvement import Improvement

        with threadpool_limits(1):
            Improvement(bounder, program, root, tree, incumbent, counter).run(workers)
    add_volume(model, program, incumbent)


def _relax_or_start(model: Model, incumbent: Incumbent, counter: WorkCounter, workers: int) -> Relaxed:
    """If the relaxation cannot be solved, the search goes on without it."""
    with tolerating_failure():
        if model.is_large and len(model.binary_columns):
            program, root = _relax_beside_early_dive(model, incumbent, counter, workers)
        else:
            program, root = relax(model, counter.spend)
        if root is None:
            raise InfeasibleNetworkError(diagnose(model))
        return program, root
    return start_program(model, counter.spend), None


def _relax_beside_early_dive(model: Model, incumbent: Incumbent, counter: WorkCounter, workers: int) -> Relaxed:
    with Pipeline[Relaxed](counter, workers) as pipeline:
        pipeline.submit(lambda meter: relax(model, meter.spend))
        with tolerating_failure():
            incumbent.offer(early_dive(model, counter.spend))
        if incumbent.best is not None:
            incumbent.prove(bound_from(model, incumbent.best))
        program, root = pipeline.take()
    program.spend = counter.spend
    return program, root
