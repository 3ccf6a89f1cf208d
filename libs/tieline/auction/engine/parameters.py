"""The search's parameters, each with its unit and its reason.

None of them decides whether a result is valid or a bound is true. They decide how soon good results come. A change to
any of them changes what a given work limit leads to, so `ENGINE_VERSION` must rise with it.

Two units need a word. *Effort* is the estimated time of LP runs, in about seconds, counted from iterations and sizes so
that it is the same on every run. The *objective* is cost per hour of a period, in EUR/h.
"""

# The time limit

PROGRESS_INTERVAL_S = 0.5
"""How often progress is reported while the best result stays the same."""
FIRST_TIE_RULES_SHARE = 0.25
"""The most of the time limit that the first result's tie rules may take. The search needs the rest."""
OVERRUN_SHARE = 0.02
"""How far past the time limit the last tie rules may run. Verifying and writing the result come on top."""
LEAST_TIE_RULES_CPU_S = 0.5
"""The tie rules get this much whatever the clock says, so that a small auction never goes without them."""
LONGEST_STEP_S = 1.0
"""The search stops half a step early, and takes a step to last as long as the one before, but no longer than this."""
LATE_EFFORT = 5.0
"""A search without a result after this effort is late, and gets a floor beside it. An ordinary European day is not."""
LATE_SHARE = 0.25
"""The share of the time limit that must have passed as well, since the floor competes for the processor."""

# The size of an auction

SMALL_CURVE_COUNT = 200
"""Up to this many merged curves, every LP is solved exactly. Beyond it, rough solves are several times cheaper."""
LARGE_CURVE_COUNT = 1000
"""Beyond this many, the price check takes its quick ways, since the thorough ones need dozens of exact solves."""
MANY_FLEXIBLE_OPTIONS = 5000
"""With more pairs of a flexible order and a time unit than this, most of them are kept out of the LP."""

# Rough solves. Each figure is the objective that a solve may miss, in EUR/h for each curve in its LP.

ESTIMATE_GAP_PER_CURVE = 20.0
"""For the first guess of prices, which only has to show which steps of complex orders are in the money."""
SEARCH_GAP_PER_CURVE = 0.04
"""For the relaxation, the dive and the tree. It adds up to about 50 EUR on a European day."""
ZONE_GAP_PER_CURVE = 0.03
"""For zone searches: a little finer, so that the gains they report are real."""
CLUSTER_GAP_PER_CURVE = 0.02
"""For cluster bounds: finer still, since every cluster's miss weakens the bound."""

# The relaxation

ESTIMATE_BORDER_MW = 1e5
"""Stands in for a missing limit on trade with the zones that the first guess of prices leaves out."""
IDLE_MARGIN_EUR_PER_MWH = 2.5
"""An order further than this from the money stays out of the LP until prices come near it."""
OPTION_MARGIN_EUR_PER_MWH = 1e-3
"""The same for the time units of many flexible orders. Those level the prices, so that very many are near the best."""

# The dive

CLEAR_LOSS_EUR_PER_MWH = 1e-3
"""A smaller loss may be the error of a rough solve, and is left to the price check."""
OPEN_DIVE_CHECKS = 2
"""After this many failed price checks the dive lets no further order in, so that it is sure to end soon."""

# The price check

DIRECTION_COLUMN_BUDGET = 300_000
DIRECTION_SOLVE_COLUMNS = 500
LEAST_DIRECTION_SOLVES = 8
"""The directions of lossy lines get the budget divided by a solve's cost, which is its columns and a fixed part."""
DIRECTION_TURNS = 20
"""How often idle lossy lines may be turned round in one solve. Each turn gains, so few are ever needed."""
CUTBACK_SWEEPS = 4
"""How often the thorough cutback starts again because its cuts made other curves lose."""
SCHEDULE_CUTBACK_SWEEPS = 12
"""How often schedules are cut back for one selection. Those after the first `CUTBACK_SWEEPS` do without bisection."""
GENTLE_CUTBACK_ROUNDS = 6
"""For this many rounds the quick cutback takes only the losing part of a curve. After that it takes all of it."""
REGIME_TRIALS = 60
"""The most LPs that one search over the either-or rules of pricing may solve."""
FEW_REGIME_CHOICES = 12
"""With more open either-or rules than this, tie rule 1 stays within the first regime that has prices."""
PUN_POINTS = 2000
"""The most volumes that the thorough search tries in one period."""
PUN_SWEEPS = 3
"""How often the thorough search goes through periods that affect each other."""
PUN_ROUGH_ROUNDS = 5
"""The rough solves with which the quick search nears each period's marginal PUN bid, before it solves exactly."""
PUN_ROUNDS = 40
"""After this many exact solves, the quick search accepts no PUN order in a period that is still out of balance."""
PUN_STALE_ROUNDS = 5
"""An end of a period's bracket is forgotten after this many rounds, since the other periods have moved meanwhile."""

# The tree

PLAIN_TREE_EFFORT = 0.6
"""The tree works alone for this long. Most small auctions end within it, and never start a thread."""
TIE_NODES = 200
"""Nodes spent on selections that can at best equal the incumbent's surplus, in search of more volume."""
ADDED_VOLUME_TRIALS = 400
"""The most solves spent afterwards on accepting orders that are exactly at the money."""

# Sharing out a long search

TASKS_UNDER_WAY = 4
"""Fixed, and not the number of cores, so that the result is the same on any machine."""
