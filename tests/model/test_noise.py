import numpy as np
import pytest

from napari_tvrestore import Gaussian, PoissonGaussian


def test_variance_follows_the_camera_model():
    noise = PoissonGaussian(gain=2, offset=100, read_noise=3)
    assert noise.variance(np.array([90, 100, 150])).tolist() == [9, 9, 109]


def test_variance_of_integer_means_is_not_rounded():
    assert Gaussian(0.5).variance(np.array([1, 2], np.uint8)).tolist() == [0.25, 0.25]


def test_correlation_is_matched_from_the_last_axis():
    noise = Gaussian(1, correlation=(0.2, (0.6, 0.1)))
    assert noise.correlation_along(3) == ((), (0.2,), (0.6, 0.1))
    assert noise.correlation_along(1) == ((0.6, 0.1),)


def test_a_model_is_complete_once_its_level_is_known():
    assert Gaussian(0).is_complete and PoissonGaussian(1).is_complete
    assert not Gaussian().is_complete and not PoissonGaussian().is_complete


@pytest.mark.parametrize(
    ("noise", "words"),
    [
        (Gaussian(0), "No noise"),
        (Gaussian(12.34, (0.61, 0.58)), "Even noise, σ = 12.3, neighbours correlated by 0.6"),
        (PoissonGaussian(2, 1000, 3), "Photon noise, gain 2, offset 1000, read noise 3"),
    ],
)
def test_description(noise, words):
    assert noise.describe() == words


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Gaussian(-1), "sigma"),
        (lambda: Gaussian(1, (1.5,)), "correlation"),
        (lambda: Gaussian(1, (0.1,) * 4), "each spatial axis"),
        (lambda: PoissonGaussian(0), "gain"),
        (lambda: PoissonGaussian(1, stabilisation=2), "stabilisation"),
    ],
)
def test_impossible_parameters_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
