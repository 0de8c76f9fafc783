"""Total-variation deblurring. The blur is an FFT, and its matrix is never formed."""

import argparse

import cvxpy as cp
import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import cvxsubgrad as cs


def gaussian_blur(side: int, width: float) -> LinearOperator:
    frequencies = fft.fftfreq(side)[:, None] ** 2 + fft.rfftfreq(side) ** 2
    gains = np.exp(-2 * (np.pi * width) ** 2 * frequencies)

    def blur(image: np.ndarray) -> np.ndarray:
        return fft.irfft2(gains * fft.rfft2(image.reshape(side, side)), (side, side)).ravel()

    # A symmetric kernel is its own adjoint.
    return LinearOperator((side * side, side * side), blur, blur, dtype=float)


def discs(side: int, rng: np.random.Generator) -> np.ndarray:
    rows, cols = np.mgrid[:side, :side] / side
    image = np.full((side, side), 0.2)
    for row, col, size, shade in rng.uniform(size=(25, 4)):
        image[np.hypot(rows - row, cols - col) < 0.03 + 0.12 * size] = shade
    return image


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=512)
    parser.add_argument("--save", help="a picture file for the blurred and the restored image")
    args, rng = parser.parse_args(), np.random.default_rng(0)
    truth, blur = discs(args.side, rng), gaussian_blur(args.side, args.side / 128)
    seen = blur @ truth.ravel() + 0.02 * rng.normal(size=truth.size)

    image = cp.Variable(truth.shape, bounds=[0, 1])
    misfit = cs.operator(blur) @ cp.vec(image, order="C") - seen
    problem = cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + 0.005 * cp.tv(image)))
    result = cs.solve(problem, tol=1e-3, start={image: seen.reshape(truth.shape)}, verbose=True)
    before, after = np.std(seen - truth.ravel()), np.std(image.value - truth)
    print(
        f"The error fell from {before:.3f} to {after:.3f}; the proved bound is {result.bound:.6g}."
    )
    if args.save:
        from matplotlib import pyplot

        pair = np.hstack([seen.reshape(truth.shape), image.value])
        pyplot.imsave(args.save, pair, cmap="gray", vmin=0, vmax=1)


if __name__ == "__main__":
    main()
