"""Primal-dual Newton at its defaults, against the fixed point at its best settings."""

from itertools import product

from napari_tvrestore.solvers import FixedPoint, PrimalDualNewton

from .arandiga import POWER_WEIGHT, TABLE_1, TOL, power, stand_in
from .common import counts, print_table, run, seconds

FILLS, CG_TOLS = (1, 2, 3, 5), (0.1, 0.3, 0.6)


def rows(image):
    for beta in TABLE_1:

        def fastest(solvers, beta=beta):
            results = [run(image, POWER_WEIGHT, power(beta), each, tol=TOL) for each in solvers]
            return min((result for result in results if result.converged), key=seconds)

        grid = [FixedPoint(fill=fill, cg_tol=tol) for fill, tol in product(FILLS, CG_TOLS)]
        tuned = fastest(grid).recipe.solver
        newton, fixed = fastest([PrimalDualNewton()] * 3), fastest([tuned] * 3)
        yield (
            *(f"{beta:g}", counts(newton), f"{seconds(newton):.3f}"),
            *(counts(fixed), f"{seconds(fixed):.3f}", f"{tuned.fill}, {tuned.cg_tol}"),
            f"{seconds(fixed) / seconds(newton):.1f}",
        )


def main():
    header = ["β", "Newton / CG", "seconds", "fixed point / CG", "seconds"]
    header += ["its best fill, cg_tol", "time ratio"]
    print_table("Time to 1e-8 with exponent 1.1, best of three", header, rows(stand_in()))
