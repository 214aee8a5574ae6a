import numpy as np
import pytest

from napari_tvrestore.model import differences as d
from tests.reference import difference_matrices

SHAPES = [(1,), (7,), (1, 5), (4, 5), (2, 1, 3), (3, 4, 5)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_gradient_is_the_forward_difference(shape):
    u, steps = np.random.default_rng(0).normal(size=shape), (2.5, 1.5, 1.0)[-len(shape) :]
    expected = [(matrix @ u.ravel()).reshape(shape) for matrix in difference_matrices(shape, steps)]
    np.testing.assert_allclose(d.gradient(u, steps), expected, atol=1e-14)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("name", ["gradient", "hessian", "strain"])
def test_adjoints(name, shape):
    rng, steps = np.random.default_rng(1), (2.5, 1.5, 1.0)[-len(shape) :]
    x = rng.normal(size=(len(shape), *shape) if name == "strain" else shape)
    forward = getattr(d, name)(x, steps)
    y = rng.normal(size=forward.shape)
    assert np.vdot(forward, y) == pytest.approx(np.vdot(x, getattr(d, f"{name}_adjoint")(y, steps)))


def test_the_hessian_of_a_quadratic_has_its_frobenius_norm():
    y, x = np.mgrid[:8, :9] * np.reshape([2.0, 1.0], (2, 1, 1))
    norm = d.magnitude(d.hessian(3 * y**2 / 2 + 2 * x * y - x**2 / 2, (2.0, 1.0)))
    np.testing.assert_allclose(norm[1:-1, 1:-1], np.linalg.norm([[3, 2], [2, -1]]))
