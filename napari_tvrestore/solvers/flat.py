"""Recognising a weight so large that the minimiser is a constant."""

import numpy as np

from ..model.differences import gradient, hessian, magnitude, strain_adjoint
from ..model.penalties import TGV, AnisotropicTV, Profile, TVHessian
from ..model.problem import Problem


def is_flattened(problem: Problem) -> bool:
    """True if a dual field within the penalty's limits accounts for all variation in the data.

    Iterations would reach the constant only slowly, for the weight magnifies every ripple.
    """
    penalty, weight = problem.penalty, problem.weight
    kinked = penalty.profile == Profile() or isinstance(penalty, AnisotropicTV | TVHessian | TGV)
    if not kinked or weight < problem.span:  # small weights are not worth the test
        return False

    def largest(field: np.ndarray) -> float:
        return float(magnitude(field).max())

    potential = _solve_poisson(problem.data.astype(np.float64), problem.steps)
    balance = (penalty.balance or 0.0) if isinstance(penalty, TVHessian) else 0.0
    if not isinstance(penalty, TGV):
        if largest(gradient(potential, problem.steps)) <= (1 - balance) * weight:
            return True
        if balance == 0:
            return False
    q = hessian(_solve_poisson(potential, problem.steps), problem.steps)
    if isinstance(penalty, TGV):
        return max(largest(strain_adjoint(q, problem.steps)), largest(q) / penalty.ratio) <= weight
    return largest(q) <= balance * weight


def _solve_poisson(values: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """v with DᵀD v = values − mean."""
    from scipy import fft

    lines = [
        (2 * np.sin(np.pi * np.arange(n) / (2 * n)) / step) ** 2
        for n, step in zip(values.shape, steps, strict=True)
    ]
    eigenvalues = np.array(sum(np.ix_(*lines)))
    eigenvalues.flat[0] = np.inf
    return np.asarray(fft.idctn(fft.dctn(values) / eigenvalues))
