"""Pairs of spellings of one model: with atoms, and as people and libraries write it by hand.

Each takes data and `by_hand`, and returns the objective, the constraints that both spellings have,
and the others. `REWRITES` names what presolve must make of the one by hand.
"""

import cvxpy as cp
import numpy as np


def absolute_errors(A, b, x, by_hand):
    if not by_hand:
        return cp.norm1(A @ x - b), [cp.sum(x) == 1], []
    t = cp.Variable(len(b))
    return cp.sum(t), [cp.sum(x) == 1], [t >= A @ x - b, t >= -A @ x + b]


def signed_absolute_errors(A, b, x, by_hand):
    if not by_hand:
        return 3 * cp.norm1(A @ x - b), [x[0] >= 1], []
    t, r = cp.Variable(len(b), nonneg=True), cp.Variable(len(b))
    return 3 * cp.sum(t), [x[0] >= 1], [r == A @ x - b, 2 * r <= 2 * t, -t <= r]


def largest_error(A, b, x, by_hand):
    if not by_hand:
        return cp.norm_inf(A @ x - b), [x[0] >= 1], []
    t = cp.Variable()
    return t, [x[0] >= 1], [A @ x - b <= t, A @ x - b >= -t]


def least_gain(A, b, x, by_hand):
    if not by_hand:
        return -cp.min(A @ x + b), [x[0] >= 1], []
    t = cp.Variable()
    return -t, [x[0] >= 1], [t <= A @ x + b]


def hinge(A, b, x, by_hand):
    if not by_hand:
        return cp.sum(cp.pos(b - A @ x)) + cp.sum_squares(x), [x[0] >= 1], []
    slack = cp.Variable(len(b))
    return cp.sum(slack) + cp.sum_squares(x), [x[0] >= 1], [A @ x >= b - slack, slack >= 0]


def pinball(A, b, x, by_hand):
    error = A @ x - b
    if not by_hand:
        return cp.sum(cp.maximum(0.3 * error, -0.7 * error)), [x[0] >= 1], []
    t = cp.Variable(len(b))
    return cp.sum(t), [x[0] >= 1], [t >= 0.3 * error, t >= -0.7 * error]


def pinball_in_halves(A, b, x, by_hand):
    if not by_hand:
        return pinball(A, b, x, False)
    over, under = (cp.Variable(len(b), nonneg=True) for _ in range(2))
    return cp.sum(0.3 * over + 0.7 * under), [x[0] >= 1], [A @ x - b == over - under]


def value_at_risk(A, b, x, by_hand):
    budget = [cp.sum(x) == 1, x >= 0]
    if not by_hand:
        return cp.cvar(b - A @ x, 0.9), budget, []
    level, excess = cp.Variable(), cp.Variable(len(b))
    rules = [excess >= 0, excess >= b - A @ x - level]
    return level + cp.sum(excess) / (0.1 * len(b)), budget, rules


def lasso_in_halves(A, b, x, by_hand):
    if not by_hand:
        return cp.sum_squares(A @ x - b) + 9 * cp.norm1(x), [], []
    up, down, r = cp.Variable(x.size), cp.Variable(x.size), cp.Variable(len(b))
    rules = [up >= 0, down >= 0, r == A @ (up - down) - b]
    return cp.sum_squares(r) + 9 * cp.sum(up + down), [], rules


def named_atom(A, b, x, by_hand):
    if not by_hand:
        return cp.sum(cp.huber(A @ x - b)), [x[0] >= 1], []
    t = cp.Variable(len(b))
    return cp.sum(t), [x[0] >= 1], [cp.huber(A @ x - b) <= t]


def norm_by_cone(A, b, x, by_hand):
    if not by_hand:
        return cp.norm(A @ x - b), [x[0] >= 1], []
    t = cp.Variable(nonneg=True)
    return t / 2, [x[0] >= 1], [cp.SOC(t / 2, A @ x - b)]


def variance_by_cone(A, b, x, by_hand):
    if not by_hand:
        return cp.sum_squares(A @ x), [cp.sum(x) == 1], []
    deviation = cp.Variable(nonneg=True)
    return cp.square(deviation), [cp.sum(x) == 1], [cp.SOC(deviation, A @ x)]


def log_sum_exp_by_cones(A, b, x, by_hand):
    if not by_hand:
        return 2 * cp.log_sum_exp((A @ x - b) / 2), [x[0] >= 1], []
    t, shares = cp.Variable(), cp.Variable(len(b))
    cones = cp.ExpCone(A @ x - b - t, np.full(len(b), 2.0), shares)
    return t, [x[0] >= 1], [cones, cp.sum(shares) <= 2]


def exponentials_by_cones(A, b, x, by_hand):
    if not by_hand:
        return cp.sum(2 * cp.exp((A @ x - b) / 2)), [x[0] >= 1], []
    t = cp.Variable(len(b))
    return cp.sum(t), [x[0] >= 1], [cp.ExpCone(A @ x - b, np.full(len(b), 2.0), t)]


def logarithms_by_cones(A, b, x, by_hand):
    if not by_hand:
        return -cp.sum(cp.log(A @ x + 9)), [cp.sum(x) == 1], []
    t = cp.Variable(len(b))
    return -cp.sum(t), [cp.sum(x) == 1], [cp.ExpCone(t, np.ones(len(b)), A @ x + 9)]


def entropy_by_cones(A, b, x, by_hand):
    cost, budget = A[0] @ x, [cp.sum(x) == 1]
    if not by_hand:
        return cost - cp.sum(cp.entr(x)), budget, []
    t = cp.Variable(x.size)
    return cost - cp.sum(t), budget, [cp.ExpCone(t, x, np.ones(x.size))]


def slack_variables(A, b, x, by_hand):
    if not by_hand:
        return A[0] @ x, [x[0] >= 0.1], [A @ x <= 1 + b**2]
    slack = cp.Variable(len(b), nonneg=True)
    return A[0] @ x, [x[0] >= 0.1], [A @ x + slack == 1 + b**2]


def store(A, b, x, by_hand):
    v = cp.Variable(len(b))
    flow, level = (v, cp.cumsum(v)) if by_hand else (cp.diff(cp.hstack([0, v])), v)
    return b @ flow + cp.sum_squares(flow), [flow >= -0.3, flow <= 0.3, level >= 0, level <= 1], []


def stores_side_by_side(A, b, x, by_hand):
    made, sold = cp.Variable(A.T.shape), cp.Variable(A.T.shape)
    level = cp.cumsum(made - sold, axis=1) if by_hand else cp.Variable(A.T.shape)
    steps = cp.diff(cp.hstack([np.zeros((x.size, 1)), level]), axis=1)
    cost = cp.sum_squares(made - 1) + cp.sum_squares(sold - 1 - A.T)
    return cost, [level >= 0], [] if by_hand else [steps == made - sold]


def centred(A, b, x, by_hand):
    active = A @ x - b
    if not by_hand:
        return cp.sum_squares((A - A.mean(axis=0)) @ x - b + b.mean()), [cp.sum(x) == 1], []
    return cp.sum_squares(active - cp.sum(active) / len(b)), [cp.sum(x) == 1], []


def weighted_gram(A, b, x, by_hand):
    w, V = cp.Variable(len(b), nonneg=True), A[:, :3]
    outer = np.einsum("ni,nj->ijn", V, V).reshape(9, -1)
    gram = V.T @ cp.diag(w) @ V if by_hand else cp.reshape(outer @ w, (3, 3), order="C")
    return -cp.log_det(gram), [cp.sum(w) == 1], []


def column_sums(A, b, x, by_hand):
    Z, ones = cp.Variable((30, 30), nonneg=True), np.ones((30, 30))
    total = ones @ Z == ones if by_hand else cp.sum(Z, axis=0) == 1
    return cp.sum_squares(Z) + cp.trace(Z), [], [total]


def one_sided_squares(A, b, x, by_hand):
    error = A @ x - b
    if by_hand:
        return cp.sum_squares(cp.pos(error)) + cp.sum_squares(cp.neg(error)), [x[0] >= 1], []
    return cp.sum_squares(error), [x[0] >= 1], []


def mixed_norm(A, b, x, by_hand):
    weights, groups = np.arange(1, 5), cp.norm(cp.reshape(x, (4, -1), order="C"), axis=1)
    penalty = cp.norm1(cp.multiply(weights, groups)) if by_hand else weights @ groups
    return cp.sum_squares(A @ x - b) + 5 * penalty, [x[0] >= 1], []


def fixed_entries(A, b, x, by_hand):
    if not by_hand:
        return cp.norm1(A[:, 3:] @ x[3:] + A[:, :3].sum(1) - b) + cp.sum_squares(x[3:]) + 3, [], []
    return cp.norm1(A @ x - b) + cp.sum_squares(x), [], [x[:2] == 1, x[2] >= 1, 3 * x[2] <= 3]


def repeated_rows(A, b, x, by_hand):
    cost, limits = A[0] @ x, 1 + b**2
    if not by_hand:
        return cost, [], [cp.abs(A @ x) <= limits]
    rows = [A @ x <= limits + 1, 2 * (A @ x) <= 2 * limits, A @ x >= -limits]
    return cost, [], [*rows, x >= -9, x <= 9, cp.sum(x) <= 1e3]


def zero_on_the_diagonal(A, b, x, by_hand):
    target = A[:4, :4] + A[:4, :4].T + 2 * np.eye(4)
    X = cp.Variable((4, 4) if by_hand else (3, 3), symmetric=True)
    cost = cp.sum_squares(X[:3, :3] - target[:3, :3])
    return cost, [], [X >> 0, X[3, 3] == 0] if by_hand else [X >> 0]


def barrier_and_cone(A, b, x, by_hand):
    X = cp.Variable((4, 4), symmetric=True)
    cost = cp.trace(np.cov(A[:, :4].T) @ X) - cp.log_det(X)
    return cost, [X[0, 1] == 0.1], [X >> 0] * by_hand


REWRITES = {
    absolute_errors: "l1", signed_absolute_errors: "definition", largest_error: "l∞",
    least_gain: "maximum", hinge: "positive part", pinball: "positive part",
    pinball_in_halves: "split variable", value_at_risk: "positive part",
    lasso_in_halves: "split variable", named_atom: "tight row", norm_by_cone: "l2",
    variance_by_cone: "sum of squares", log_sum_exp_by_cones: "log-sum-exp",
    exponentials_by_cones: "exponential", logarithms_by_cones: "logarithm",
    entropy_by_cones: "entropy", slack_variables: "definition", store: "running sum",
    stores_side_by_side: "running sum", centred: "repeated sum", weighted_gram: "diagonal product",
    column_sums: "rank-one product", mixed_norm: "sum of norms",
    one_sided_squares: "composition", fixed_entries: "fixed variables",
    repeated_rows: "parallel rows", zero_on_the_diagonal: "forced zeros",
    barrier_and_cone: "implied cone",
}  # fmt: skip


def build(model, by_hand, rows=150, columns=8):
    """The problem, and how many of its first constraints the other spelling has too."""
    rng = np.random.default_rng(0)
    data = rng.normal(size=(rows, columns)), rng.normal(size=rows), cp.Variable(columns)
    objective, shared, own = model(*data, by_hand)
    return cp.Problem(cp.Minimize(objective), shared + own), len(shared)
