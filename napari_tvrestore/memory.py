"""Whether a restoration fits in memory."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from .axes import Layout
from .images import result_dtype
from .model.noise import Gaussian
from .recipe import Recipe, split_channels

_ALWAYS_FITS = 2**26  # bytes; smaller jobs are not worth the check
_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class TooLarge(ValueError):
    """The job needs more memory than is free."""


def available_bytes() -> int:
    """Free memory, within any limit on this process's container or address space."""
    rooms = psutil.virtual_memory().available, *_cgroup_rooms(), *_process_rooms()
    return max(0, int(min(rooms)))


def _cgroup_rooms() -> Iterator[int]:
    """The room under each of Linux's control groups above this process, of version 1 or 2."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in memberships:
        if not controllers:
            root, files, cache = _CGROUPS, ("max", "current"), "inactive_file"
        elif "memory" in controllers.split(","):
            root, files = _CGROUPS / "memory", ("limit_in_bytes", "usage_in_bytes")
            cache = "total_inactive_file"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (root / group, *(root / parent for parent in group.parents)):
            try:
                limit, used = (int((folder / f"memory.{file}").read_text()) for file in files)
                stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            except (OSError, ValueError):  # no such group here, or its limit is "max"
                continue
            yield limit - used + int(stat.get(cache, 0))  # cached files give way


def _process_rooms() -> Iterator[int]:
    """The room under ``ulimit -v`` and ``ulimit -d``, which only Linux enforces."""
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit, _ = process.rlimit(kind)
            if limit != psutil.RLIM_INFINITY:
                yield limit - size


def working_bytes(shape: tuple[int, ...], dtype: np.dtype, recipe: Recipe) -> int:
    """An upper estimate of what solving one part of `shape` holds, under one channel's recipe."""
    copies = 14 if recipe.psf is None else 40
    copies += 0 if isinstance(recipe.noise, Gaussian) else 2
    return copies * math.prod(shape) * result_dtype(dtype).itemsize


def needed_bytes(layout: Layout, dtype: np.dtype, recipe: Recipe) -> int:
    """An upper estimate of what `restore` allocates."""
    recipes = split_channels(recipe, layout.channels if recipe_varies(recipe) else 1)
    working = max(working_bytes(layout.part_shape, dtype, each) for each in recipes)
    several = layout.frames * layout.channels > 1
    return working + several * math.prod(layout.shape) * result_dtype(dtype).itemsize


def recipe_varies(recipe: Recipe) -> bool:
    from .recipe import PerChannel

    return any(isinstance(value, PerChannel) for value in recipe.settings().values())


def fits(size: int) -> bool:
    return size <= _ALWAYS_FITS or size <= available_bytes()


def fits_in_memory(layout: Layout, dtype: np.dtype, recipe: Recipe) -> bool:
    return fits(needed_bytes(layout, dtype, recipe))


def require_bytes(size: int, task: str, remedy: str) -> None:
    if not fits(size):
        free = describe_bytes(available_bytes())
        raise TooLarge(
            f"{task} needs about {describe_bytes(size)} of memory, and {free} are free. {remedy}"
        )


def require_memory(layout: Layout, dtype: np.dtype, recipe: Recipe) -> None:
    require_bytes(
        needed_bytes(layout, dtype, recipe),
        f"Restoring an image of shape {layout.shape}",
        "Use restore_lazy, which works tile by tile.",
    )


def describe_bytes(size: float) -> str:
    units = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")
    power = min(int(math.log(max(size, 1), 1024)), len(units) - 1)
    return f"{size / 1024**power:,.{min(power, 1)}f} {units[power]}"
