"""One minimisation problem: D(Ku, z) + weight · R(u) within bounds."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from .blur import Blur
from .noise import Gaussian, Noise, PoissonGaussian
from .penalties import TV, Penalty

UNBOUNDED = (-math.inf, math.inf)


class Outline(NamedTuple):
    """What a solver must know of a problem to say whether it takes it."""

    penalty: Penalty
    shape: tuple[int, ...]
    bounded: bool = False
    blurred: bool = False
    poisson: bool = False  # the data term is a Poisson likelihood


@dataclass(frozen=True, eq=False)
class Model:
    """A problem without its data: what every frame, tile and sample of a channel shares."""

    steps: tuple[float, ...]
    weight: float = 0.0
    penalty: Penalty = field(default_factory=TV)
    noise: Noise = field(default_factory=Gaussian)
    bounds: tuple[float, float] = UNBOUNDED
    psf: np.ndarray | None = None  # as `fitted_psf` returns it
    boundary: str = "extend"

    def outline(self, shape: tuple[int, ...]) -> Outline:
        blurred = self.psf is not None
        poisson = blurred and isinstance(self.noise, PoissonGaussian)
        return Outline(self.penalty, shape, self.bounds != UNBOUNDED, blurred, poisson)


@dataclass(frozen=True, eq=False)
class Problem:
    """What a solver is given, in the image's own units.

    `data` is a finite, C-contiguous float32 or float64 array of one to three axes. It may be
    the user's own array, so nothing writes to it.
    """

    data: np.ndarray
    weight: float
    penalty: Penalty
    steps: tuple[float, ...]
    bounds: tuple[float, float] = UNBOUNDED
    blur: Blur | None = None
    poisson: PoissonGaussian | None = None  # None: the data term is ½‖Ku − z‖²
    initial: np.ndarray | None = None  # of the data's shape

    @property
    def outline(self) -> Outline:
        bounded, blurred = self.bounds != UNBOUNDED, self.blur is not None
        return Outline(self.penalty, self.data.shape, bounded, blurred, self.poisson is not None)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.data.min()), float(self.data.max())

    @property
    def span(self) -> float:
        """The data's range: the unit for any constant that must follow the intensities."""
        low, high = self.extremes
        return high - low or 1.0

    def start(self) -> np.ndarray:
        """The first iterate: a new float64 array of the unknown's shape."""
        guess = np.array(self.data if self.initial is None else self.initial, dtype=np.float64)
        return guess if self.blur is None else self.blur.extend(guess)

    def data_term(self, u: np.ndarray) -> float:
        """½‖Ku − z‖², or gain² times the Kullback-Leibler divergence of the photon counts."""
        predicted = np.asarray(u if self.blur is None else self.blur.apply(u), dtype=np.float64)
        noise = self.poisson
        if noise is None:
            return 0.5 * float(np.square(predicted - self.data).sum())
        assert noise.gain is not None
        shift = noise.read_noise**2 / noise.gain - noise.offset
        counts = np.maximum(self.data.astype(np.float64) + shift, 0)
        return noise.gain * float(kl_div(counts, predicted + shift).sum())

    def objective(self, u: np.ndarray) -> float:
        return self.data_term(u) + self.weight * self.penalty.value(u, self.steps)
