import math
import time
from dataclasses import dataclass
from itertools import count

import numpy as np
import pytest

from napari_tvrestore import TV
from napari_tvrestore.model.problem import Problem
from napari_tvrestore.solvers.base import Cancelled, Iterate, Run, Solver
from napari_tvrestore.solvers.driver import drive

PROBLEM = Problem(np.arange(6.0).reshape(2, 3), 1.0, TV(), (1.0, 1.0))


def halving(blows_up_at=math.inf):
    @dataclass(frozen=True)
    class Halving(Solver):
        name = "halving"

        def objection(self, outline):
            return None

        def iterates(self, problem, run):
            for k in count():
                objective = math.nan if k >= blows_up_at else 1.0
                yield Iterate(k, lambda k=k: np.full((2, 3), k), objective, residual=8 / 2**k)

    return Halving()


def test_without_a_gap_tol_is_the_fall_of_the_residual():
    solution = drive(PROBLEM, halving(), Run(tol=0.1))
    assert (solution.status.code, solution.iterations) == ("converged", 4)
    assert list(solution.history["residual"]) == [8, 4, 2, 1, 0.5]
    assert np.isnan(solution.history["gap"]).all()


def test_the_iteration_limit_is_not_convergence():
    solution = drive(PROBLEM, halving(), Run(tol=0.1, max_iter=3))
    assert (solution.status.code, solution.iterations) == ("iteration-limit", 3)
    assert "max_iter" in solution.status.message


def test_divergence_keeps_the_last_finite_iterate_and_names_a_remedy():
    solution = drive(PROBLEM, halving(blows_up_at=3), Run())
    assert solution.status.code == "diverged"
    assert "primal-dual" in solution.status.message
    assert (solution.image == 2).all()


def test_cancelling_keeps_the_latest_iterate():
    def observe(iterate, history, share):
        if iterate.iteration == 2:
            raise Cancelled

    solution = drive(PROBLEM, halving(), Run(), observe)
    assert solution.status.code == "cancelled"
    assert (solution.image == 2).all()


def test_the_clock_stops_while_an_observer_runs(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def observe(*_):
        now[0] += 60

    assert drive(PROBLEM, halving(), Run(tol=0.1), observe).history["seconds"][-1] == 0


def test_an_unknown_column_lists_the_known_ones():
    with pytest.raises(KeyError, match="objective"):
        drive(PROBLEM, halving(), Run()).history["energy"]
