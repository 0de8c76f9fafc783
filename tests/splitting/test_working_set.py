"""Working sets, slices and stencils change no answer."""

import cvxpy as cp
import numpy as np
import pytest
from support import assert_solves, set_parameters

import cvxsubgrad as cs
from cvxsubgrad.linalg.operators.stencil import find_stencil
from cvxsubgrad.splitting import working_set

LOPSIDED = {
    "l1 rows": lambda x, A, b: (cp.norm1(A @ x - b), []),
    "hinge rows": lambda x, A, b: (cp.sum(cp.pos(b - A @ x)) + cp.sum_squares(x), []),
    "maximum": lambda x, A, b: (cp.max(A @ x - b), []),
    "l∞": lambda x, A, b: (3 * cp.norm_inf(A @ x - b), []),
    "largest": lambda x, A, b: (cp.sum_largest(A @ x - b, 20.5), []),
    "inequalities": lambda x, A, b: (cp.sum(x), [A @ x <= 1 + np.abs(b)]),
    "l1 columns": lambda x, A, b: (cp.norm1(2 * x), [A @ x == b]),
    "pinball rows": lambda x, A, b: (cp.sum(cp.maximum(0.8 * (r := A @ x - b), -0.2 * r)), []),
    "lasso columns": lambda x, A, b: (cp.sum_squares(A @ x - b) + cp.norm1(x), []),
    "elastic columns": lambda x, A, b: (
        cp.sum_squares(x) + cp.norm(A @ x - b) + cp.norm1(x) / 2,
        [],
    ),
    "grouped columns": lambda x, A, b: (
        cp.sum_squares(A @ x - b) + cp.sum(cp.norm(cp.reshape(x, (3, 1000), order="F"), axis=0)),
        [],
    ),
    "nonnegative columns": lambda x, A, b: (cp.sum(x), [A @ x == b, x >= 0]),
}


@pytest.mark.parametrize("name", LOPSIDED)
def test_a_working_set_leaves_entries_out_and_changes_no_answer(name, rng, monkeypatch):
    sizes, reduce = [], working_set.reduced

    def noting_the_share(split, kept, *others):
        sizes.append(kept[: split.columns].mean() if "columns" in name else kept.mean())
        return reduce(split, kept, *others)

    monkeypatch.setattr(working_set, "reduced", noting_the_share)
    matrix = rng.normal(size=(10, 3000) if "columns" in name else (3000, 10))
    objective, constraints = LOPSIDED[name](
        cp.Variable(matrix.shape[1]), matrix, rng.normal(size=len(matrix))
    )
    assert_solves(cp.Problem(cp.Minimize(objective), constraints), "splitting", tol=1e-7)
    assert min(sizes) < 0.2


def test_an_image_is_denoised_block_by_block_through_a_stencil(rng, monkeypatch):
    set_parameters(monkeypatch, slice_entries=1500)
    image = cp.Variable((73, 76))
    fit = cp.sum_squares(cp.multiply(rng.uniform(1, 2, image.shape), image) - np.eye(73, 76))
    problem = cp.Problem(cp.Minimize(fit + 0.3 * cp.tv(image)))
    assert find_stencil(cs.translate(problem).split.matrix.head.linear, image.size) is not None
    assert_solves(problem, "splitting", tol=1e-5)
