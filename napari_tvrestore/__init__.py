"""Total-variation denoising and deconvolution of microscopy images.

The public interface is the names in ``__all__``. Each is imported on first use, so that
napari can discover the plugin without loading numba or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .api import restore as restore

_HOMES = {
    "restore": "api",
    "estimate_noise": "api",
    "restore_lazy": "lazy",
    "restore_file": "files",
    "compare": "comparison",
    "Recipe": "recipe",
    "Result": "result",
    "Part": "result",
    "Progress": "progress",
    "Status": "solvers.status",
    "RestoreWarning": "api",
    "Gaussian": "model.noise",
    "PoissonGaussian": "model.noise",
    "TV": "model.penalties",
    "AnisotropicTV": "model.penalties",
    "SmoothedTV": "model.penalties",
    "Huber": "model.penalties",
    "Power": "model.penalties",
    "TVHessian": "model.penalties",
    "TGV": "model.penalties",
}
_MODULES = ("compat", "psf", "solvers")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
