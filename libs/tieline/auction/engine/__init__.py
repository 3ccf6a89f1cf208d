"""The auction engine: from a valid case to a verified result. `tieline.auction.clearing` is the way in.

It works in four steps, and reads best in that order.

1. `model` writes the case as a convex problem in arrays, in which every order may be accepted in part.
2. `search` decides which block, flexible and complex orders are on: a *selection*. `search.phases` gives the outline,
   and `parameters` has every figure that steers it.
3. `pricing` asks of a selection's `outcome` whether any prices fit it, under the conditions of `price_system`.
4. `finishing` applies the tie rules of `ties`, has `result_building` write the result, and calls the verifier.

`run` watches over all four, and holds them to the time limit. The problems themselves are solved by
`tieline.optimisation`, which knows nothing of markets.
"""
