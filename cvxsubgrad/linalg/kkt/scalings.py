"""Square roots of the block-diagonal matrices in a Newton system, each in its own compact form.

A scaling F acts on a batch of shape `(d, k)`, or `(d, k, c)` for c batches at once, column by
column. It stands for the positive definite matrix FᵀF.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, SparseMatrix
from ..triangle import Triangle

_CHUNK_ENTRIES = 1 << 21


@dataclass(frozen=True)
class Block:
    """Where A or B is not diagonal. `kind` is an atom's `smoothing`."""

    at: slice
    shape: tuple[int, int]
    kind: str


class Scaling:
    shape: tuple[int, int]

    def times(self, batch: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, batch: Array) -> Array:
        raise NotImplementedError

    @property
    def inverse(self) -> Scaling:
        """F⁻ᵀ, which stands for the inverse matrix."""
        raise NotImplementedError

    def blocks(self) -> Array:
        """The matrices FᵀF, with shape `(d, k, d)`."""
        size, count = self.shape
        return self.adjoint(self.times(np.broadcast_to(np.eye(size)[:, None], (size, count, size))))

    def gram(self, rows: Array | SparseMatrix) -> Array:
        """`rowsᵀ FᵀF rows`, dense, for a matrix with a row for each entry of the batch."""
        if not isinstance(rows, np.ndarray):
            size, count = self.shape
            at = np.arange(size * count).reshape(size, count)
            where = np.broadcast_arrays(at[:, :, None], at.T[None])
            middle = sp.csr_array((self.blocks().ravel(), (where[0].ravel(), where[1].ravel())))
            return (rows.T @ (middle @ rows)).toarray()
        scaled = self.times(rows.reshape(*self.shape, -1)).reshape(rows.shape)
        return scaled.T @ scaled


class Explicit(Scaling):
    """A stack of small matrices, given with their inverse transposes."""

    def __init__(self, matrices: Array, inverse_transposes: Array) -> None:
        self.matrices, self._others, self.shape = (
            matrices,
            inverse_transposes,
            matrices.shape[1::-1],
        )

    @staticmethod
    def _product(matrices: Array, batch: Array) -> Array:
        if batch.ndim == 2:
            return np.einsum("kij,jk->ik", matrices, batch)
        return (matrices @ batch.swapaxes(0, 1)).swapaxes(0, 1)

    def times(self, batch: Array) -> Array:
        return self._product(self.matrices, batch)

    def adjoint(self, batch: Array) -> Array:
        return self._product(self.matrices.swapaxes(1, 2), batch)

    @cached_property
    def inverse(self) -> Explicit:
        return Explicit(self._others, self.matrices)


class Hyperbolic(Scaling):
    """`(I + (g - 1) p pᵀ + (1/g - 1) q qᵀ) · diag(diagonal)`, for orthonormal p and q.

    This is the Nesterov-Todd scaling of a second-order cone.
    """

    def __init__(self, diagonal: Array, first: Array, second: Array, gain: Array) -> None:
        self.diagonal, self.first, self.second, self.gain = diagonal, first, second, gain
        self.shape = (first.shape[0], first.shape[1])

    def _stretch(self, batch: Array) -> Array:
        result = batch
        for axis, gain in ((self.first, self.gain), (self.second, 1 / self.gain)):
            along = np.einsum("ik,ik...->k...", axis * (gain - 1), batch)
            result = result + _like(axis, batch) * along
        return result

    def times(self, batch: Array) -> Array:
        return self._stretch(_like(self.diagonal, batch) * batch)

    def adjoint(self, batch: Array) -> Array:
        return _like(self.diagonal, batch) * self._stretch(batch)

    @cached_property
    def inverse(self) -> Hyperbolic:
        return Hyperbolic(1 / self.diagonal, self.first, self.second, 1 / self.gain)

    def low_rank(self) -> tuple[Array, Array, Array]:
        """`(diagonal, u, v)` with `FᵀF = diag(diagonal) + u uᵀ - v vᵀ`."""
        is_up = self.gain >= 1
        up, down = (
            np.where(is_up, self.first, self.second),
            np.where(is_up, self.second, self.first),
        )
        square = np.maximum(self.gain, 1 / self.gain) ** 2
        raised, lowered = up * np.sqrt(square - 1), down * np.sqrt(1 - 1 / square)
        return self.diagonal**2, self.diagonal * raised, self.diagonal * lowered

    def gram(self, rows: Array | SparseMatrix) -> Array:
        size, count = self.shape
        if isinstance(rows, np.ndarray) and size <= 4:
            # As a stack of matrices, F takes one pass over the rows.
            matrices = self.times(np.broadcast_to(np.eye(size)[:, None], (size, count, size)))
            stack = matrices.swapaxes(0, 1) @ rows.reshape(size, count, -1).swapaxes(0, 1)
            scaled = stack.reshape(rows.shape)
            return scaled.T @ scaled
        if isinstance(rows, np.ndarray) or size <= 4:
            return super().gram(rows)
        diagonal, raised, lowered = self.low_rank()
        total = (rows.T @ (sp.diags_array(diagonal.ravel()) @ rows)).toarray()
        owners = np.tile(np.arange(count), size)
        for sign, vectors in ((1.0, raised), (-1.0, lowered)):
            sums = (
                sp.csr_array((vectors.ravel(), (owners, np.arange(owners.size)))) @ rows
            ).toarray()
            total += sign * (sums.T @ sums)
        return total


class Congruence(Scaling):
    """`X ↦ R X Rᵀ` on packed symmetric matrices: the Nesterov-Todd scaling of a PSD cone."""

    def __init__(self, form: Triangle, matrices: Array, inverse_transposes: Array) -> None:
        self.form, self.matrices, self._others = form, matrices, inverse_transposes
        self.shape = (form.rows.size, len(matrices))

    def _sandwich(self, outer: Array, batch: Array) -> Array:
        form = self.form
        if batch.ndim == 2:
            return form.pack(outer @ form.unpack(batch) @ outer.swapaxes(1, 2))
        result, side = np.empty(batch.shape), form.side
        step = max(_CHUNK_ENTRIES // (side * side * len(outer)), 1)
        for first in range(0, batch.shape[2], step):
            part = batch[:, :, first : first + step].swapaxes(0, 1) / form.weights[:, None]
            # With the batches along the last axis, each side is one large product.
            half = outer @ part.take(form.position, axis=1).reshape(len(outer), side, -1)
            whole = outer[:, None] @ half.reshape(len(outer), side, side, -1)
            packed = whole[:, form.rows, form.cols] * form.weights[:, None]
            result[:, :, first : first + step] = packed.swapaxes(0, 1)
        return result

    def times(self, batch: Array) -> Array:
        return self._sandwich(self.matrices, batch)

    def adjoint(self, batch: Array) -> Array:
        return self._sandwich(self.matrices.swapaxes(1, 2), batch)

    @cached_property
    def inverse(self) -> Congruence:
        return Congruence(self.form, self._others, self.matrices)

    def entries(self, square: Array, packed: Array | slice) -> Array:
        """The rows and columns `packed` of the map `X ↦ square X square`."""
        rows, cols = self.form.rows[packed], self.form.cols[packed]
        weights = self.form.weights[packed] * 0.5**0.5
        upper, lower = square.take(rows, -1), square.take(cols, -1)
        entries = upper.take(rows, -2) * lower.take(cols, -2)
        entries += lower.take(rows, -2) * upper.take(cols, -2)
        entries *= weights
        entries *= weights[:, None]
        return entries

    def blocks(self) -> Array:
        return self.entries(self.matrices.swapaxes(1, 2) @ self.matrices, slice(None)).swapaxes(
            0, 1
        )


def _like(values: Array, batch: Array) -> Array:
    return values if batch.ndim == 2 else values[:, :, None]


class BlockDiagonal:
    """A positive semidefinite matrix: `diagonal`, but for the blocks that have a scaling."""

    def __init__(self, diagonal: Array, scalings: list[tuple[slice, Scaling]]) -> None:
        """`diagonal` must be 1 on those blocks."""
        self.diagonal, self.scalings = diagonal, scalings

    def dot(self, vector: Array) -> Array:
        product = self.diagonal * vector
        for at, scaling in self.scalings:
            # Fusing the two would leave a matrix unsymmetric between them, which costs digits.
            product[at] = scaling.adjoint(scaling.times(vector[at].reshape(scaling.shape))).ravel()
        return product

    def raised_to(self, least: Array) -> BlockDiagonal:
        """With a diagonal that is no smaller, outside the scalings' blocks."""
        diagonal = np.maximum(self.diagonal, least)
        for at, _ in self.scalings:
            diagonal[at] = 1.0
        return BlockDiagonal(diagonal, self.scalings)

    def split(self, n: int) -> tuple[BlockDiagonal, BlockDiagonal]:
        """Into the first n rows and the rest."""
        first = [(at, own) for at, own in self.scalings if at.start < n]
        rest = [(slice(at.start - n, at.stop - n), s) for at, s in self.scalings if at.start >= n]
        return BlockDiagonal(self.diagonal[:n], first), BlockDiagonal(self.diagonal[n:], rest)

    @cached_property
    def inverse(self) -> BlockDiagonal:
        return BlockDiagonal(1 / self.diagonal, [(at, s.inverse) for at, s in self.scalings])

    @cached_property
    def _root(self) -> Array:
        return np.sqrt(self.diagonal)

    def root_times(self, matrix: Array, adjoint: bool = False) -> Array:
        """F or Fᵀ times a vector or a matrix, where this matrix is FᵀF."""
        product = matrix * (self._root if matrix.ndim == 1 else self._root[:, None])
        for at, scaling in self.scalings:
            part = matrix[at]
            batch = part.reshape(scaling.shape + matrix.shape[1:])
            product[at] = (scaling.adjoint if adjoint else scaling.times)(batch).reshape(part.shape)
        return product
