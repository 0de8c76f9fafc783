"""Keeps SciPy's LAPACK from waking threads that would then compete with NumPy's.

The two libraries' wheels each bring a BLAS, whose threads spin for about 0.1 s after a call.
Calling both in turn halves the speed of everything, so SciPy's gets one thread unless the call is
long.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import scipy.linalg

# Below the first, OpenBLAS starts no thread. Above the second, the spinning no longer matters.
_FEW_FLOPS, _MANY_FLOPS = 1e5, 2e10
_lock = threading.Lock()
# For each call under way, the thread count from before the first of them.
_saved: list[int] = []


@cache
def _thread_controls() -> tuple[Callable[[], int], Callable[[int], object]]:
    """To read and to set the thread count of the OpenBLAS in SciPy's wheel.

    Any other SciPy shares its BLAS with NumPy, so for that they do nothing.
    """
    home = Path(scipy.__file__).parent
    for folder in (home.with_name("scipy.libs"), home / ".dylibs"):
        for path in folder.glob("libscipy_openblas*"):
            with suppress(OSError, AttributeError):
                blas = ctypes.CDLL(str(path))
                return blas.scipy_openblas_get_num_threads, blas.scipy_openblas_set_num_threads
    return lambda: 1, lambda count: None


@contextmanager
def calling_scipy(flops: float) -> Iterator[None]:
    if not _FEW_FLOPS < flops < _MANY_FLOPS:
        yield
        return
    with _lock:
        get_count, set_count = _thread_controls()
        _saved.append(_saved[0] if _saved else get_count())
        set_count(1)
    try:
        yield
    finally:
        with _lock:
            count = _saved.pop()
            set_count(1 if _saved else count)
