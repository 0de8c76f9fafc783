"""A robust sparse regression on real data, and its gap report.

The data are the 442 diabetes patients of Efron, Hastie, Johnstone and Tibshirani (2004), as
bundled with scikit-learn: pip install "cvxsubgrad[examples]".
"""

import argparse
from pathlib import Path

import cvxpy as cp
from sklearn.datasets import load_diabetes

import cvxsubgrad as cs
from cvxsubgrad import methods, steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    folder = parser.parse_args().out
    features, progression = load_diabetes(return_X_y=True, scaled=False)
    weights, offset = cp.Variable(10, name="weights"), cp.Variable(name="offset")
    errors = (features - features.mean(axis=0)) @ weights + offset - progression
    problem = cp.Problem(cp.Minimize(cp.norm1(errors) + 50 * cp.norm1(weights)))
    algorithms = ["auto", "bundle", "cfm", methods.Subgradient(steps.Polyak())]
    report = cs.compare(problem, algorithms, max_iters=5000)
    print(report)
    (folder / "real_data.txt").write_text(f"{report}\n", encoding="utf-8")
    report.save(folder / "real_data.png")


if __name__ == "__main__":
    main()
