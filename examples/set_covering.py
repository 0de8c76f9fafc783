"""Set covering by Lagrangian relaxation, with a greedy repair."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import cvxsubgrad as cs


def greedy_cover(covers: np.ndarray, costs: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Add the sets that cover most for their cost, then drop those that are not needed."""
    chosen = start > 0.5
    times_covered = covers[:, chosen].sum(axis=1)
    while not times_covered.all():
        best = (covers[times_covered == 0].sum(axis=0) / costs).argmax()
        chosen[best], times_covered = True, times_covered + covers[:, best]
    for index in np.flatnonzero(chosen)[np.argsort(-costs[chosen])]:
        if (times_covered > covers[:, index]).all():
            chosen[index], times_covered = False, times_covered - covers[:, index]
    return chosen


def main() -> None:
    rng = np.random.default_rng(0)
    covers, costs = rng.random((200, 1000)) < 0.02, rng.integers(1, 101, 1000)
    x = cp.Variable(1000, boolean=True)
    covered = sp.csr_array(covers) @ x >= 1
    problem = cp.Problem(cp.Minimize(costs @ x), [covered])
    report = cs.compare(
        problem, relax=[covered], repair=lambda values: {x: greedy_cover(covers, costs, values[x])}
    )
    print(report)
    print("The cover is within 5% of the optimum:", report.runs[0].relative_suboptimality <= 0.05)


if __name__ == "__main__":
    main()
