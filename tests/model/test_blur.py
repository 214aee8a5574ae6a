import numpy as np
import pytest
from scipy import ndimage

from napari_tvrestore.model.blur import BOUNDARIES, Blur
from tests.blurring import blur_matrix, lopsided_psf

SHAPES = [
    ((9,), (4,)),
    ((6, 7), (3, 4)),
    ((3, 4), (8, 9)),
    ((1, 5), (1, 2)),
    ((3, 4, 5), (2, 3, 2)),
]


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("shape", "psf_shape"), SHAPES)
def test_blur_and_adjoint_are_the_matrix_and_its_transpose(shape, psf_shape, boundary):
    psf, rng = lopsided_psf(psf_shape), np.random.default_rng(0)
    matrix, unknown, window = blur_matrix(psf, shape, boundary)
    blur = Blur(psf / psf.sum(), shape, boundary)
    u, v = rng.normal(size=unknown), rng.normal(size=shape)
    np.testing.assert_allclose(blur.apply(u).ravel(), matrix @ u.ravel(), atol=1e-12)
    np.testing.assert_allclose(blur.adjoint(v).ravel(), matrix.T @ v.ravel(), atol=1e-12)
    assert np.array_equal(blur.crop(u), u[window])
    assert np.array_equal(blur.crop(blur.extend(v)), v)


@pytest.mark.parametrize(("boundary", "mode"), [("reflect", "reflect"), ("periodic", "wrap")])
@pytest.mark.parametrize("psf_shape", [(3, 5), (4, 6)])
def test_it_is_scipys_convolution_in_float32(psf_shape, boundary, mode):
    psf = lopsided_psf(psf_shape)
    u = np.random.default_rng(0).random((11, 13), np.float32)
    blurred = Blur(psf, u.shape, boundary).apply(u)
    assert blurred.dtype == np.float32
    np.testing.assert_allclose(blurred, ndimage.convolve(u, psf, mode=mode), rtol=1e-5)
