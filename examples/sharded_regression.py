"""A robust regression whose rows are made on Dask workers and stay there."""

import argparse

import cvxpy as cp
import dask.array as da
import numpy as np
from distributed import Client

import cvxsubgrad as cs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    rows, rng = parser.parse_args().rows, np.random.default_rng(0)
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        features = da.random.default_rng(1).normal(size=(rows, 50), chunks=(rows // 2, 50))
        truth = rng.normal(size=50)
        targets = (features @ truth).compute() + rng.standard_t(2, rows)
        x = cp.Variable(50)
        problem = cp.Problem(cp.Minimize(cp.sum(cp.huber(cs.operator(features) @ x - targets))))
        cs.solve(problem, verbose=True)
    print(f"The largest error of a coefficient is {np.abs(x.value - truth).max():.3f}.")


if __name__ == "__main__":
    main()
