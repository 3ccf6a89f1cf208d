"""The convex solver, against the optimality conditions and against answers worked out in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from tieline.optimisation.arrays import Matrix
from tieline.optimisation.curves import Curves
from tieline.optimisation.highs import Lp, solve_system
from tieline.optimisation.newton import predict
from tieline.optimisation.problem import ProblemBuilder
from tieline.optimisation.program import Program, minimise, minimise_whole
from tieline.optimisation.reduction import Reduction


def test_three_sloped_sellers_meet_at_one_price():
    builder = ProblemBuilder()
    x = builder.columns(3, cost=[1, 1, 2], upper=1000, curvature=[0.02, 0.04, 0.02])
    builder.entries(builder.rows(1, 700, 700), x, 1)
    solution = minimise(builder.build())
    assert solution.x == pytest.approx([300, 150, 250], abs=1e-9)
    assert (solution.y[0], solution.objective, solution.bound) == pytest.approx((7, 2925, 2925), abs=1e-9)


@pytest.mark.parametrize(("seed", "size"), [(seed, size) for size in (6, 300) for seed in range(6)])
def test_random_programs_meet_the_optimality_conditions(seed, size):
    rng, builder = np.random.default_rng(seed), ProblemBuilder()
    cost, curvature = rng.normal(0, 20, 3 * size), rng.lognormal(-1, 1.5, 3 * size) * (rng.random(3 * size) < 0.6)
    matrix = rng.integers(-2, 3, (size, 3 * size)) * (rng.random((size, 3 * size)) < 2 / size)
    middle, slack = matrix @ rng.uniform(0, 50, 3 * size), rng.choice([0, 0, 5], size)
    x = builder.columns(3 * size, cost, 0, 50, curvature)
    builder.entries(builder.rows(size, middle - slack, middle + slack, lazy=seed % 2 == 0)[:, None], x, matrix)
    solution = minimise(builder.build())
    off_centre, reduced = matrix @ solution.x - middle, cost + curvature * solution.x - solution.y @ matrix
    assert (np.abs(off_centre) <= slack + 1e-6).all()
    assert np.abs(solution.y * (off_centre + np.sign(solution.y) * slack)).max() < 1e-4
    assert reduced[solution.x > 1e-5].max() < 1e-5 and reduced[solution.x < 50 - 1e-5].min() > -1e-5


def test_a_column_left_out_of_the_lp_returns_when_only_it_gives_feasibility():
    builder = ProblemBuilder()
    x = builder.columns(2, cost=[1, 100], upper=10)
    builder.entries(builder.rows(1, 8, 8), x, 1)
    program = Program(builder.build()).start(np.empty(0))
    program.trim(program.solve(), np.zeros(2))
    program.set_bounds(np.zeros(2), np.array([3.0, 10]))
    assert program.solve().x == pytest.approx([3, 5])
    program.set_bounds(np.zeros(2), np.array([3.0, 4]))
    assert program.solve() is None


def test_objectives_apply_in_turn():
    builder = ProblemBuilder()
    x = builder.columns(4, upper=[10, 30, 10, 10])
    builder.entries(builder.rows(1, 27, 27), x, 1)
    builder.entries(builder.rows(1, 7, 7), x[3], 1)
    reduction = Reduction(builder.build())
    reduction.prefer(x[[2]], np.ones(1))
    reduction.prefer(x[:2], np.zeros(2), 1 / np.array([10.0, 30]))
    assert reduction.x == pytest.approx([5, 15, 0, 7], abs=1e-7)


def test_whole_numbers():
    builder = ProblemBuilder()
    x = builder.columns(2, cost=[1, 2])
    builder.entries(builder.rows(1, 7, 7), x, [2, 3])
    assert minimise_whole(builder.build(), x) == pytest.approx([2, 1])


@pytest.mark.parametrize(("last", "expected"), [(5, [1, 1]), (4, None)])
def test_a_linear_system_is_solved_unless_singular(last, expected):
    columns = Matrix(np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1]), np.array([1.0, 2, 2, last]), (2, 2))
    solved = solve_system(columns, np.array([3.0, 7]))
    assert solved is None if expected is None else solved == pytest.approx(expected)


def test_a_false_claim_of_infeasibility_is_checked_and_overruled(monkeypatch):
    builder = ProblemBuilder()
    x = builder.columns(2, cost=[1, 2], upper=10)
    builder.entries(builder.rows(1, 15, 15), x, 1)
    problem, real, lies = builder.build(), Lp.solve, [None]
    assert not problem.is_refuted_by(np.ones(1), problem.lower, problem.upper)
    assert problem.is_refuted_by(np.ones(1), problem.lower, np.array([10.0, 4]))
    monkeypatch.setattr(Lp, "solve", lambda lp, spend: lies.pop() if lies else real(lp, spend))
    assert minimise(problem).x == pytest.approx([10, 5])


def test_newton_keeps_the_dual_of_a_curve_that_is_basic_in_a_gap():
    # The curve has steps at 10 and 20, and stands between them. Its row's dual of 14 must not jump to either step.
    builder = ProblemBuilder()
    x = builder.columns(1, upper=10)
    builder.entries(builder.rows(1, 5, 5), x, 1)
    steps = Curves(np.array([4]), np.array([0.0, 5, 5, 10]), np.array([10.0, 10, 20, 20]), np.array([0.0, 50, 50, 150]))
    problem, yes = replace(builder.build(), curved=x, curves=steps), np.array([True])
    amount, dual = predict(problem, np.array([5.0]), np.array([14.0]), yes, ~yes, yes)
    assert (amount[0], dual[0]) == pytest.approx((5, 14))
