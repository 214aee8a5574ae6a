"""Reading the calibration of a TIFF, from wherever its kind keeps it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from .metadata import Metadata
from .record import KEY, metadata_from_json, parse_record

RECORD_LINE = f"{KEY} = "
"""Starts the record's line in ImageJ's Info and in OME's Description."""
RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
_IMAGEJ_DISPLAY = ("mode", "LUTs", "Labels", "Info", "xorigin", "yorigin", "zorigin")
_OME_CHANNEL = ("Color", "Fluor", "EmissionWavelength", "ExcitationWavelength")

Found = tuple[Metadata, dict[str, Any] | None]


def read_metadata(tiff: Any, axes: str) -> Found:
    """The metadata of the first series, and this package's record if there is one."""
    if tiff.series[0].kind == "ome":
        return _from_ome(tiff, axes)
    if tiff.is_imagej:
        return _from_imagej(tiff, axes)
    shaped = (tiff.shaped_metadata or [{}])[0]
    record = parse_record(shaped.get(KEY))
    if metadata := metadata_from_json(record or {}, len(axes)):
        return metadata, record
    scales = _from_tags(tiff.pages.first)
    if tiff.is_lsm:
        sizes = {a: tiff.lsm_metadata.get(f"VoxelSize{a}", 0) * 1e6 for a in "ZYX"}
        scales = {letter: (size, "µm") for letter, size in sizes.items()}
        scales["T"] = tiff.lsm_metadata.get("TimeIntervall"), "s"
    elif "spacing" in shaped:  # as scripts write it, after ImageJ
        unit = shaped.get("unit")
        scales = {a: (size, unit or tagged) for a, (size, tagged) in scales.items()}
        scales["Z"] = shaped["spacing"], unit
    return Metadata.by_letter(axes, scales), record


def _pixel_size(page: Any) -> dict[str, float]:
    sizes = {}
    for letter in "XY":
        fraction = page.tags.valueof(f"{letter}Resolution")
        if isinstance(fraction, tuple) and len(fraction) == 2 and all(fraction):
            sizes[letter] = fraction[1] / fraction[0]
    return sizes


def _from_tags(page: Any) -> dict[str, tuple[Any, Any]]:
    sizes, unit = _pixel_size(page), RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    if set(sizes.values()) == {1.0} and unit in (None, "in"):  # what writers put for "unknown"
        return {}
    return {letter: (size, unit) for letter, size in sizes.items()}


def _from_imagej(tiff: Any, axes: str) -> Found:
    header = tiff.imagej_metadata or {}
    scales, unit = _from_tags(tiff.pages.first), header.get("unit")
    if unit:
        sizes = _pixel_size(tiff.pages.first)
        scales = {"X": (sizes.get("X"), unit), "Y": (sizes.get("Y"), header.get("yunit", unit))}
    if "spacing" in header:
        scales["Z"] = header["spacing"], header.get("zunit", scales.get("X", (None, None))[1])
    if "finterval" in header:
        scales["T"] = header["finterval"], header.get("tunit", "s")
    display = {key: header[key] for key in _IMAGEJ_DISPLAY if key in header}
    display["Info"], record = _without_record(display.get("Info"))
    # Such as the depth of a single plane, which has no axis to hold it.
    display |= {key: header[key] for key in ("spacing", "finterval", "fps") if key in header}
    metadata = Metadata.by_letter(axes, scales, tiff_kind="imagej", display={"imagej": display})
    return replace(metadata, channel_names=_names_in_labels(tiff, axes, header)), record


def _names_in_labels(tiff: Any, axes: str, header: Mapping[str, Any]) -> tuple[str, ...]:
    """ImageJ labels each plane. Labels that repeat with the channels are their names."""
    labels = header.get("Labels")
    if "C" not in axes or not isinstance(labels, list):
        return ()
    names = labels[: tiff.series[0].sizes.get("channel", 1)]
    return tuple(names) if labels == names * (len(labels) // len(names)) else ()


def _from_ome(tiff: Any, axes: str) -> Found:
    image = ElementTree.fromstring(tiff.ome_metadata).find("{*}Image")
    pixels = None if image is None else image.find("{*}Pixels")
    if image is None or pixels is None:
        return Metadata(axes), None
    scales = _from_tags(tiff.pages.first) if "PhysicalSizeX" not in pixels.attrib else {}
    for letter, name, unit in ome_sizes():
        if name in pixels.attrib:
            scales[letter] = pixels.get(name), pixels.get(f"{name}Unit", unit)
    channels = pixels.findall("{*}Channel")
    display = [
        {k: v for k, v in channel.items() if k.removesuffix("Unit") in _OME_CHANNEL}
        for channel in channels
    ]
    metadata = Metadata.by_letter(
        axes,
        scales,
        channel_names=[channel.get("Name") for channel in channels],
        tiff_kind="ome",
        display={"ome": display},
    )
    return metadata, _without_record(image.findtext("{*}Description"))[1]


def ome_sizes() -> list[tuple[str, str, str]]:
    """Each calibrated axis, its attribute in OME-XML, and the unit that it has by default."""
    return [*((a, f"PhysicalSize{a}", "µm") for a in "ZYX"), ("T", "TimeIncrement", "s")]


def _without_record(text: Any) -> tuple[str, dict[str, Any] | None]:
    others, record = [], None
    for line in str(text or "").split("\n"):
        if line.startswith(RECORD_LINE):
            record = parse_record(line.removeprefix(RECORD_LINE))
        else:
            others.append(line)
    return "\n".join(others).rstrip("\n"), record
