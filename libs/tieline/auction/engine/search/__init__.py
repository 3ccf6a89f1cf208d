"""The search for the best valid selection. Begin with `phases`, which calls the steps in turn.

- The relaxation: `relaxation`, with `pooling` for very many flexible orders.
- A first result: `dive`, and `floor` behind it. `losses` tells the dive whom to reject.
- Whether a selection is valid: `price_check`. It calls `directions` for lossy lines, `pun_volumes` or the quicker
  `pun_balancing` for the national price, and `cutback` and `schedule_cutback` where a price stands at its limit.
- The proof: `tree`, whose bounds `break_even` tightens. `added_volume` follows once it has ended.
- A long search: `improvement` hands out tasks through `pipeline`, and `geography` maps the zones for them. `clusters`
  tightens the bound. `zone_search` looks for better selections: it learns a `response` from a `subproblem`, and runs
  `tabu` over a `neighbourhood`.
- The books: `incumbent` keeps the best result and the bound, and `work` counts what has been spent.
"""
