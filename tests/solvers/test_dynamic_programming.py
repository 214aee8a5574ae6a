import numpy as np
import pytest

import napari_tvrestore as tvr
from tests.reference import exact, noisy_blocks


@pytest.mark.parametrize("weight", [1e-4, 0.05, 0.8, 1e6])
@pytest.mark.parametrize("length", [2, 3, 57])
def test_is_exact(length, weight):
    signal = noisy_blocks((length,), seed=length)
    result = tvr.restore(signal, weight)
    truth = exact(signal, weight)[0] if weight < 1e6 else signal.mean()
    assert result.recipe.solver.name == "dynamic-programming"
    assert result.converged
    np.testing.assert_allclose(result.image, truth, atol=1e-6)


def test_keeps_bounds():
    signal = noisy_blocks((40,))
    truth, _ = exact(signal, 0.2, bounds=(0.15, 0.7))
    np.testing.assert_allclose(tvr.restore(signal, 0.2, bounds=(0.15, 0.7)).image, truth, atol=1e-6)


def test_a_long_signal_meets_the_optimality_conditions():
    signal = np.random.default_rng(0).normal(size=200_000).cumsum()
    u = tvr.restore(signal, 5).image
    dual, jumps = np.cumsum(u - signal)[:-1], np.diff(u)
    assert np.abs(dual).max() < 5 + 1e-4
    moved = np.abs(jumps) > 1e-6
    np.testing.assert_allclose(dual[moved], 5 * np.sign(jumps[moved]), atol=1e-4)
