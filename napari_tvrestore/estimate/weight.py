"""The automatic choice of weight and penalty for denoising: those of least estimated error."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.noise import Gaussian, Noise, PoissonGaussian
from ..model.penalties import TV, Penalty, TVHessian
from ..model.problem import Model
from ..model.stabilise import stabilise
from ..solvers.base import Run
from .samples import sample_span
from .weight_mosaic import mosaic_of
from .weight_risk import Risk, RiskMeter

_BALANCES = (0.0, 0.15, 0.35, 0.6, 0.85)
_FIRST_BALANCE = 2
_STEP = 1.35  # between the weights that are tried
_MOST_STEPS = 20
_WORTHWHILE = 1e-4  # of the noise's variance; a smaller gain does not pay for a larger weight
_PLAIN_MARGIN = 0.02  # of the error, by which the plain model must beat the photon model


class _Trial(NamedTuple):
    model: Model
    risk: Risk


def choose_denoising(
    samples: list[np.ndarray], model: Model, free: frozenset[str], run: Run
) -> Model:
    """`model` with its weight chosen and its penalty completed.

    `free` names what else the user left open to change: "penalty", "noise", or both.
    """
    penalties = _candidates(samples, model, free)
    mosaic = mosaic_of(samples)
    origin = float(mosaic.values.min())
    unit = math.sqrt(np.vdot(mosaic.shares, model.noise.variance(mosaic.values)))
    untouched = replace(model, weight=0.0, penalty=penalties[0])
    if unit == 0:
        return untouched

    # The search sees noise of unit variance, whatever the image's scale and offset.
    mosaic = mosaic._replace(values=(mosaic.values - origin) / unit)
    start = _rescaled(untouched, origin, unit)
    meter = RiskMeter(mosaic, start.noise, run)
    if meter.variance <= 0:
        return untouched
    start = replace(start, weight=_first_weight(start))
    best, index = _best_penalty(meter, start, [p.rescaled(1 / unit) for p in penalties])
    chosen = replace(model, penalty=penalties[index])

    if "noise" in free and isinstance(model.noise, PoissonGaussian):
        # Evening out the noise smooths bright structure hardest, which does not always pay.
        plain = replace(model, noise=Gaussian(unit, model.noise.correlation))
        plain = replace(plain, penalty=_candidates(samples, plain, free)[index])
        rival = _rescaled(plain, origin, unit)
        weight = best.model.weight / _first_weight(start) * _first_weight(rival) * _STEP
        trial = _best_weight(meter, replace(rival, weight=weight))
        if trial.risk.error < best.risk.error - _PLAIN_MARGIN * best.risk.passed:
            best, chosen = trial, plain
    return replace(chosen, weight=best.model.weight * unit ** (2 - chosen.penalty.degree))


def _candidates(samples: list[np.ndarray], model: Model, free: frozenset[str]) -> list[Penalty]:
    """The complete penalties to choose from, in order of their balance."""
    if "penalty" in free:
        return [TVHessian(balance) if balance else TV() for balance in _BALANCES]
    if model.penalty == TVHessian():
        return [TVHessian(balance) for balance in _BALANCES]
    if isinstance(model.noise, PoissonGaussian):
        samples = [stabilise(sample, model.noise) for sample in samples]
    return [model.penalty.completed(sample_span(samples))]


def _rescaled(model: Model, origin: float, unit: float) -> Model:
    """The model, but for its weight, of the image (values − origin) / unit."""
    noise: Noise = model.noise
    if isinstance(noise, PoissonGaussian):
        assert noise.gain is not None
        gain, offset, read = noise.gain, noise.offset - origin, noise.read_noise
        noise = replace(noise, gain=gain / unit, offset=offset / unit, read_noise=read / unit)
    else:
        noise = Gaussian(1.0, noise.correlation)
    low, high = ((bound - origin) / unit for bound in model.bounds)
    return replace(model, noise=noise, bounds=(low, high), penalty=model.penalty.rescaled(1 / unit))


def _first_weight(model: Model) -> float:
    """A typical weight for a rescaled model; correlated noise needs more."""
    noise, sigma = model.noise, 1.0
    if isinstance(noise, PoissonGaussian):
        assert noise.gain is not None
        sigma = noise.gain / math.hypot(1, noise.gain)  # of the stabilised noise, roughly
    grain = math.prod(1 + 2 * max(sum(lags), 0) for lags in noise.correlation)
    return 0.7 * grain**0.4 * sigma ** (2 - model.penalty.degree)


def _best_penalty(meter: RiskMeter, start: Model, penalties: list[Penalty]) -> tuple[_Trial, int]:
    """Walk through the penalties while the error falls, each at its own best weight."""
    index = min(_FIRST_BALANCE, len(penalties) - 1)
    best = _best_weight(meter, replace(start, penalty=penalties[index]))
    for direction in (1, -1):
        while 0 <= index + direction < len(penalties):
            trial = _best_weight(meter, replace(best.model, penalty=penalties[index + direction]))
            if trial.risk.error >= best.risk.error:
                break
            best, index = trial, index + direction
        if index != _FIRST_BALANCE:
            break
    return best, index


def _best_weight(meter: RiskMeter, start: Model) -> _Trial:
    """Step from the weight of `start` until the error rises again, then fit a parabola."""

    @cache
    def risk(steps: int) -> Risk:
        return meter(replace(start, weight=start.weight * _STEP**steps))

    def cost(steps: float, error: float) -> float:
        return error + _WORTHWHILE * steps

    def at(steps: int) -> float:
        return cost(steps, risk(steps).error)

    here = 0
    direction = 1 if at(1) < at(0) else -1
    while abs(here) < _MOST_STEPS and at(here + direction) < at(here):
        here += direction
    before, middle, after = at(here - 1), at(here), at(here + 1)
    slope, bend = (after - before) / 2, before - 2 * middle + after
    shift = -slope / bend if bend > abs(slope) else 0.0
    error = risk(here).error + slope * shift / 2
    weight = start.weight * _STEP ** (here + shift)
    return _Trial(replace(start, weight=weight), risk(here)._replace(error=error))
