"""The transform that turns Poisson-Gaussian noise into noise of constant variance, and back."""

import math

import numpy as np

from .noise import PoissonGaussian

_SOFTENING = 1 + 3 / 8  # photons; more than Anscombe's 3/8, so that the darkest noise counts less
_DOUBLINGS = {1: 7, 2: 4, 3: 3}  # the local mean's window is two boxes of 2**n pixels

REACH = {ndim: 2 * (2**n - 1) for ndim, n in _DOUBLINGS.items()}
"""How many pixels away a value can still influence `unstabilise`, by the number of axes."""


def stabilise(values: np.ndarray, noise: PoissonGaussian) -> np.ndarray:
    """The generalised Anscombe transform, in intensity units: the noise becomes σ ≈ gain.

    It is zero at the offset and continues below it as a straight line, so nothing is clipped.
    """
    gain, dark = _gain_and_dark_noise(noise)
    light = values - noise.offset
    return light * (2 / (np.sqrt(np.maximum(light / gain, 0) + dark**2) + dark))


def unstabilise(smooth: np.ndarray, data: np.ndarray, noise: PoissonGaussian) -> np.ndarray:
    """Return `smooth`, a denoised `stabilise(data)`, to the units of `data`.

    The plain inverse is too dark, since a mean of roots is less than the root of the mean, and
    more so where the penalty has lowered peaks. The light that is missing is put back nearby, in
    such a way that the image's sum is kept exactly.
    """
    gain, dark = _gain_and_dark_noise(noise)
    slope = np.maximum(smooth / (2 * gain), 0) + dark  # of the inverse; also σ in photons
    light = smooth * (slope + dark) / 2
    first_order = (stabilise(data, noise) - smooth) * slope
    light += _local_mean(data - noise.offset - light - first_order)
    # The rest is lost contrast, which belongs to the bright pixels and not to those beside them.
    slope *= slope
    first_order /= _local_mean(slope)
    light += slope * _local_mean(first_order)
    light += noise.offset
    return light


def _gain_and_dark_noise(noise: PoissonGaussian) -> tuple[float, float]:
    assert noise.gain is not None
    return noise.gain, math.hypot(noise.read_noise / noise.gain, math.sqrt(_SOFTENING))


def _local_mean(values: np.ndarray) -> np.ndarray:
    """The mean in a triangular window. With mirrored borders it is a symmetric operator."""
    doublings = _DOUBLINGS[values.ndim]
    for axis in range(values.ndim):
        widths = [(2**doublings - 1,) * 2 if k == axis else (0, 0) for k in range(values.ndim)]
        values = np.pad(values, widths, "symmetric")
        before = (slice(None),) * axis
        for shift in [2**n for n in range(doublings)] * 2:
            values = values[(*before, slice(shift, None))] + values[(*before, slice(-shift))]
        values /= 4**doublings
    return values
