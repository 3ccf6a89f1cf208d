"""The auction engine: from a valid case to a verified result. `tieline.auction.clearing` is the way in.

It works in four steps, and reads best in that order.

1. `model` writes the case as a convex problem in arrays, in which every order may be accepted in part.
2. `search` decides which block, flexible and complex orders are on: a *selection*. `search.phases` gives the outline,
   and `parameters` has every figure that steers it.
3. `pricing` asks of a selection's `outcome` whether any prices fit it, under the conditions of `price_system`.
4. `finishing` applies the tie rules of `ties`, has `result_building` write the result, and calls the verifier.

`run` watches over all four, and holds them to the time limit. The problems themselves are solved by
`tieline.optimisation`, which knows nothing of markets.

The terms that recur:

- The *objective* is minimised. It is the surplus negated and per hour, so a *bound* lies below it.
- A *binary* is a column that is either off or on: a block, a complex order, or a flexible order in one time unit.
- A *schedule* is an order that is always on and picks its own volumes: a store, or a complex order without a condition.
- A *node* is a zone in one time unit, with one balance row and one price. In `search.tree` it is a node of the tree.
- A node's *dual* is the price that the LP gives it. The *published* price is that dual, held within the zone's limits.
- A *curve* of the model is the net supply of all curve orders of one zone and span. A *longer* one spans several nodes.
- A *rough* solve may miss the optimum by a stated gap, and serves the search. Prices need an *exact* one.
- A column's *regret* is what it gives up, at given duals, against the amount that would be best for it.
- A *candidate* is a selection with a verified result, and the *incumbent* holds the best so far.
- *Work* counts LP runs, and says where a search stopped. *Effort* estimates their seconds, and shares out its time.
"""
