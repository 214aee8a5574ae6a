"""Image files: reading and writing them with their calibration, and restoring them."""

from .formats import SUFFIXES, load_recipe, open_image
from .metadata import ImageFile, Metadata
from .outputs import Outcome
from .stream import stream_to_zarr
from .task import restore_file

__all__ = [
    "SUFFIXES",
    "ImageFile",
    "Metadata",
    "Outcome",
    "load_recipe",
    "open_image",
    "restore_file",
    "stream_to_zarr",
]
