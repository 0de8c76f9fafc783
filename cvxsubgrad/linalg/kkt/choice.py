"""Chooses how to factor a system, from estimates made before paying for any."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import inf

from ..operators.chain import Chain
from ..operators.forms import FormChain
from ..operators.gram import has_diagonal_gram
from .analysis import SparseAnalysis, shared_analysis, symbolic_cost
from .factor import MOST_STORED, SOLVES, Factor
from .pivoted_lu import PivotedLu
from .scalings import Block, BlockDiagonal
from .schur import DiagonalComplement, IteratedComplement, QrComplement, SchurComplement
from .singletons import without_singletons
from .sparse_system import SparsePattern, SparseSystem, sparse_entries
from .with_forms import WithForms

#: Up to this side, any dense factor costs no more than the calls around it.
SMALL_SIDE = 200
# A stable factor replaces a failing one if it costs at most so many times as much, or so little.
_STABLE_PRICE, _SMALL_PRICE = 10.0, 1e7

KktFactor = Factor[BlockDiagonal]


class FactorChoice:
    def __init__(
        self,
        matrix: Chain,
        first: Sequence[Block] = (),
        second: Sequence[Block] = (),
        iterations: float | None = None,
    ) -> None:
        """`first` and `second` are the blocks of A and B. A factor serves one Newton step, or else
        so many `iterations`, each of which may leave its error to the next."""
        self.matrix, self.blocks, self._iterations = matrix, (first, second), iterations
        self._rest, self._hessian = matrix, None
        if isinstance(matrix, FormChain):
            self._rest, self._hessian = matrix.rest, matrix.hessian
        self._analysis: SparseAnalysis | None = None
        #: What the next stage of the search for a sparse factor would cost; infinite if none is
        #: left.
        self.search_cost, rest = inf, self._rest
        is_small = sum(rest.shape) <= SMALL_SIDE
        is_pivoted = (is_small or not rest.shape[1]) and not iterations
        self.best = self._whole(PivotedLu(rest, self._hessian) if is_pivoted else self._dense(rest))
        if is_small or isinstance(self.best, DiagonalComplement):
            return
        # Without large products, a Newton step's sparse factor eliminates them as well.
        may_reduce = (rest.links or iterations) and rest is matrix and not any(self.blocks)
        if may_reduce and (reduced := without_singletons(rest, self._dense)):
            self.best = min(self.best, reduced, key=self._price_of)
        entries = sparse_entries(rest, [*first, *second], self._hessian)
        if (cost := symbolic_cost(entries, rest.shape, self._hessian is not None)) < 4 * self.price:
            self.search_cost = cost if entries < MOST_STORED / 10 else inf

    def _price_of(self, factor: KktFactor) -> float:
        return factor.price(self._iterations or SOLVES)

    @property
    def price(self) -> float:
        """Of one factorisation and its solves."""
        return self._price_of(self.best)

    @property
    def is_analysed(self) -> bool:
        return self._analysis is not None

    def _whole(self, factor: KktFactor) -> KktFactor:
        return WithForms(self.matrix, factor) if isinstance(self.matrix, FormChain) else factor

    def _dense(self, matrix: Chain) -> KktFactor:
        # The equations of the columns lose less to rounding, so a small iteration always gets them.
        is_small = bool(self._iterations) and matrix.shape[1] <= SMALL_SIDE / 2.5
        sides = [False] if is_small or self._hessian is not None else [False, True]
        is_plain = self._hessian is None and not any(self.blocks)
        kind = IteratedComplement if self._iterations else SchurComplement
        choices = (
            DiagonalComplement(matrix, by_rows)
            if is_plain and has_diagonal_gram(matrix, by_rows)
            else kind(matrix, by_rows, self.blocks[not by_rows], self._hessian)
            for by_rows in sides
        )
        return min(choices, key=self._price_of)

    @cached_property
    def _pattern(self) -> SparsePattern:
        return SparsePattern(self._rest.sparse(), *self.blocks, self._hessian)

    def search(self, most: float = inf, effort: float = inf) -> None:
        """Look for a sparse factor that costs at most this to prepare, in stages that each cost no
        more than `effort`."""
        if self.search_cost == inf or self.search_cost > effort:
            return
        if self._analysis is None:
            memo = {} if any(self.blocks) else self.matrix.pattern_memo
            self._analysis = shared_analysis(self._pattern.upper, memo)
        analysis, known = self._analysis, self.price
        is_worthwhile = analysis.search_cost < 5 * known
        if is_worthwhile and analysis.search_cost <= effort:
            analysis.search(min(known, most))
            is_worthwhile = most < known
        sparse = self._whole(SparseSystem(self._pattern, analysis.best()))
        self.best = min(self.best, sparse, key=self._price_of)
        is_open = is_worthwhile and not analysis.is_complete
        self.search_cost = analysis.search_cost if is_open else inf

    def stable(self) -> KktFactor | None:
        """For a factor that loses too many digits: a dense one that needs no regularisation, if it
        costs at most ten times as much, or next to nothing."""
        choices: list[KktFactor] = [PivotedLu(self._rest, self._hessian)]
        if all(self._rest.shape) and self._hessian is None:
            choices += [
                QrComplement(self._rest, way, self.blocks[not way]) for way in (False, True)
            ]
        best = self._whole(min(choices, key=self._price_of))
        return (
            best if self._price_of(best) <= max(_STABLE_PRICE * self.price, _SMALL_PRICE) else None
        )
