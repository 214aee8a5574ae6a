"""NumPy's .npy files. They have no room for metadata, so it follows the array's bytes."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .arrays import RawArray, UnreadableFile, damaged, slabs
from .metadata import ImageFile, Metadata
from .record import KEY, metadata_from_json, metadata_to_json, parse_record

_MARK = f"\n{KEY} = ".encode()


def open_npy(path: Path) -> ImageFile:
    with path.open("rb") as file:
        read = npy.read_array_header_1_0
        if npy.read_magic(file) != (1, 0):
            read = npy.read_array_header_2_0
        shape, fortran, dtype = read(file)
        if dtype.kind not in "biufc" or not shape:
            raise UnreadableFile(f"{path.name} is no image: it holds {dtype} of shape {shape}.")
        offset = file.tell()
        end = offset + math.prod(shape) * dtype.itemsize
        if end > path.stat().st_size or min(shape) < 0:
            raise damaged(path, f"it is too short for the shape {shape} that its header claims")
        file.seek(end)
        trailer = parse_record(file.read()) if file.read(len(_MARK)) == _MARK else None
    metadata = metadata_from_json(trailer or {}, len(shape)) or Metadata("Q" * len(shape))
    return ImageFile(path, (RawArray(path, shape, dtype, offset, fortran),), metadata, trailer)


def write_npy(path: Path, array: Any, metadata: Metadata, record: Mapping[str, Any]) -> None:
    header = {"descr": np.dtype(array.dtype).str, "fortran_order": False, "shape": array.shape}
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        for slab in slabs(array):
            file.write(slab.data)
        file.write(_MARK + json.dumps({**record, **metadata_to_json(metadata)}).encode())
