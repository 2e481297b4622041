"""One's own matrices, and what a sweep knows and keeps of its run."""

import io
import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rational import least_squares
from scipy import sparse
from scipy.io import mmread

from lsir import _progress, refinement, study
from lsir.study.families import one_small

LINE, B = np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([1.0, 3, 4])


@pytest.fixture(scope="module")
def grid():
    """Each cell is far from κ²ρ = 1, where luck decides whether the LS approach converges."""
    return study.make_grid(kappas=[1, 1e9], residual_norms=[1e-3, 1e-8], m=20, n=3, rng=0)


@pytest.mark.parametrize("holder", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_a_problem_of_ones_own_is_copied_and_solved(holder):
    A, b = holder(np.float32(LINE)), (B / 10)[:, None]
    problem = study.Problem.of(A, b)
    A *= 0
    b *= 0
    assert_array_equal(problem.A, np.float32(LINE), strict=True)
    assert_array_equal(problem.b, np.float32(B / 10), strict=True)
    assert_array_equal(problem.x.rounded, least_squares(problem.A, problem.b)[0].astype(float))


# Either sparse type will do, and the oldest SciPy has no argument to choose one.
@pytest.mark.filterwarnings("ignore:The default value for `spmatrix`:DeprecationWarning")
def test_a_harwell_boeing_problem(reference_data):
    folder = reference_data / "harwell-boeing"
    A, b = (mmread(folder / f"illc1033{end}.mtx.gz") for end in ("", "_rhs1"))
    problem = study.Problem.of(A, b)
    assert problem.kappa == pytest.approx(1.89e4, rel=0.01)
    assert study.trial(problem, "augmented").result.converged


def test_a_grid_of_named_matrices_has_the_rho_asked_for_in_any_units(rng):
    matrices = {"large": 1e6 * rng.normal(size=(9, 2)), "sparse": sparse.eye_array(7, 4) / 1e6}
    grid = study.grid_of(matrices, np.float32, residual_norms=[1, 1e-3], rng=0)
    assert grid.names == ("large", "sparse") and grid.u == 2.0**-24
    assert_allclose(grid.values(lambda p: p.rho), [[1, 1e-3]] * 2, rtol=1e-3)
    assert_allclose(grid.values(lambda p: p.r.norm), [[1, 1e-3]] * 2, rtol=1e-3)
    assert_allclose(grid.kappas, [np.linalg.cond(matrices["large"]), 1], rtol=1e-5)
    assert study.locate(grid, rho=1e-3, name="sparse") == (1, 1)
    assert study.sweep(grid, "ls").records()[2]["name"] == "sparse"


@pytest.mark.parametrize(
    ("A", "message"),
    [
        (LINE.T, "matrix mine must have more rows"),
        (LINE * 1e9, "matrix mine overflows float16"),
        (LINE * [1, 1e-9], "matrix mine, once it is rounded to float16: .* deficient"),
        (LINE * 0, "matrix mine, .* deficient"),
        (LINE * np.nan, r"matrix mine\[0, 0\] is NaN"),
    ],
)
def test_a_bad_matrix_is_named(A, message):
    with pytest.raises(ValueError, match=message):
        study.grid_of({"good": LINE, "mine": A}, np.float16)


def test_a_family_may_be_a_function():
    def mine(U, V, kappa):
        return sparse.csr_array(one_small(U, V, kappa))

    own, named = (study.make_grid(family=f, m=9, n=3, rng=0) for f in (mine, "one small"))
    assert_array_equal(own.values(lambda p: p.b), named.values(lambda p: p.b))
    with pytest.raises(ValueError, match=r"family <lambda> for kappa = 1 must have shape \(9, 3\)"):
        study.make_grid(family=lambda U, V, kappa: U[1:], m=9, n=3)


def test_a_sweep_says_what_ran(grid):
    def my_step(run, x, r):
        return refinement.ls_step(run, x, r)

    stochastic = refinement.Format(20, 8, "stochastic")
    labels = {
        "LS, double": ("ls", {"solver": "qr", "residual_precision": None}),
        "LS, double, Krylov, inner_tol=0.001": ("ls", {"solver": "krylov", "inner_tol": 1e-3}),
        "semi-normal, double, working residuals": ("seminormal", {"residual_precision": "working"}),
        "my_step, double, QRSolver": (my_step, {"solver": refinement.QRSolver}),
        "own step, double": (lambda run, x, r: (0 * x, None), {}),
        "LS, double, 20-bit factor, 8 exponent bits, stochastic": (
            "ls",
            {"factor_precision": stochastic},
        ),
    }
    for label, (method, options) in labels.items():
        assert study.sweep(grid, method, **options).label == label
    assert study.settle(grid, "ls", 2, "mine").label == "mine"


def test_a_sweep_prints_a_summary_and_can_be_run_again_from_its_options(grid):
    sweep = study.sweep(grid, "ls", solver="krylov")
    assert repr(sweep).startswith("LS, double, Krylov: 2 of 4 cells converged, in at most ")
    assert_array_equal(study.sweep(grid, sweep.method, **sweep.options).x_error, sweep.x_error)


def test_records_are_plain_values_row_by_row(grid):
    sweep = study.sweep(grid, "ls", "mine")
    records = sweep.records()
    assert [record["converged"] for record in records] == [True, True, False, False]
    assert records[2] == {
        "label": "mine",
        "kappa": pytest.approx(1e9, rel=1e-5),
        "rho": grid[1, 0].rho,
        "residual_norm": 1e-3,
        "converged": False,
        "iterations": 30,
        "inner_iterations": 0,
        "x_error": sweep.x_error[1, 0],
        "r_error": sweep.r_error[1, 0],
    }
    assert {type(value) for value in records[0].values()} == {str, float, bool, int}


def test_a_sweep_is_stored_without_its_functions(grid):
    fl = refinement.Format(20)
    sweep = study.sweep(
        grid, lambda run, x, r: (0 * x, None), alpha=lambda p: 2, factor_precision=fl
    )
    loaded = pickle.loads(pickle.dumps(sweep))
    assert loaded.records() == sweep.records() and repr(loaded) == repr(sweep)
    assert loaded.method == loaded.options["alpha"] == "the function <lambda>"
    assert loaded.options["factor_precision"] == fl and callable(sweep.method)


def test_the_problems_and_sweeps_of_format_3_open_whole():
    stored = pickle.loads((Path(__file__).parents[1] / "stored/format3.pickle").read_bytes())
    for old in stored, pickle.loads(pickle.dumps(stored)):
        problem, grid, sweep = old["problem"], old["grid"], old["sweep"]
        fresh = study.Problem.of(problem.A, problem.b)
        assert problem.x.error(fresh.x.rounded) == fresh.x.error(fresh.x.rounded)
        assert problem.r.error(fresh.r.rounded) == fresh.r.error(fresh.r.rounded)
        assert max(abs(problem.x.entries - fresh.x.entries)) < 1e-230 and mpmath.mp.prec == 53
        assert grid.names is None and study.sweep(grid, "augmented").converged.all()
        assert sweep.label == "augmented, single, half factor" and sweep.options == {}
        assert sweep.records()[0]["x_error"] == sweep.histories[0][0][-1] <= 8 * grid.u
        assert old["enclosure"].digits.min() >= 15


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("where", ["terminal", "notebook", "file", "switched off", "short"])
def test_long_work_shows_its_progress_to_whoever_watches(where, grid, monkeypatch):
    stream = io.StringIO() if where in ("notebook", "file") else Terminal()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "PATIENCE", np.inf if where == "short" else -1)
    monkeypatch.setenv("LSIR_PROGRESS", "0" if where == "switched off" else "")
    if where == "notebook":
        shell = SimpleNamespace(kernel=object())
        monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    study.exact_solution(LINE, B)
    study.sweep(grid, "ls")
    if where in ("terminal", "notebook"):
        full = f"[{'#' * _progress.WIDTH}]"
        assert f"exact solution {full} 2/2\n" in stream.getvalue()
        assert f"LS, double {full} 4/4\n" in stream.getvalue()
    else:
        assert stream.getvalue() == ""
