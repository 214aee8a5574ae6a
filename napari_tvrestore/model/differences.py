"""The difference operators of the model, in plain NumPy.

`steps` holds each axis's voxel size divided by the smallest. Fields have their components
along a new first axis.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np


def _span(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    return (slice(None),) * axis + (slice(start, stop),)


def forward(u: np.ndarray, axis: int, step: float) -> np.ndarray:
    """The forward difference along one axis, zero at the last sample."""
    head, tail = _span(axis, None, -1), _span(axis, 1, None)
    out = np.zeros_like(u)
    out[head] = (u[tail] - u[head]) / step
    return out


def forward_adjoint(p: np.ndarray, axis: int, step: float) -> np.ndarray:
    head, tail = _span(axis, None, -1), _span(axis, 1, None)
    scaled = p[head] / step
    out = np.zeros_like(p)
    out[head] -= scaled
    out[tail] += scaled
    return out


def gradient(u: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """D u."""
    return np.stack([forward(u, axis, step) for axis, step in enumerate(steps)])


def gradient_adjoint(p: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """Dᵀp, the negative divergence."""
    out = np.zeros_like(p[0])
    for axis, step in enumerate(steps):
        out += forward_adjoint(p[axis], axis, step)
    return out


def strain(w: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """E w, the symmetrised derivative of a field that lives between pixels, as D u does.

    The diagonal comes first, then each mixed entry once, times √2, so that the Euclidean norm
    of the components is the matrix's Frobenius norm.
    """
    diagonal = [-forward_adjoint(w[k], k, step) for k, step in enumerate(steps)]
    mixed = [
        (forward(w[k], m, steps[m]) + forward(w[m], k, steps[k])) / math.sqrt(2)
        for k, m in combinations(range(len(steps)), 2)
    ]
    return np.stack(diagonal + mixed)


def strain_adjoint(q: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    out = np.stack([-forward(q[k], k, step) for k, step in enumerate(steps)])
    for entry, (k, m) in zip(q[len(steps) :], combinations(range(len(steps)), 2), strict=True):
        out[k] += forward_adjoint(entry, m, steps[m]) / math.sqrt(2)
        out[m] += forward_adjoint(entry, k, steps[k]) / math.sqrt(2)
    return out


def hessian(u: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """E D u. Its normal operator is (DᵀD)², which the cosine transform diagonalises."""
    return strain(gradient(u, steps), steps)


def hessian_adjoint(q: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    return gradient_adjoint(strain_adjoint(q, steps), steps)


def magnitude(field: np.ndarray, beta: float = 0.0) -> np.ndarray:
    """√(|field|² + beta) at each pixel."""
    return np.sqrt(np.einsum("k...,k...->...", field, field) + beta)
