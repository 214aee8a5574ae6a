"""Restoring one array under a model: pose the problem, drive a solver, undo the posing."""

from dataclasses import replace

import numpy as np

from ..model.blur import Blur
from ..model.missing import fill_missing
from ..model.noise import PoissonGaussian
from ..model.problem import UNBOUNDED, Model, Problem
from ..model.stabilise import stabilise, unstabilise
from .base import Iterate, Run, Solver
from .driver import Observer, Solution, drive
from .history import History
from .registry import automatic_solver


def solve(
    data: np.ndarray,
    model: Model,
    run: Run,
    solver: Solver | None = None,
    initial: np.ndarray | None = None,
    observe: Observer | None = None,
) -> Solution:
    """Restore `data`, a C-contiguous float array with one axis for each of `model.steps`.

    The image of the solution, and of each observed iterate, has the data's shape, type and
    units, and is NaN where the data are not finite.
    """
    data, missing = fill_missing(data)
    if initial is not None:
        initial = np.where(np.isfinite(initial), initial, data)
    problem = pose(data, model, initial)

    def finish(u: np.ndarray) -> np.ndarray:
        if isinstance(model.noise, PoissonGaussian) and model.psf is None:
            unchanged = model.weight == 0 or problem.extremes[0] == problem.extremes[1]
            u = data.copy() if unchanged else unstabilise(u, data, model.noise)
        u = np.ascontiguousarray(u, dtype=data.dtype)
        if model.bounds != UNBOUNDED:
            u = np.clip(u, *model.bounds)
        return u if missing is None else np.where(missing, np.nan, u)

    def relay(iterate: Iterate, history: History, share: float) -> None:
        assert observe is not None
        blur, unknown = problem.blur, iterate.image
        crop = unknown if blur is None else lambda: blur.crop(unknown())
        observe(replace(iterate, image=lambda: finish(crop())), history, share)

    solver = solver or automatic_solver(problem.outline)
    solution = drive(problem, solver, run, relay if observe else None)
    count = 0 if missing is None else int(missing.sum())
    return replace(solution, image=finish(solution.image), missing=count)


def pose(data: np.ndarray, model: Model, initial: np.ndarray | None = None) -> Problem:
    """The problem for finite `data`.

    Photon noise enters as a Poisson data term with a blur, and is stabilised without one.
    """
    problem = Problem(data, model.weight, model.penalty, model.steps, model.bounds, initial=initial)
    noise = model.noise if isinstance(model.noise, PoissonGaussian) else None
    if model.psf is not None:
        return replace(problem, blur=Blur(model.psf, data.shape, model.boundary), poisson=noise)
    if noise is None:
        return problem
    low, high = (
        float(stabilise(np.array(bound), noise)) if np.isfinite(bound) else bound
        for bound in model.bounds
    )
    initial = None if initial is None else stabilise(initial, noise)
    return replace(problem, data=stabilise(data, noise), bounds=(low, high), initial=initial)
