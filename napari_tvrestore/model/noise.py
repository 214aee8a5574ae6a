"""Noise models."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .parameters import Parameters, parameter


@dataclass(frozen=True)
class Noise(Parameters):
    """How a pixel's value scatters about its mean."""

    @property
    def is_complete(self) -> bool:
        """False while a parameter is left to be estimated."""
        return all(getattr(self, name) is not None for name in self.specs())

    def variance(self, mean: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def describe(self) -> str:
        """The model in a few plain words, for a status line."""
        raise NotImplementedError


@dataclass(frozen=True)
class Gaussian(Noise):
    """Noise of standard deviation `sigma` at every intensity."""

    name: ClassVar[str] = "gaussian"
    summary: ClassVar[str] = "The same noise at every brightness."
    sigma: float | None = parameter(None, "The noise's standard deviation.", low=0)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        assert self.sigma is not None
        return np.full_like(mean, self.sigma**2)

    def describe(self) -> str:
        if self.sigma is None:
            return "Even noise, of a level to be estimated"
        return f"Even noise, σ = {_short(self.sigma)}" if self.sigma else "No noise"


@dataclass(frozen=True)
class PoissonGaussian(Noise):
    """value = gain·photons + offset + Gaussian noise of standard deviation `read_noise`.

    With `gain` left at None, all three are estimated from the image.
    """

    name: ClassVar[str] = "poisson"
    summary: ClassVar[str] = "Photon noise, which grows with brightness, plus the camera's own."
    gain: float | None = parameter(None, "Intensity units for each photon.", positive=True)
    offset: float = parameter(0.0, "The value recorded with no light.")
    read_noise: float = parameter(0.0, "The standard deviation with no light.", low=0)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        assert self.gain is not None
        return self.gain * np.maximum(mean - self.offset, 0) + self.read_noise**2

    def describe(self) -> str:
        if self.gain is None:
            return "Photon noise, of a gain to be estimated"
        return f"Photon noise, {_short(self.gain)} per photon above {_short(self.offset)}"


def _short(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


NOISES: dict[str, type[Noise]] = {noise.name: noise for noise in (Gaussian, PoissonGaussian)}
