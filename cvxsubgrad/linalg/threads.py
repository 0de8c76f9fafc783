"""Keeps SciPy's LAPACK from waking threads that would then compete with NumPy's.

The two libraries' wheels each bring a BLAS, whose threads spin for about 0.1 s after a call.
Calling both in turn halves the speed of everything, so SciPy's gets one thread unless the call is
long.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

# Below the first, OpenBLAS starts no thread. Above the second, the spinning no longer matters.
_FEW_FLOPS, _MANY_FLOPS = 1e5, 2e10
_lock = threading.Lock()
# For each call under way, the thread counts from before the first of them.
_saved: list[list[int]] = []


@cache
def _libraries_of_scipy() -> list[Any]:
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [own for own in found if {"scipy", "scipy.libs"} & {*Path(own.filepath).parts[-3:]}]


@contextmanager
def calling_scipy(flops: float) -> Iterator[None]:
    if not _FEW_FLOPS < flops < _MANY_FLOPS:
        yield
        return
    with _lock:
        libraries = _libraries_of_scipy()
        _saved.append(_saved[0] if _saved else [own.get_num_threads() for own in libraries])
        for own in libraries:
            own.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for own, count in zip(libraries, _saved.pop()):
                own.set_num_threads(1 if _saved else count)
