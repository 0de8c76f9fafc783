"""Times `problem.solve` beside the fastest open solver, all at one tolerance, as a Markdown table.

    python examples/benchmarks/speed.py
    python examples/benchmarks/speed.py --families
    python examples/benchmarks/speed.py --untuned

Install `piqp` and `qoco` to have them among the peers. Each is stopped at the best time so far.
Ours counts if it ends optimal within 10 tol, and a peer if it is within 100 tol. A side with no run
that counts is charged the cap.
"""

import argparse
import math
from functools import partial
from statistics import geometric_mean

import cvxpy as cp
import families
import panel
import untuned
from specialists import SPECIALISTS
from timing import own_run, peers, timed


def error(run: dict, optimum: float) -> float:
    if "value" not in run:
        return math.inf
    return max(abs(run["value"] / optimum - 1), run["violation"])


def fastest_peer(problem: cp.Problem, optimum: float, tol: float, cap: float) -> tuple[str, dict]:
    name, best = "none", {"seconds": cap}
    for peer, options in peers(problem, tol).items():
        run = timed(problem, partial(problem.solve, **options), best["seconds"])
        if error(run, optimum) <= 100 * tol and run["seconds"] < best["seconds"]:
            name, best = peer, run
    return name, best


def compare(model: str, args: argparse.Namespace) -> float:
    """Prints the model's row, and returns the speed-up."""
    models = next(own for own in (panel, families, untuned) if model in own.MODELS)
    problem = models.build(model, args.seed, args.scale)
    own = own_run(problem, args.tol, args.cap)
    # Without a known optimum our proved bound stands in, and a peer counts only if it agrees.
    known = families.OPTIMA if (args.seed, args.scale) == (0, 1) else {}
    optimum = known.get(model, own.get("bound", math.inf))
    counts = own["status"] == cp.OPTIMAL and error(own, optimum) <= 10 * args.tol
    name, peer = fastest_peer(problem, optimum, args.tol, args.cap)
    ratio = peer["seconds"] / (min(own["seconds"], args.cap) if counts else args.cap)
    memory = (f"{run['megabytes']:.0f}" if "megabytes" in run else "-" for run in (own, peer))
    cells = [model, own.get("how", "-"), f"{own['seconds']:.2f}" if counts else "unsolved"]
    cells += [name, f"{peer['seconds']:.2f}", f"{ratio:.1f}", " / ".join(memory)]
    print("|", " | ".join(cells), "|", flush=True)
    if args.specialists and model in SPECIALISTS:
        name, prepared = SPECIALISTS[model]
        run = timed(problem, prepared(problem, args.tol), args.cap)
        print(f"| | | | {name} | {run.get('seconds', args.cap):.2f} | | |", flush=True)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*")
    parser.add_argument("--families", action="store_true", help="in place of the panel")
    parser.add_argument("--untuned", action="store_true", help="in place of the panel")
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--cap", type=float, default=30.0, help="seconds for each run")
    parser.add_argument("--specialists", action="store_true", help="add POT, skglm and PDLP")
    args = parser.parse_args()
    # So that no run pays for an import.
    x = cp.Variable(2)
    for solver in cp.installed_solvers():
        cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1]).solve(solver=solver)
    print("| Model | Our method | Seconds | Fastest peer | Seconds | Speed-up | Added MB |")
    print("| --- | --- | ---: | --- | ---: | ---: | ---: |")
    models = (
        args.models or (families if args.families else untuned if args.untuned else panel).MODELS
    )
    ratios = [compare(model, args) for model in models]
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, worst {min(ratios):.2f}")


if __name__ == "__main__":
    main()
