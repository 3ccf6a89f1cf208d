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
MANY_SCHEDULED_COLUMNS = 10_000
"""With more purchases and sales of schedules than this, some fifty stores' worth, they enter the LP as they pay."""
SCHEDULE_RUN_COLUMNS = 48
"""Of so many neighbouring columns, only a few enter in one round. Longer runs mean fewer columns but more rounds."""

# Rough solves. Each figure is the objective that a solve may miss, in EUR/h for each curve in its LP.

FORECAST_GAP_PER_CURVE = 20.0
"""For the forecast of prices, which only has to show which orders are clearly in or out of the money."""
SEARCH_GAP_PER_CURVE = 0.04
"""For the relaxation, the dive and the tree. It adds up to about 50 EUR on a European day."""
ZONE_GAP_PER_CURVE = 0.03
"""For zone searches: a little finer, so that the gains they report are real."""
CLUSTER_GAP_PER_CURVE = 0.02
"""For cluster bounds: finer still, since every cluster's miss weakens the bound."""

# The forecast and the relaxation

SAMPLED_PERIODS = 12
"""The periods from which a large auction's prices are forecast: enough to see the day's peaks."""
LIKELY_CONSTRAINT_MARGIN = 0.1
"""A flow-based constraint is in the LP from the start if the forecast leaves less than this share of its RAM."""
FORECAST_BORDER_MW = 1e5
"""Stands in for a missing limit on trade with the zones that a forecast leaves out."""
IDLE_MARGIN_EUR_PER_MWH = 2.5
"""An order further than this from the money stays out of the LP until prices come near it."""
OPTION_MARGIN_EUR_PER_MWH = 1e-3
"""The same for the time units of many flexible orders. Those level the prices, so that very many are near the best."""

# The early dive

EARLY_ROUNDS = 3
"""The rounds of its LP after which it first looks for losers. Before that, the prices are too rough."""
EARLY_GAPS = 20
"""How much more roughly it solves than the search does."""
LEAST_MARGIN_EUR_PER_MWH = 0.05
SAFE_MARGIN_EUR_PER_MWH = 0.5
"""While any accepted order gains less than the first, all that gain less than the second are rejected."""

# The dive

CLEAR_LOSS_EUR_PER_MWH = 1e-3
"""A smaller loss may be the error of a rough solve, and is left to the price check."""
OPEN_DIVE_CHECKS = 2
"""After this many failed price checks the dive lets no further order in, so that it is sure to end soon."""

REINSERTION_AFTER_NODES = 10
"""Paradoxically rejected orders are tried again once the tree has not ended within this many nodes."""
REINSERTION_TRIALS = 12
REINSERTION_EFFORT = 0.15
"""The most of them that are tried, and the most effort that goes into it."""

# The price check

DIRECTION_COLUMN_BUDGET = 300_000
DIRECTION_SOLVE_COLUMNS = 500
LEAST_DIRECTION_SOLVES = 8
"""The directions of lossy lines get the budget divided by a solve's cost, which is its columns and a fixed part."""
DIRECTION_TURNS = 20
"""How often idle lossy lines may be turned round in one solve. Each turn gains, so few are ever needed."""
CUTBACK_SWEEPS = 4
"""How often the thorough cutback starts again because its cuts made other curves lose."""
SCHEDULE_CUTBACK_SWEEPS = 8
"""How often schedules are cut back for one selection, since each cut moves the prices. One is nearly always enough."""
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
PUN_ROUGH_ROUNDS = 6
"""The rough solves with which the quick search nears each period's marginal PUN bid, before it solves exactly."""
PUN_ROUNDS = 60
PUN_GRACE_ROUNDS = 5
"""After that many exact solves, the quick search gives up on its worst period, and on another after each this many."""
PUN_GAIN_RANGE = (0.5, 50.0)
"""How far a zonal price may be moved for each EUR/MWh of the mean. A zone with 2 % of the volume needs the most."""
PUN_GAIN_CHANGE = 3.0
"""The factor by which one secant may change that."""
PUN_WEIGHTS_SHARE = 0.3
"""Where moved weights explain this share of a change in the imbalance, the next trial is a volume and not a price."""

# The tree

PLAIN_TREE_EFFORT = 0.6
"""The tree works alone for this long. Most small auctions end within it, and never start a thread."""
NODE_GAP_SHARE = 0.03
"""A node is first solved to this share of what separates it from the incumbent. That is enough to choose a branch."""
PSEUDO_COST_PRIOR = 1.0
"""A binary's own record is mixed with so many imagined branches at the average pseudo-cost."""
LOSER_MOVE = 0.1
"""Forcing on a loser that is accepted whole counts as moving its ratio this far."""
LEAST_RISE_SHARE = 0.01
"""The weaker child of a split counts as rising by at least this share of the stronger one's rise."""
FAILURES_PER_SKIP = 4
MOST_SKIPS = 10
"""Break-even bounds and culprits are left out of one more node for each so many tries in vain, up to the second."""
USEFUL_BOUND_SHARE = 0.2
"""A break-even bound was not in vain if it closed this share of what separated its node from the incumbent."""
FIRST_DIVE_NODE = 8
DIVE_SPACING = 1.4
"""A dive starts from the node that is split as that one, and then whenever their count has grown by this factor."""
TIE_NODES = 200
"""Nodes spent on selections that can at best equal the incumbent's surplus, in search of more volume."""
ADDED_VOLUME_TRIALS = 400
"""The most solves spent afterwards on accepting orders that are exactly at the money."""

# Sharing out a long search

TASKS_UNDER_WAY = 4
"""Fixed, and not the number of cores, so that the result is the same on any machine."""
TASK_EFFORT = 0.5
"""The length of one task of the tree or of a cluster. Shorter ones would spend their time on being handed over."""
CLUSTER_SHARE = 0.2
"""The effort that cluster bounds get for each unit that zone searches get."""
LEAST_TREE_SHARE = 0.02
TREE_SHARE_CURVES = 200
"""The same for the tree, whose nodes cost more the more curves there are. With this many it gets about a half."""
TREE_SHARE_DOUBLING_EFFORT = 0.002
"""The tree's share doubles when zone searches have gained nothing for this long for each binary."""
CONFIRM_SPACING = 4
"""Exact prices are dear, so this many times their cost goes into searching before they are worked out again."""
LEAST_GAIN_GAPS = 0.25
"""A proposal is adopted if it gains this share of a rough solve's gap. Less could be noise."""
FAILURE_POWER = 1.5
"""A zone's appeal falls with this power of its fruitless searches, so that the others get their turn."""
GOOD_GAIN_SHARE = 0.2
"""A search that wins back this share of its zone's regret does not count as fruitless at all."""
LEAST_ZONE_EFFORT = 0.01
"""What a zone search costs besides its LPs."""

# Effort. The figures are microseconds, fitted to runs of HiGHS on European days.

RUN_COST = 700.0
RUN_COST_PER_SIZE = 0.7
"""To start a run, and for each column and row on top."""
ITERATION_COST = 15.0
SIZE_PER_ITERATION_COST = 700.0
"""For an iteration, and one more for each this many columns and rows."""
TABU_STEP_SIZE = 200
TABU_CELLS_PER_SIZE = 5
"""A tabu step costs as much as this many columns do in a run, and one more for each few cells of its orders' table."""

# Zone searches: the subproblem

SUBPROBLEM_ZONES = 7
"""The least number of zones around the searched one that may answer its changes. Prices beyond them hardly move."""
SPILL_PRICE_EUR_PER_MWH = 1e4
"""The price of power that a probe forces on a zone which cannot take it."""
SUBPROBLEM_STEP_EUR_PER_MWH = 0.1
"""The width of its curves' finest pieces at the start. Its prices are known that well."""
PROBE_SHARES = (0.04, 0.25, 1.0)
"""The extra power with which a zone's price is probed, both ways, as shares of its largest order's MW."""
PROBE_SIZE_RANGE = (0.8, 1.3)
"""A random factor on those, so that two searches of a zone see different points."""
LARGEST_PROBE_GAPS = 300
"""How much more roughly the largest probe is solved. The gap falls with the square of a probe's size."""
RELAXED_CENTRE_SHARE = 0.6
"""The share of searches that probe around the zone's relaxation, as good selections have prices near it."""
RELAXED_CENTRE_GAPS = 10
"""How much more roughly that relaxation is solved."""
TABU_ATTEMPTS = 5
"""How often one search checks a tabu result by LP, and corrects its model by what it saw."""

# Zone searches: the neighbourhood

OWN_CHOICES = 60
NEIGHBOUR_CHOICES = 40
"""The orders of the zone, and of those around it, that one search may change. A tabu step costs their square."""
WATCHED_ORDERS = 200
"""The accepted orders that may not change, but are watched because new prices could put them at a loss."""
MAX_SLOTS = 32
"""Periods are merged into this many time slots."""
LEAST_REACH = 0.05
"""A neighbour's orders are left alone if its price follows the zone's for less than this share of the day."""
FULL_COUPLING = 0.98
"""A price that follows the zone's this closely counts as the same price."""
REGION_SHARING = 0.3
"""How far two different prices of one flow-based region are taken to move together."""
SECANT_EUR_PER_MWH = 2.0
"""A curve's slope is measured this far either side of the price, which smooths its steps."""
LEAST_DEPTH_MW_PER_EUR = 0.1
"""Keeps the price impact finite where no curve is near the price."""
TYPICAL_MOVE_QUANTILE = 0.9
"""An order's distance from the money is measured against its own price impact plus this quantile of all of them."""
LEAST_DISTANCE = 0.05
"""Added to that distance, so that chance and reach still rank the orders that are at the money."""
DISTANCE_FACTOR_RANGE = (0.5, 1.0)
"""A random factor on each distance, so that two searches of a zone pick different orders."""
UNCONDITIONAL_GAIN_EUR_PER_MWH = 1e3
"""The gain ascribed to an order that has no condition to meet."""
LEAST_COUPLING = 1e-3
"""Keeps the exposure of a watched order finite where its price does not follow the zone's."""

# Zone searches: the tabu search

TABU_ITERATIONS = 400
RESTART_AFTER = 25
"""The steps of one run, and those without a gain after which it returns to its best and forces one order over."""
TENURE_RANGE = (3, 9)
"""For how many steps a changed order must stay as it is. It is drawn at random, which breaks cycles."""
SAFETY_EUR_PER_MWH = 0.003
"""The margin asked of an accepted order, since the model of prices is not exact."""
HOPEFUL_MOVES = 3
"""The best moves of a step that are also checked for what they do to the watched orders."""
LOSS_WEIGHT_RANGE = (0.2, 1e3)
LOSS_WEIGHT_RISE = 1.4
LOSS_WEIGHT_FALL = 2.0
"""Losses are allowed at a penalty. It rises while there are any and falls otherwise, so the search hugs the edge."""
RESTART_LOG_WEIGHT_RANGE = (-1.5, 1.0)
"""The logarithm of that penalty after a restart."""
GIVING_WAY_SHARE = 0.1
"""How much of its ratio a curtailable block is trusted to give up by itself before it would lose."""
LEAST_RATIO = 1e-3
LEAST_RATIO_MOVE = 0.02
"""The smallest ratio at which a block is tried, and the smallest change of ratio that is worth a move."""
OUTER_SLOPE_FACTOR = 2.0
"""Beyond the outermost probes, the price is taken to fall at this many times its mean slope."""

# Cluster bounds

CLUSTER_ZONES = 4
"""Larger clusters give tighter bounds in the end, but their trees get nowhere in a minute."""
CLUSTER_STEP_EUR_PER_MWH = 0.3
"""The width of its curves' finest pieces at the start."""
CLUSTER_GAP_SHARE = 1 / 200
"""A node may miss this share of the loss already shown, on top of the gap for each curve."""
OPEN_BORDER_EUR_PER_MWH = 1.0
"""A border with a smaller price spread counts as uncongested."""
LARGEST_BORDER_MW = 1e4
"""Keeps a line without a capacity from outweighing all the others."""

# The break-even bound

LEAST_SHORTFALL = 0.1
"""An order that misses its condition by less than this, in EUR/h, is left to the price check."""
CELL_GROWTH = 1.12
"""Each cell of a curve ends this much further from its dual value than the last. The bound loses about as much."""
NARROWEST_CELL = 1 / 128
"""As a share of a sloped stretch. On a curve of steps, a cell is at least a whole stretch."""
MULTIPLIER_RANGE = (1e-3, 1e3)
MULTIPLIER_COUNT = 9
"""The Lagrange multipliers that are first tried on an order's condition."""
GRADIENT_MULTIPLIER = 2.0
"""The one on a MIC order's following its prices within its gradients."""
REACH_DEPTH = 2
"""How many plain lines away the zones may lie that are asked whether they can take a zone's power."""
CULPRIT_LOSERS = 2
"""Culprits are sought for so many of a selection's worst losers."""
CAP_FALL = 4.0
CAP_TRIALS = 3
"""The caps tried on one curve's regret fall by this factor, from the room that the incumbent leaves."""
FIRST_TILT = 1.0
TILT_GROWTH = 3.0
TILT_TRIALS = 6
"""Duals are first tilted by this multiple of a loser's loss per MWh, and then so often by this factor more."""
CELLS_PER_SIZE = 20
"""So many cells cost as much as a column does in a run."""
