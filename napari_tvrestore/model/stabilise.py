"""The transform that turns Poisson-Gaussian noise into noise of constant variance."""

import numpy as np

from .noise import PoissonGaussian

REACH = 0
"""How many pixels away a value can still influence `unstabilise`."""


def stabilise(values: np.ndarray, noise: PoissonGaussian) -> np.ndarray:
    """The generalised Anscombe transform, in intensity units: the noise becomes σ = gain."""
    assert noise.gain is not None
    photons = (values - noise.offset) / noise.gain + 3 / 8 + (noise.read_noise / noise.gain) ** 2
    return 2 * noise.gain * np.sqrt(np.maximum(photons, 0))


def unstabilise(smooth: np.ndarray, data: np.ndarray, noise: PoissonGaussian) -> np.ndarray:
    """Return `smooth`, a denoised `stabilise(data)`, to the units of `data`."""
    assert noise.gain is not None
    photons = (smooth / (2 * noise.gain)) ** 2 - 1 / 8 - (noise.read_noise / noise.gain) ** 2
    return noise.gain * photons + noise.offset
