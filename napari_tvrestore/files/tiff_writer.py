"""Writing a TIFF of the kind that keeps the most: ImageJ's, OME's, or tifffile's own."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from .arrays import slabs
from .metadata import Metadata
from .record import KEY, metadata_to_json
from .tiff_metadata import RECORD_LINE, RESOLUTION_UNITS, ome_sizes
from .units import MICROMETRES, SECONDS

_CLASSIC_BYTES = 2**32 - 2**25
_PAGE_BYTES = 512  # at most, for a page's tags
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OME_TYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_IMAGEJ_UNITS = {"in": "inch", "s": "sec"}


def require_ome_tiff(shape: tuple[int, ...], dtype: np.dtype, metadata: Metadata) -> None:
    if not _suits_ome(shape, dtype, metadata.axes):
        raise ValueError(
            f"OME-TIFF holds T, C and Z followed by YX, in types of up to 32 bits or float64, not "
            f"{metadata.axes} of {dtype}. Name the axes with --axes, or write a plain .tif."
        )


def write_ome_tiff(path: Path, array: Any, metadata: Metadata, record: Mapping[str, Any]) -> None:
    description = _ome_xml(array, metadata, record)
    _write(path, array, metadata, description=description, metadata=None)


def write_tiff(path: Path, array: Any, metadata: Metadata, record: Mapping[str, Any]) -> None:
    kind = _kind(array, metadata)
    if kind == "ome":
        write_ome_tiff(path, array, metadata, record)
    elif kind == "imagej":
        _write_imagej(path, array, metadata, record)
    else:
        described = {"axes": metadata.axes, KEY: {**record, **metadata_to_json(metadata)}}
        _write(path, array, metadata, metadata=described)


def _kind(array: Any, metadata: Metadata) -> str | None:
    """The kind of the input if it can hold the result, else whichever loses nothing."""
    axes, dtype = metadata.axes, np.dtype(array.dtype)
    imagej = re.fullmatch("T?Z?C?YXS?", axes) and dtype.name in _IMAGEJ_TYPES
    imagej = imagej and not _is_big(array, metadata)
    imagej = imagej and ("S" not in axes or ("C" not in axes and array.shape[-1] == 3))
    if imagej and metadata.tiff_kind == "imagej":
        return "imagej"
    # Readers of both kinds drop axes of length 1.
    if 1 in array.shape:
        return None
    if imagej and metadata.tiff_kind != "ome" and not metadata.channel_names and "S" not in axes:
        return "imagej"
    known = metadata.tiff_kind or any(metadata.spacing) or axes not in ("YX", "YXS")
    return "ome" if known and axes[-1] != "C" and _suits_ome(array.shape, dtype, axes) else None


def _suits_ome(shape: tuple[int, ...], dtype: np.dtype, axes: str) -> bool:
    long = "".join(a for a, n in zip(axes, shape, strict=True) if n > 1 or a in "YX")
    return bool(re.fullmatch("[TCZ]*(YX[SC]?|SYX)", long)) and dtype.name in _OME_TYPES


def _page_axes(axes: str) -> int:
    """How many of the last axes make up a page."""
    return 3 if axes.endswith(("YXS", "YXC", "SYX")) else min(len(axes), 2)


def _is_big(array: Any, metadata: Metadata) -> bool:
    pages = math.prod(array.shape[: -_page_axes(metadata.axes)])
    return math.prod(array.shape) * array.dtype.itemsize + _PAGE_BYTES * pages > _CLASSIC_BYTES


def _write(path: Path, array: Any, calibration: Metadata, **options: Any) -> None:
    axes, shape = calibration.axes, tuple(array.shape)
    photometric, planar = "minisblack", None
    separate = axes.endswith("SYX")
    if _page_axes(axes) == 3 and (samples := shape[-3 if separate else -1]) > 1:
        photometric = "rgb" if samples in (3, 4) else photometric
        planar = "separate" if separate else "contig"
    with tifffile.TiffWriter(path, bigtiff=_is_big(array, calibration), ome=False) as writer:
        writer.write(
            (slab.tobytes() for slab in slabs(array)),
            shape=shape,
            dtype=array.dtype,
            photometric=photometric,
            planarconfig=planar,
            **(_resolution(calibration) | options),
        )


def _resolution(metadata: Metadata) -> dict[str, Any]:
    """The pixel size in TIFF's own tags, whose only units are the inch and the centimetre."""
    (x, x_unit), (y, y_unit) = metadata.scale("X"), metadata.scale("Y")
    if not (x and y):
        return {}
    unit = {"in": 2}.get(x_unit or "", 3) if {x_unit, y_unit} <= set(MICROMETRES) else 1
    if unit in RESOLUTION_UNITS:
        length = MICROMETRES[RESOLUTION_UNITS[unit]]
        x, y = x * (MICROMETRES[x_unit or ""] / length), y * (MICROMETRES[y_unit or ""] / length)
    storable = all(2**-32 < size < 2**32 for size in (x, y))
    return {"resolution": (1 / x, 1 / y), "resolutionunit": unit} if storable else {}


def _write_imagej(path: Path, array: Any, metadata: Metadata, record: Mapping[str, Any]) -> None:
    header = dict(metadata.display.get("imagej", {}))
    info = header.pop("Info", "")
    extras = {key: header.pop(key) for key in ("LUTs", "Labels") if key in header}
    extras["Info"] = f"{info}\n{RECORD_LINE}{json.dumps(record)}".lstrip("\n")
    if isinstance(extras.get("Labels"), str):
        extras["Labels"] = [extras["Labels"]]
    if isinstance(extras.get("LUTs"), np.ndarray):
        extras["LUTs"] = [extras["LUTs"]]
    (x, unit), (y, _) = metadata.scale("X"), metadata.scale("Y")
    for letter, key in (("Z", "spacing"), ("T", "finterval")):
        if size := metadata.scale(letter)[0]:
            header[key] = size
    for letter, key in (("X", "unit"), ("Y", "yunit"), ("Z", "zunit"), ("T", "tunit")):
        own = metadata.scale(letter)[1]
        if own and (letter == "X" or own != ("s" if letter == "T" else unit)):
            header[key] = _IMAGEJ_UNITS.get(own, own)
    header = {key: _java_text(value) for key, value in header.items()}
    shape, axes = tuple(array.shape), metadata.axes
    description = tifffile.imagej_description(shape, axes, **header)
    if "S" in axes and array.dtype != np.uint8:  # ImageJ takes deeper colours as channels
        description += "channels=3\n"
    _write(
        path,
        array,
        metadata,
        description=description,
        metadata=None,
        extratags=tifffile.imagej_metadata_tag(extras, "<" if np.little_endian else ">"),
        resolution=(1 / (x or 1), 1 / (y or 1)),
        resolutionunit={"in": 2, "cm": 3}.get(unit or "", 1),
    )


def _java_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return re.sub("[^ -~]", lambda found: f"\\u{ord(found[0]):04X}", value)


def _ome_xml(array: Any, metadata: Metadata, record: Mapping[str, Any]) -> str:
    """tifffile lays out the planes. Text goes in through ElementTree, which escapes it."""
    sizes = {a: n for a, n in zip(metadata.axes, array.shape, strict=True) if n > 1 or a in "YX"}
    if list(sizes)[-1] == "C":  # OME knows interleaved channels only as samples
        sizes["S"] = sizes.pop("C")
    axes, samples = "".join(sizes), sizes.get("S", 1)
    separate, contiguous = (1, samples) if axes.endswith("S") else (samples, 1)
    pages = math.prod(n for letter, n in sizes.items() if letter in "TCZ")
    skeleton = tifffile.OmeXml()
    stored = (pages, separate, 1, sizes["Y"], sizes["X"], contiguous)
    skeleton.addimage(array.dtype, tuple(sizes.values()), stored, axes=axes)
    root = ElementTree.fromstring(skeleton.tostring())
    root.set("xmlns", root.tag[1 : root.tag.index("}")])
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    pixels = next(root.iter("Pixels"))
    for letter, name, _ in ome_sizes():
        size, unit = metadata.scale(letter)
        if size:
            known = unit in (SECONDS if letter == "T" else MICROMETRES)
            # OME takes a size without a unit to be in micrometres or seconds.
            pixels.set(name, repr(size))
            if known or letter != "T":
                pixels.set(f"{name}Unit", str(unit) if known else "pixel")
    channels = pixels.findall("Channel")
    names = [{"Name": name} if name else {} for name in metadata.channel_names]
    for attributes in (names, metadata.display.get("ome", [])):
        if len(attributes) == len(channels):
            for channel, values in zip(channels, attributes, strict=True):
                channel.attrib |= {k: _NOT_XML.sub("\ufffd", v) for k, v in values.items()}
    description = ElementTree.Element("Description")
    description.text = RECORD_LINE + json.dumps(record)
    next(root.iter("Image")).insert(0, description)
    body = ElementTree.tostring(root, "us-ascii").decode()
    return f'<?xml version="1.0" encoding="UTF-8"?>{body}'
