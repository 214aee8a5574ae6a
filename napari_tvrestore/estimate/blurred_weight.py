"""The automatic choice of weight and penalty for deblurring."""

import math
from dataclasses import replace

import numpy as np

from ..model.penalties import TVHessian
from ..model.problem import Model
from ..solvers.base import Run
from .samples import sample_span


def choose_deblurring(
    samples: list[np.ndarray], model: Model, free: frozenset[str], run: Run
) -> Model:
    """`model` with its weight chosen and its penalty completed."""
    assert model.psf is not None
    penalty = (TVHessian() if "penalty" in free else model.penalty).completed(sample_span(samples))
    sigma = math.sqrt(np.nanmean(model.noise.variance(samples[0])))
    weight = 0.3 * float(np.linalg.norm(model.psf.ravel())) * sigma ** (2 - penalty.degree)
    return replace(model, penalty=penalty, weight=weight)
