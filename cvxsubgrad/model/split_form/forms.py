"""Two views of a split with quadratic forms `uᵀCu`, neither of which needs a root or an inverse.

The dual on a form's rows is a y whose subgradient is `Cy`. Methods step on the rows u, as if the
form were a sum of squares. Claims are made on the rows `Cu`, where the conjugate is `yᵀCy / 4`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...atoms.functions.base import Function
from ...atoms.functions.quadratic_form import QuadraticForm
from ...atoms.functions.quadratics import SumSquares
from ...linalg.affine import concatenate, slots
from ...linalg.arrays import Array
from ...linalg.operators.chain import Chain
from ...linalg.operators.dense import Dense
from ...linalg.operators.forms import Form, FormChain
from .split import Split


class _Squares(SumSquares):
    """With one step for all entries, since only that commutes with C."""

    free_steps = False


@dataclass(frozen=True)
class _OfImage(Function):
    """The form as a function of `Cu`. Only its conjugate is known."""

    form: QuadraticForm
    name = "quadratic form"
    smooth = free_steps = True
    curvature = 2.0

    def conjugate(self, dual: Array) -> Array:
        return self.form.value(dual) / 4


def with_both_views(plain: Split) -> Split:
    """The view for claims, which holds the other. The forms' terms come last in `plain`."""
    own = [(t, t.function) for t in plain.terms if isinstance(t.function, QuadraticForm)]
    if not own:
        return plain
    others, matrix, n = plain.terms[: -len(own)], plain.matrix, plain.columns
    forms = [Form(f.matrix, 2.0 if t.weight is None else 2 * float(t.weight[0])) for t, f in own]
    stepping = others + [replace(term, function=_Squares()) for term, _ in own]
    head, width = matrix.head.linear, matrix.head.shape[1]
    rows = [head[: own[0][0].where.start - n]]
    products = [(link.operator, link.feed.linear, link.out) for link in matrix.links]
    for term, form in own:
        arg = head[term.where.start - n : term.where.stop - n]
        if isinstance(form.matrix, np.ndarray):
            products.append((Dense(form.matrix), arg, slice(width, width + arg.size)))
            rows.append(slots(width, arg.shape))
            width += arg.size
        else:
            rows.append(arg.reshape(term.shape).premultiplied(form.matrix).coalesced())
        shift = None if term.shift is None else form.matrix @ term.shift
        others.append(replace(term, function=_OfImage(form), shift=shift))
    column_of = np.where(np.arange(width) < n, np.arange(width), -1)
    return replace(
        plain,
        matrix=Chain.over(concatenate(rows), products, column_of),
        terms=others,
        stepping=replace(plain, matrix=FormChain(matrix, forms), terms=stepping),
    )
