"""The cost of an iteration on two local Dask workers, against the same iteration in process."""

import argparse

import cvxpy as cp
import dask.array as da
import numpy as np
from distributed import Client

import cvxsubgrad as cs

COLUMNS = 200


def milliseconds_per_iteration(matrix: object) -> float:
    residual = cs.operator(matrix) @ cp.Variable(COLUMNS) - 1
    history = cs.solve(cp.Problem(cp.Minimize(cp.norm1(residual))), "cfm", max_iters=20).history
    return 1000 * float(np.median(np.diff(history.seconds)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    sizes = parser.parse_args().rows
    print("| rows | in process, ms | on Dask, ms | ratio |\n| ---: | ---: | ---: | ---: |")
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        for rows in sizes:
            shape = rows, COLUMNS
            alone = milliseconds_per_iteration(np.random.default_rng(0).random(shape))
            sharded = da.random.default_rng(0).random(shape, chunks=(rows // 2, COLUMNS))
            shared = milliseconds_per_iteration(sharded)
            print(f"| {rows:,} | {alone:.1f} | {shared:.1f} | {shared / alone:.1f} |", flush=True)


if __name__ == "__main__":
    main()
