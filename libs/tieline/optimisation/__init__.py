"""Linear and separable convex programs on HiGHS. Knows nothing of markets.

`problem` says what is minimised, with `curves` for its convex costs. `program` solves it, and is the place to begin.
It keeps a small `working_set` in an LP of `highs`, in which a few `pieces` stand for each curve. `refinement` moves
those between solves, and `newton` ends on the exact optimum. `linearisation` is the slow way for when that fails.

`reduction` applies one objective after another, for prices and tie rules. `interruption` lets a caller end any solve.
"""
