"""The process's memory: whether a map could be held in it, and the reuse of what is freed."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

# About what a coefficient or an entry costs by the time that a solver iterates on it.
_BYTES_PER_ENTRY = 100
_SURELY_FITS = 1_000_000


class TooLarge(MemoryError):
    """The message says how large."""


@cache
def usable_bytes() -> float:
    """The least of the machine's memory and of the process's limits, where the system tells."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min((limit for limit in limits if limit > 0), default=64e9)


def require_room(entries: float) -> None:
    if entries > _SURELY_FITS and entries * _BYTES_PER_ENTRY > usable_bytes():
        raise TooLarge(
            f"{entries:.2g} coefficients, about {entries * _BYTES_PER_ENTRY / 1e9:.0f} GB "
            f"of the {usable_bytes() / 1e9:.0f} GB that there are"
        )


@cache
def reuse_freed_arrays() -> None:
    """glibc gives a freed array back to the system, and pays for its pages again in the next step,
    unless a larger one has been freed before: see M_MMAP_THRESHOLD in mallopt(3). So this frees the
    largest that counts, whose pages are never touched. That saves up to a third of a large run."""
    np.empty(31 << 20, dtype=np.uint8)
