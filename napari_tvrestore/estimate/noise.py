"""Estimating a channel's noise: its variance at each brightness, and its correlation."""

import numpy as np

from ..model.noise import Gaussian, Noise, PoissonGaussian
from .noise_blocks import Blocks, blocks_of
from .noise_level import Line, dark_level, fit_line
from .noise_spectrum import FINE_RING, MIDDLE_RINGS, Spectrum, correlation_of, spectrum_of

_GRAINY = 3.0  # middle over fine frequencies; beyond it, the fine ones say little of the noise
_ROUNDING = 1e-7  # of the range: less than this is not noise
_MEDIAN_STEP = 0.954  # the median difference of two unit normal values


def noise_of(samples: list[np.ndarray], family: Noise | None = None) -> Noise:
    """A complete noise model of the kind of `family`, or of whichever kind fits if that is None."""
    photons = isinstance(family, PoissonGaussian)
    blocks = blocks_of(samples)
    if blocks is None:
        return _from_steps(samples, photons)
    line, spectrum = _measure(blocks)
    if line.at(line.brightest) < _ROUNDING**2:
        return _even(0.0, blocks.origin, blocks.unit, (), photons)
    correlation = correlation_of(blocks, spectrum)
    correlation += ((),) * (samples[0].ndim - len(correlation) if correlation else 0)
    correlation = (family and family.correlation) or correlation
    if line.rises and not isinstance(family, Gaussian):
        offset = dark_level(blocks, line) if _is_white(correlation) else _root(line)
        return PoissonGaussian(
            gain=line.slope * blocks.unit,
            offset=blocks.origin + offset * blocks.unit,
            read_noise=float(np.sqrt(line.slope * (offset - _root(line)))) * blocks.unit,
            correlation=correlation,
        )
    mean = float(blocks.means.mean())
    sigma = float(np.sqrt(line.at(mean) if line.rises else line.level)) * blocks.unit
    if photons and (counts := _as_counts(blocks, line)) is not None:
        return PoissonGaussian(counts, correlation=correlation)
    return _even(sigma, blocks.origin, blocks.unit, correlation, photons)


def _measure(blocks: Blocks) -> tuple[Line, Spectrum]:
    """The variance against brightness, and the spectrum. Each is needed to measure the other."""
    middle, fine = np.isin(blocks.rings, MIDDLE_RINGS), blocks.rings >= FINE_RING

    def energy(band: np.ndarray, powers: np.ndarray) -> np.ndarray:
        return blocks.powers @ (band / powers) / band.sum()

    def spectrum_under(line: Line) -> Spectrum:
        floor = max(0.05 * line.level, _ROUNDING**2)
        return spectrum_of(blocks, np.maximum(line.at(blocks.means), floor))

    def is_grainy(powers: np.ndarray) -> bool:
        return bool(powers[middle].mean() > _GRAINY * powers[fine].mean())

    white = np.ones(len(middle))
    spectrum = spectrum_under(fit_line(blocks, energy(fine, white), energy(middle, white)))
    if is_grainy(spectrum.flattest):
        grain = energy(middle, spectrum.flattest)
        spectrum = spectrum_under(fit_line(blocks, grain, grain))
    if is_grainy(spectrum.noise):
        level = structure = energy(middle, spectrum.ordinary)
    else:
        level, structure = energy(fine, spectrum.flattest), energy(middle, spectrum.noise)
    return fit_line(blocks, level, structure).scaled(float(spectrum.noise.mean())), spectrum


def _root(line: Line) -> float:
    return line.centre - line.level / line.slope


def _is_white(correlation: tuple[tuple[float, ...], ...]) -> bool:
    return all(abs(lag) < 0.1 for lags in correlation for lag in lags)


def _as_counts(blocks: Blocks, line: Line) -> float | None:
    """The gain, if the image is too even to show one but could be photon counts from zero."""
    mean = line.centre + blocks.origin / blocks.unit
    if mean <= 0 or abs(line.level / mean - line.slope) > 4 * line.slope_error:
        return None
    return line.level / mean * blocks.unit


def _even(
    sigma: float,
    darkest: float,
    span: float,
    correlation: tuple[tuple[float, ...], ...],
    photons: bool,
) -> Noise:
    """Noise that does not grow with brightness; as photon noise, it is nearly all read noise."""
    if not photons:
        return Gaussian(sigma, correlation)
    gain = max(sigma, _ROUNDING * span) ** 2 / span / 100
    return PoissonGaussian(gain, darkest, sigma, correlation)


def _from_steps(samples: list[np.ndarray], photons: bool) -> Noise:
    """For images with no room for a block: from the median step between neighbours."""
    finite = [
        np.where(np.isfinite(sample), sample.astype(np.float64), np.nan) for sample in samples
    ]
    steps = np.concatenate([np.diff(s, axis=a).ravel() for s in finite for a in range(s.ndim)])
    steps = np.abs(steps[np.isfinite(steps)])
    values = np.concatenate([sample[np.isfinite(sample)] for sample in finite])
    sigma = float(np.median(steps)) / _MEDIAN_STEP if steps.size else 0.0
    darkest, span = (float(values.min()), float(np.ptp(values))) if values.size else (0.0, 0.0)
    if photons and sigma > 0 and darkest >= 0:
        return PoissonGaussian(sigma**2 / float(values.mean()))
    return _even(sigma, darkest, span or 1.0, (), photons)
