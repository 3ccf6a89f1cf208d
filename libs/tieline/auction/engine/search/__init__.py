"""The search for the best valid selection. Begin with `phases`, which calls the steps in turn.

- The relaxation: `relaxation` starts from a `forecast` of prices, with `pooling` for very many flexible orders.
- A first result: `dive`, with `early_dive` before it, `floor` behind it and `reinsertion` after it. `losses` tells a
  dive whom to reject.
- Whether a selection is valid: `price_check`. It calls `directions` for lossy lines, `pun_volumes` or the quicker
  `pun_balancing` for the national price, and `cutback` and `schedule_cutback` where a price stands at its limit.
  `price_screen` refutes most invalid selections sooner.
- The proof: `tree` keeps `nodes`, which `branching` splits by `pseudo_costs` or on `culprits`. `added_volume` follows
  once it has ended.
- What the price rules add to a bound: `node_bounds` asks `break_even`, `price_reach` and `dominance`, which read the
  orders' `conditions`. `backoff` spares those that seldom pay.
- A long search: `improvement` hands out tasks through `pipeline`, and `geography` maps the zones for them. `clusters`
  tightens the bound. `zone_search` looks for better selections: it learns a `response` from a `subproblem`, and runs
  `tabu` over a `neighbourhood`, in `processes` of its own.
- The books: `incumbent` keeps the best result and the bound, and `work` counts what has been spent.
"""
