"""Six large models from further fields. No choice in the package was made by looking at them."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator


def seismic_trace(rng: Generator, scale: float) -> cp.Problem:
    """Sparse reflections under a Ricker wavelet, in noise with heavy tails."""
    n, times = int(10_000 * scale), np.linspace(-3, 3, 61)
    wavelet = (1 - 2 * times**2) * np.exp(-(times**2))
    trace = np.convolve(wavelet, rng.normal(size=n) * (rng.random(n) < 0.02))
    trace += 0.05 * rng.standard_t(3, trace.size)
    reflections = cp.Variable(n)
    misfit = cp.sum(cp.huber(cp.convolve(wavelet, reflections) - trace, 0.1))
    return cp.Problem(cp.Minimize(misfit + 0.5 * cp.norm1(reflections)))


def truss_layout(rng: Generator, scale: float) -> cp.Problem:
    """The lightest cantilever that a ground structure of short bars allows."""
    wide, high = int(60 * scale**0.5), int(30 * scale**0.5)
    nodes = np.stack(np.divmod(np.arange(wide * high), high), axis=1)
    spans = nodes[None] - nodes[:, None]
    is_bar = (np.abs(spans).max(axis=2) <= 4) & (np.gcd(spans[..., 0], spans[..., 1]) == 1)
    tails, heads = np.nonzero(np.triu(is_bar))
    lengths, bars = np.linalg.norm(spans[tails, heads], axis=1), np.arange(tails.size)
    ends = np.repeat([1.0, -1.0], bars.size), (np.r_[heads, tails], np.r_[bars, bars])
    incidence = sp.csr_array(ends)[high:]
    cosines = spans[tails, heads].T / lengths
    balance = sp.vstack([incidence @ sp.diags_array(cosine) for cosine in cosines])
    loads = np.zeros(balance.shape[0])
    loads[-rng.integers(1, 10 * high, 5)] = -1.0
    forces = cp.Variable(bars.size)
    return cp.Problem(cp.Minimize(lengths @ cp.abs(forces)), [balance @ forces == loads])


def dose_response(rng: Generator, scale: float) -> cp.Problem:
    """A weighted fit on a grid that must rise with both doses."""
    side = int(200 * scale**0.5)
    doses = np.linspace(0, 2, side)
    seen = np.tanh(np.outer(doses, doses) + doses / 3) + 0.2 * rng.normal(size=(side, side))
    response = cp.Variable((side, side))
    misfit = cp.sum_squares(cp.multiply(rng.uniform(0.5, 2, seen.shape), response - seen))
    return cp.Problem(cp.Minimize(misfit), [cp.diff(response, axis=axis) >= 0 for axis in (0, 1)])


def fisher_market(rng: Generator, scale: float) -> cp.Problem:
    """Eisenberg and Gale's program, whose dual values are the prices that clear the market."""
    buyers, goods = int(400 * scale), 250
    worth, budgets = rng.lognormal(0, 1, (buyers, goods)), rng.uniform(1, 5, buyers)
    shares = cp.Variable((buyers, goods), nonneg=True)
    utilities = cp.sum(cp.multiply(worth, shares), axis=1)
    return cp.Problem(cp.Maximize(budgets @ cp.log(utilities)), [cp.sum(shares, axis=0) <= 1])


def emission_tomography(rng: Generator, scale: float) -> cp.Problem:
    """Poisson counts along parallel rays, with a penalty on roughness."""
    side = int(64 * scale**0.5)
    across, down = (grid.ravel() - side / 2 for grid in np.indices((side, side)))
    angles = np.linspace(0, np.pi, 60, endpoint=False)[:, None]
    bins = (np.cos(angles) * across + np.sin(angles) * down + 0.75 * side).astype(int)
    rays = (bins + 2 * side * np.arange(60)[:, None]).ravel()
    system = sp.csr_array((np.ones(rays.size), (rays, np.tile(np.arange(side**2), 60))))
    system = system[np.diff(system.indptr) > 0]
    body = (np.hypot(across, down) < 0.4 * side) + 3 * (np.hypot(across - 8, down) < 0.1 * side)
    counts, activity = rng.poisson(system @ body + 1), cp.Variable((side, side), nonneg=True)
    expected = system @ cp.vec(activity, order="C") + 1
    roughness = sum(cp.sum_squares(cp.diff(activity, axis=axis)) for axis in (0, 1))
    return cp.Problem(cp.Minimize(cp.sum(expected) - counts @ cp.log(expected) + roughness))


def breeding_plan(rng: Generator, scale: float) -> cp.Problem:
    """Each animal's share of the next generation, for merit against coancestry."""
    animals, markers = int(2500 * scale), 4000
    families = rng.normal(size=(60, markers))[rng.integers(60, size=animals)]
    genes = 0.7 * (families + rng.normal(size=(animals, markers)))
    kinship, merit = genes @ genes.T / markers, genes @ rng.normal(size=markers) / markers**0.5
    shares, is_male = cp.Variable(animals, nonneg=True), rng.random(animals) < 0.3
    gain = merit @ shares - 30 * cp.quad_form(shares, kinship, assume_PSD=True)
    halves = [cp.sum(shares[sex]) == 0.5 for sex in (is_male, ~is_male)]
    return cp.Problem(cp.Maximize(gain), [*halves, shares <= 0.02])


MODELS: dict[str, Callable[[Generator, float], cp.Problem]] = {
    model.__name__: model
    for model in (
        seismic_trace, truss_layout, dose_response, fisher_market, emission_tomography,
        breeding_plan,
    )
}  # fmt: skip


def build(name: str, seed: int = 0, scale: float = 1.0) -> cp.Problem:
    return MODELS[name](np.random.default_rng(seed), scale)
