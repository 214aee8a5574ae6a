"""The solvers' settings classes, such as ``PrimalDualNewton``, to pass as `solver`.

Each is found in the registry on first use. The modules of this package are not public.
"""

from typing import Any


def _classes() -> dict[str, type]:
    from .registry import SOLVERS

    return {solver.__name__: solver for solver in SOLVERS.values()}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return sorted(_classes())
    if name[0].isupper() and name in _classes():
        return _classes()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(_classes())
