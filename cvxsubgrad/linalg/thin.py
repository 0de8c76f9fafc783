"""Large arrays in little memory: views that stand for equal or for consecutive numbers, and indices
of 32 bits. A product of indices can overflow those, and must be taken in `intp`.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable

import numpy as np

from .arrays import Array

#: Below this many entries, looking costs more than the memory is worth.
LARGE = 50_000

_longest: Callable[[], Array | None] = lambda: None  # noqa: E731


def counting(first: int, size: int) -> Array:
    """`arange(first, first + size)`. All that are alive at once share their memory."""
    global _longest
    if size < LARGE or first > 8 * size:
        return np.arange(first, first + size)
    if (numbers := _longest()) is None or numbers.size < first + size:
        numbers = np.arange(first + size, dtype=_index_type(first + size))
        numbers.flags.writeable = False
        _longest = weakref.ref(numbers)
    return numbers[first : first + size]


def is_uniform(array: Array) -> bool:
    """Whether it is a view of one number."""
    return array.size > 1 and not any(s for s, n in zip(array.strides, array.shape) if n > 1)


def least_view(array: Array) -> Array:
    """The one number of a view of one number, which broadcasts alike; else the array."""
    return array[(slice(1),) * array.ndim] if is_uniform(array) else array


def indices(array: Array) -> Array:
    if array.size < LARGE or not array.flags.writeable:
        return array
    if array[-1] - array[0] == array.size - 1 and (array[1:] > array[:-1]).all():
        return counting(int(array[0]), array.size)
    if is_uniform(array := values(array)):
        return array
    return array.astype(_index_type(int(array.max())), copy=False)


def _index_type(largest: int) -> type:
    """With room for the sum of a few such indices."""
    return np.int32 if largest < 1 << 28 else np.intp


def values(array: Array) -> Array:
    if array.size < LARGE or is_uniform(array):
        return array
    first = array.flat[0]
    if first == array.flat[-1] == array.flat[array.size // 2] and (array == first).all():
        return np.broadcast_to(first, array.shape)
    return array


def mapped(function: Callable[[Array], Array], array: Array) -> Array:
    """For a function that acts entry by entry."""
    if array.size >= LARGE and is_uniform(array):
        return np.broadcast_to(function(np.asarray(array.flat[0])), array.shape)
    return function(array)


def taken(array: Array, flat: Array) -> Array:
    if array.size >= LARGE and is_uniform(array):
        return np.broadcast_to(array.flat[0], flat.shape)
    return array.ravel()[flat]
