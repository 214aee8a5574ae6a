"""Every solver, listed once. Widget, command line, docs and tests all read this list."""

import importlib
import pkgutil
from pathlib import Path

from ..model.problem import Outline
from .base import Solver

SOLVERS: dict[str, type[Solver]] = {}
for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if "name: ClassVar" in (Path(__file__).parent / f"{_module.name}.py").read_text():
        try:
            _found = vars(importlib.import_module(f".{_module.name}", __package__))
        except Exception as _error:
            print(f"solver module {_module.name} does not import: {_error!r}")
            continue
        for _class in list(_found.values()):
            if isinstance(_class, type) and issubclass(_class, Solver) and "name" in vars(_class):
                SOLVERS[_class.name] = _class

_AUTOMATIC = ("dynamic-programming", "primal-dual", "admm")


def able_solvers(outline: Outline) -> list[str]:
    """The names of the solvers that take such a problem."""
    return [name for name, solver in SOLVERS.items() if solver().objection(outline) is None]


def automatic_solver(outline: Outline) -> Solver:
    """The fastest solver for such a problem."""
    candidates = (SOLVERS[name]() for name in _AUTOMATIC if name in SOLVERS)
    return next(solver for solver in candidates if solver.objection(outline) is None)


def require_able(solver: Solver, outline: Outline) -> None:
    objection = solver.objection(outline)
    if objection is not None:
        raise ValueError(
            f"The solver {solver.name!r} {objection}. "
            f"Solvers that can take this problem: {', '.join(able_solvers(outline))}."
        )
