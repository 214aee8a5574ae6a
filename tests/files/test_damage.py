"""Damaged files are refused by name, before anything of the size that they claim is allocated."""

import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_tvrestore as tvr
from napari_tvrestore.files import open_image

KINDS = {
    "plain": {"metadata": None},
    "shaped": {},
    "imagej": {"imagej": True},
    "ome": {"ome": True},
    "lzw": {"compression": "lzw"},
    "tiled": {"compression": "zlib", "tile": (16, 16)},
    "bigtiff": {"bigtiff": True},
}


def assert_refused(name, match=""):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{name}.*{match}"):
            tvr.restore_file(name, "out.tif", 1)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()
    assert not list(Path().glob("*out*"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_tiff_cut_anywhere_is_refused_or_whole(counts, kind):
    pixels = counts((5, 24, 32))
    tifffile.imwrite("whole.tif", pixels, **KINDS[kind])
    content = Path("whole.tif").read_bytes()
    for length in (0, 3, *range(8, len(content), 173)):
        Path("cut.tif").write_bytes(content[:length])
        try:
            found = open_image("cut.tif")
        except ValueError as error:
            assert "cut.tif" in str(error)
        else:
            np.testing.assert_array_equal(found.load(), pixels)
            assert found.metadata == open_image("whole.tif").metadata


@pytest.mark.parametrize("side", [60_000, 2**31 - 1])
@pytest.mark.parametrize("kind", KINDS)
def test_a_tiff_that_claims_an_absurd_size(counts, kind, side):
    tifffile.imwrite("huge.tif", counts(), **KINDS[kind])
    with tifffile.TiffFile("huge.tif", mode="r+") as tiff:
        for tag in {"ImageWidth", "ImageLength", "RowsPerStrip"}:
            if tag in tiff.pages.first.tags:
                tiff.pages.first.tags[tag].overwrite(side)
    assert_refused("huge.tif", "truncated or damaged")


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [("imagej", "channels=5", "channels=2000000000"), ("ome", 'SizeC="5"', 'SizeC="2000000000"')],
)
def test_a_description_that_claims_an_absurd_size(counts, kind, old, new):
    tifffile.imwrite("huge.tif", counts((5, 24, 32)), **KINDS[kind], metadata={"axes": "CYX"})
    tifffile.tiffcomment("huge.tif", tifffile.tiffcomment("huge.tif").replace(old, new))
    assert_refused("huge.tif", "truncated or damaged")


def test_spoilt_compressed_pixels(counts):
    tifffile.imwrite("bad.tif", counts(), compression="zlib")
    Path("bad.tif").write_bytes(Path("bad.tif").read_bytes()[:-200] + bytes(200))
    assert_refused("bad.tif", "damaged")


def test_png_and_npy_that_are_cut_or_claim_too_much(counts):
    Image.fromarray(counts()).save("whole.png")
    np.save("whole.npy", counts())
    png, npy = Path("whole.png").read_bytes(), Path("whole.npy").read_bytes()
    header = png[12:16] + struct.pack(">II", 10**6, 10**6) + png[24:29]
    for name, content in {
        "cut.png": png[:500],
        "huge.png": png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:],
        "cut.npy": npy[:500],
        "huge.npy": npy.replace(b"(24, 32), }" + b" " * 10, b"(2400000, 3200000), }"),
    }.items():
        Path(name).write_bytes(content)
        assert_refused(name, "truncated or damaged")


def test_pickled_objects_are_never_loaded():
    np.save("objects.npy", np.array([{}, {}]))
    assert_refused("objects.npy", "no image")


@pytest.mark.parametrize("name", ["text.tif", "text.png", "text.npy", "text.zarr", "text.czi"])
def test_what_is_no_image(name):
    Path(name).write_text("These are notes, not pixels.")
    assert_refused(name)


def test_a_spoilt_chunk_is_named(counts):
    zarr.save_array("bad.zarr", counts())
    Path("bad.zarr/c/0/0").write_bytes(b"spoilt")
    assert_refused("bad.zarr", "damaged")
