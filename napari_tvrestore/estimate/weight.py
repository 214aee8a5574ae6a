"""The automatic choice of weight and penalty for denoising."""

from dataclasses import replace

import numpy as np

from ..model.problem import Model
from ..solvers.base import Run
from .samples import sample_span


def choose_denoising(
    samples: list[np.ndarray], model: Model, free: frozenset[str], run: Run
) -> Model:
    """`model` with its weight chosen and its penalty completed.

    `free` names what else the user left open to change: "penalty", "noise", or both.
    """
    weight = 0.8 * float(np.sqrt(model.noise.variance(np.zeros(1))[0]))
    return replace(model, weight=weight, penalty=model.penalty.completed(sample_span(samples)))
