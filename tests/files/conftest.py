import numpy as np
import pytest
import tifffile

from napari_tvrestore.cli import main


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def counts():
    """Makes a uint16 image of any shape: a step along the last axis, under noise."""

    def make(shape=(24, 32), seed=0):
        step = 200 + 400 * (np.arange(shape[-1]) > shape[-1] / 2)
        return np.random.default_rng(seed).normal(step, 30, shape).astype(np.uint16)

    return make


@pytest.fixture
def image(counts):
    """The pixels of in.tif, which is written to the working folder."""
    tifffile.imwrite("in.tif", counts())
    return counts()


@pytest.fixture
def tvrestore(capsys):
    """Runs ``tvrestore run`` with words, or a line of them. Returns its status and its lines."""

    def run(*words):
        status = main(["run", *(words[0].split() if len(words) == 1 else map(str, words))])
        return status, capsys.readouterr().err.splitlines()

    return run
