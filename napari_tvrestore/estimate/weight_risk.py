"""The mean squared error of a denoiser, estimated without the clean image.

For a denoiser f with Jacobian J and noise of covariance Σ, Stein's estimate of the squared error
is ‖f(z) − z‖² + 2·trace(ΣJ) − trace(Σ). The first trace is measured by adding a little noise
of that covariance and seeing how much of it comes through.

Ramani, Blu and Unser, "Monte-Carlo SURE: a black-box optimization of regularization parameters
for general denoising algorithms".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.noise import Noise, PoissonGaussian
from ..model.problem import Model
from ..solvers.base import Cancelled, Run
from ..solvers.solve import solve
from .weight_mosaic import Mosaic

_NUDGE = 0.25  # of the noise's standard deviation
_TOL, _PROBE_TOL, _MOST_ITERATIONS = 1e-3, 1e-5, 200


class Risk(NamedTuple):
    error: float
    """The mean squared error, plus the noise's mean variance."""
    passed: float
    """The variance of the noise that comes through: a steadier measure of the error's size."""


class RiskMeter:
    """Measures models on one mosaic with one probe, so that their differences are precise."""

    def __init__(self, mosaic: Mosaic, noise: Noise, run: Run) -> None:
        self._run = replace(run, threads=1)
        self._data, self._shares = (array.astype(np.float32) for array in mosaic)
        variance = _unbiased_variance(mosaic.values, noise) * _is_noisy(mosaic.values)
        self.variance = float(np.vdot(mosaic.shares, variance))
        size = np.sqrt(np.maximum(noise.variance(mosaic.values), 0.01 * abs(self.variance)))
        probe = _probe(mosaic.values.shape, noise.correlation)
        self._nudged = (mosaic.values + _NUDGE * size * probe * (variance != 0)).astype(np.float32)
        gauge = mosaic.shares * variance * probe / (_NUDGE * np.where(size > 0, size, 1))
        self._gauge = gauge.astype(np.float32)

    def __call__(self, model: Model) -> Risk:
        image, iterations = self._solved(self._data, model, _TOL, _MOST_ITERATIONS)
        nudged, _ = self._solved(self._nudged, model, _PROBE_TOL, max(iterations, 1))
        passed = float(np.sum(self._gauge * (nudged - image), dtype=np.float64))
        misfit = float(np.sum(self._shares * np.square(image - self._data), dtype=np.float64))
        return Risk(misfit + 2 * passed, passed)

    def _solved(
        self, data: np.ndarray, model: Model, tol: float, max_iter: int
    ) -> tuple[np.ndarray, int]:
        self._run.checkpoint()
        solution = solve(data, model, replace(self._run, tol=tol, max_iter=max_iter))
        if solution.status.code == "cancelled":
            raise Cancelled
        return solution.image, solution.iterations


def _unbiased_variance(values: np.ndarray, noise: Noise) -> np.ndarray:
    """Each pixel's variance from its own noisy value: the line continues below the offset."""
    if isinstance(noise, PoissonGaussian):
        assert noise.gain is not None
        return noise.gain * (values - noise.offset) + noise.read_noise**2
    return noise.variance(values)


def _is_noisy(values: np.ndarray) -> np.ndarray:
    """False where a pixel is clipped or lies in a filled region."""
    varies = np.zeros(values.shape, bool)
    for axis in range(values.ndim):
        along, differs = np.moveaxis(varies, axis, 0), np.diff(np.moveaxis(values, axis, 0), axis=0)
        along[1:] |= differs != 0
        along[:-1] |= differs != 0
    return varies & (values > values.min()) & (values < values.max())


def _probe(shape: tuple[int, ...], correlation: tuple[tuple[float, ...], ...]) -> np.ndarray:
    """Fixed noise of unit variance with these correlations along the last axes."""
    probe = np.random.default_rng(0).integers(0, 2, shape) * 2.0 - 1
    for axis, lags in zip(range(len(shape))[::-1], correlation[::-1], strict=False):
        if lags:
            turns = np.outer(np.fft.rfftfreq(shape[axis]), np.arange(1, len(lags) + 1))
            power = np.maximum(1 + 2 * np.cos(2 * np.pi * turns) @ lags, 0)
            shaped = np.fft.rfft(np.moveaxis(probe, axis, -1)) * np.sqrt(power)
            probe = np.moveaxis(np.fft.irfft(shaped, shape[axis]), -1, axis)
    return np.ascontiguousarray(probe)
