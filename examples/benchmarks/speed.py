"""Times `problem.solve` on the panel, ours beside its peers, each run in a fresh process.

    python examples/benchmarks/speed.py --tol 1e-4

A run of ours counts only if it ends optimal and is truly within the tolerance. The true optimum is
Clarabel's; where Clarabel fails, it is that of a run of SCS at eps 1e-9.
"""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import panel

import cvxsubgrad as cs

PEER_SECONDS = 60.0
PEER_BYTES = 12 * 2**30
PEERS = ("CLARABEL", "SCS", "HIGHS")


def options_for(solver: str, tol: float) -> dict[str, object]:
    if solver == "ours":
        return {"method": "subgradient", "tol": tol, "time_limit": PEER_SECONDS}
    return {"solver": solver} | ({"eps_abs": tol, "eps_rel": tol} if solver == "SCS" else {})


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(float(line.split()[1]) / 1024 for line in lines if line.startswith(field))


def measure(model: str, solver: str, tol: float, seed: int, scale: float) -> dict[str, object]:
    """Runs in the child. Memory is read from /proc, so this needs Linux."""
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (PEER_BYTES, PEER_BYTES))
    problem = panel.build(model, seed, scale)
    if solver == "HIGHS" and not problem.is_qp():
        return {"status": "does not apply"}
    Path("/proc/self/clear_refs").write_text("5")
    resident = megabytes("VmRSS")
    print("built", flush=True)
    began = time.perf_counter()
    problem.solve(**options_for(solver, tol))
    seconds, added = time.perf_counter() - began, megabytes("VmHWM") - resident
    violations = [
        np.max(c.violation()) / max(1.0, *(np.abs(side.value).max() for side in c.args))
        for c in problem.constraints
    ]
    bound = problem.solver_stats.extra_stats.bound if solver == "ours" else math.inf
    return {
        "proved": abs(problem.value - bound) / max(1.0, abs(problem.value)),
        "status": problem.status,
        "seconds": seconds,
        "megabytes": added,
        "iterations": problem.solver_stats.num_iters,
        "value": float(problem.objective.value),
        "violation": float(max(violations, default=0.0)),
    }


def run_apart(*arguments: object) -> dict:
    command = [sys.executable, __file__, "--child", json.dumps(arguments)]
    pipe, silence = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, stdout=pipe, stderr=silence, bufsize=0) as child:
        first = child.stdout.readline()
        try:
            child.wait(PEER_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            return {"status": "capped", "seconds": PEER_SECONDS}
        lines = (first + child.stdout.read()).splitlines()
    return json.loads(lines[-1]) if child.returncode == 0 else {"status": "failed"}


def median_run(model: str, tol: float, seed: int, scale: float, repeats: int) -> dict:
    runs = [run_apart(model, "ours", tol, seed, scale) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run.get("seconds", math.inf))[repeats // 2]


def true_optimum(runs: dict[str, dict], model: str, args: argparse.Namespace) -> float:
    if runs.get("CLARABEL", {}).get("status") == "optimal":
        return runs["CLARABEL"]["value"]
    return run_apart(model, "SCS", 1e-9, args.seed, args.scale).get("value", math.nan)


def cell(run: dict) -> str:
    if "value" not in run:
        return {"capped": f"> {PEER_SECONDS:g}", "does not apply": "-"}.get(run["status"], "failed")
    return f"{run['seconds']:.3g} ({run['error']:.0e})"


def compare(model: str, args: argparse.Namespace) -> float:
    """Print the model's row. Returns the ratio to the faster peer; NaN if ours does not count."""
    runs = {s: run_apart(model, s, args.tol, args.seed, args.scale) for s in args.peers}
    runs["ours"] = own = median_run(model, args.tol, args.seed, args.scale, args.repeats)
    optimum = true_optimum(runs, model, args)
    for run in runs.values():
        if "value" in run:
            run["error"] = max(abs(run["value"] - optimum) / max(1, abs(optimum)), run["violation"])
    rivals = [runs[solver] for solver in ("CLARABEL", "SCS") if solver in runs]
    fastest = min((run.get("seconds", PEER_SECONDS) for run in rivals), default=math.nan)
    leanest = min((run["megabytes"] for run in rivals if "megabytes" in run), default=math.nan)
    counts = own["status"] == "optimal" and own["error"] <= args.tol
    ratio = fastest / own["seconds"] if counts else math.nan
    cells = [model, *(cell(runs[s]) for s in (*args.peers, "ours")), str(own.get("iterations"))]
    cells += [f"{ratio:.1f}", f"{own.get('megabytes', math.nan):.0f} / {leanest:.0f}"]
    print("| " + " | ".join(cells) + " |", flush=True)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=list(panel.MODELS))
    parser.add_argument("--tol", type=float, default=1e-4)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--peers", nargs="*", default=PEERS, choices=PEERS)
    parser.add_argument("--repeats", type=int, default=3, help="runs of ours; the median counts")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(*json.loads(args.child))))
        return
    print(f"cvxsubgrad {cs.__version__}, CVXPY {cp.__version__}, {os.cpu_count()} cores")
    print("Seconds (true error); memory is added peak MB, ours / the leaner of Clarabel and SCS.\n")
    header = ["model", *args.peers, "ours", "iterations", "speed-up", "memory"]
    print("| " + " | ".join(header) + " |\n|" + " --- |" + " ---: |" * (len(header) - 1))
    ratios = [compare(model, args) for model in args.models]
    print(f"\nGeometric mean of the speed-ups: {math.exp(np.mean(np.log(ratios))):.1f}")


if __name__ == "__main__":
    main()
