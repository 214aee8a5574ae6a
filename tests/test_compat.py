import inspect

import numpy as np
import pytest
from skimage import restoration

from napari_tvrestore.compat import denoise_tv_chambolle
from tests.reference import noisy_blocks, rms


def test_takes_scikit_images_arguments():
    def described(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert described(denoise_tv_chambolle) == described(restoration.denoise_tv_chambolle)


@pytest.mark.parametrize(
    ("shape", "channel_axis"),
    [((30,), None), ((12, 14), None), ((6, 7, 3), None), ((6, 7, 3), -1), ((2, 5, 6, 4), 0)],
    ids=str,
)
@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "f2", "f4", "f8"])
def test_gives_what_scikit_image_converges_to(shape, channel_axis, dtype):
    values = np.clip(noisy_blocks(shape), 0, 1)
    image = (values * (np.iinfo(dtype).max if dtype[0] in "ui" else 1)).astype(dtype)
    ours = denoise_tv_chambolle(image, 0.1, channel_axis=channel_axis)
    theirs = restoration.denoise_tv_chambolle(image, 0.1, 0, 1500, channel_axis=channel_axis)
    assert ours.dtype == theirs.dtype
    assert rms(ours, theirs) < 1e-3


def test_works_inside_calibrate_denoiser():
    clean, noisy = noisy_blocks((64, 64), sigma=0), noisy_blocks((64, 64))
    grid = {"weight": [0.001, 0.15, 20]}
    best, (tried, losses) = restoration.calibrate_denoiser(
        noisy, denoise_tv_chambolle, grid, extra_output=True
    )
    assert tried[np.argmin(losses)] == {"weight": 0.15}
    assert rms(best(noisy), clean) < 0.6 * rms(noisy, clean)
