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


@dataclass(frozen=True)
class Gaussian(Noise):
    """Noise of standard deviation `sigma` at every intensity."""

    name: ClassVar[str] = "gaussian"
    summary: ClassVar[str] = "The same noise at every brightness."
    sigma: float | None = parameter(None, "The noise's standard deviation.", low=0)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        assert self.sigma is not None
        return np.full_like(mean, self.sigma**2)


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


NOISES: dict[str, type[Noise]] = {noise.name: noise for noise in (Gaussian, PoissonGaussian)}
