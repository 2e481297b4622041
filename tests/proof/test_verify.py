"""`verify` as a user meets it, judged by exact rationals."""

import pickle
import tracemalloc
from fractions import Fraction

import enclosures
import numpy as np
import pytest
import rational
from drawing import draw
from optional import optional
from scipy.sparse import csr_array

import lsir
from lsir import study
from lsir._proof import scaled, verify


def assert_tight(A, b, x=None, weights=None):
    assert enclosures.faults_of(A, b, x, weights) == ("within 2 ulps", [])


@pytest.fixture(params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(scaled, "BLOCK_ENTRIES", 1)
        monkeypatch.setattr(scaled, "KEPT_ENTRIES", 0)
        monkeypatch.setattr(scaled, "FEWEST_ROWS", 4)


@pytest.mark.parametrize("types", ["dd", "ff", "ee", "DD", "FF", "dD", "Df", "lB", "Ld"])
@pytest.mark.parametrize("sides", [(), (3,)])
@pytest.mark.parametrize("weighted", [False, True])
def test_every_type_and_shape(types, sides, weighted, blocks, rng):
    A, b = draw(rng, types[0], 13, 3, scale=30), draw(rng, types[1], 13, *sides, scale=30)
    weights = rng.random(13) * (np.arange(13) != 5) if weighted else None
    x = lsir.solve(A, b, weights=weights).x
    assert_tight(A, b, x, weights)
    found = lsir.verify(A, b, x, weights=weights)
    assert found.lower.shape == found.upper.shape == found.digits.shape == x.shape
    assert found.digits.min() >= np.finfo(x.dtype).precision


@pytest.mark.parametrize("pattern", ["geometric", "one small", "one large"])
def test_two_ulps_up_to_kappa_1e13_at_the_papers_size(pattern, rng):
    values = {
        "geometric": np.geomspace(1, 1e-13, 10),
        "one small": np.r_[np.ones(9), 1e-13],
        "one large": np.r_[1, np.full(9, 1e-13)],
    }[pattern]
    U, V = study.random_orthonormal(1000, 11, rng), study.random_orthonormal(10, 10, rng)
    A = (U[:, :10] * values) @ V * np.logspace(-6, 6, 10)
    fitted = A @ (rng.normal(size=10) / np.logspace(-6, 6, 10))
    assert_tight(A, np.column_stack([fitted, fitted + 1e-8 * U[:, 10], fitted + U[:, 10]]))


def test_two_ulps_on_the_papers_grid(grids):
    for problem in grids[np.float64].problems[:, ::7].flat:
        found = lsir.verify(problem.A, problem.b)
        assert (problem.x.difference(found.lower) <= 0).all()
        assert (problem.x.difference(found.upper) >= 0).all()
        assert (found.upper - found.lower <= 2 * np.spacing(abs(problem.x.rounded))).all()


def test_the_families_and_their_extremes():
    results = enclosures.summary(map(enclosures.judge, range(400)))
    assert results["faults"] == {}
    assert len(results["outcomes"]) == 1 + len(enclosures.EXTREMES)
    assert all(counts["within 2 ulps"] for counts in results["outcomes"].values())


def test_the_digits_are_all_that_are_right(rng):
    A, b = rng.normal(size=(20, 17)), rng.normal(size=20)
    exact = rational.least_squares(A, b)[0]
    x = exact.astype(float) * (1 + 0.5 * 10.0 ** -np.arange(17))
    true = [
        max(d for d in range(17) if error * 10**d <= 1)
        for error in abs(rational.exact(x) / exact - 1)
    ]
    assert lsir.verify(A, b, x).digits.tolist() == true


def test_a_useless_x_has_no_digits_and_leaves_the_bounds_alone(rng):
    A, b = rng.normal(size=(9, 5)), rng.normal(size=9)
    found, alone = lsir.verify(A, b, [np.nan, -np.inf, 1e308, 0, 5e-324]), lsir.verify(A, b)
    assert found.proved and not found.digits.any() and alone.digits is None
    assert (found.lower == alone.lower).all() and (found.upper == alone.upper).all()


def test_a_large_integer_in_x_is_not_rounded():
    assert lsir.verify([[1.0]], [2.0**53], np.array([2**53 + 1])).digits == 15
    assert lsir.verify([[1.0]], [2.0**53], np.array([2**53])).digits == 16


def test_solutions_outside_the_range_of_doubles():
    large, small = lsir.verify([[1e-300]], [1e300]), lsir.verify([[1e300]], [-1e-300])
    assert (large.lower, large.upper) == (np.finfo(float).max, np.inf)
    assert (small.lower, small.upper) == (-5e-324, 0)
    zero = lsir.verify([[1.0], [2.0]], [0, 0])
    assert (zero.lower, zero.upper) == (-5e-324, 5e-324)


def test_only_a_minute_entry_has_wide_bounds():
    for speck, outcome in (1e-35, "within 2 ulps"), (1e-45, "wider"):  # x* is about speck²
        A, b = np.array([[1], [0], [speck]]), np.array([0, 1, speck])
        assert enclosures.faults_of(A, b, None, None) == (outcome, [])


def test_a_zero_weight_drops_its_row(rng):
    A, b, weights = rng.normal(size=(6, 2)), rng.normal(size=6), np.r_[0, 0, 1, 2, 3, 4]
    A[0, 1], b[1] = np.nan, -np.inf
    assert_tight(A, b, weights=weights)


def test_each_column_of_b_may_have_its_own_weights(rng):
    A, b, weights = rng.normal(size=(6, 2)), rng.normal(size=(6, 3)), rng.random((6, 3))
    weights[1:, 1], b[4, 1] = 0, np.nan
    with pytest.warns(lsir.AccuracyWarning, match="column 1 of b.*only 1 row"):
        found = lsir.verify(A, b, weights=weights)
    assert not found.proved and np.isinf(found.lower[:, 1]).all()
    for j in 0, 2:
        exact = rational.least_squares(A, b[:, j], weights[:, j])[0]
        assert all(map(Fraction.__ge__, exact, found.lower[:, j]))
        assert all(map(Fraction.__le__, exact, found.upper[:, j]))
        assert found.lower[:, j] == pytest.approx(found.upper[:, j], rel=1e-15)


@pytest.mark.parametrize("A", [np.ones((4, 2)), np.zeros((4, 2)), np.ones((4, 2)) * [1, 1j]])
def test_a_deficient_matrix_gets_a_warning_and_infinite_bounds(A):
    with pytest.warns(lsir.AccuracyWarning, match="rank deficient") as caught:
        found = lsir.verify(A, np.ones(4), np.ones(2))
    assert caught[0].filename == __file__
    assert not found.proved and not found.digits.any() and "NOT PROVED" in repr(found)
    assert (found.lower.view(float) == -np.inf).all() and (found.upper.view(float) == np.inf).all()


def test_unsound_arithmetic_proves_nothing(monkeypatch):
    monkeypatch.setattr(verify, "sound_arithmetic", lambda: False)
    with pytest.warns(lsir.AccuracyWarning, match="flushes subnormal"):
        assert not lsir.verify([[1.0]], [1.0]).proved


@pytest.mark.parametrize("order", "CF")
def test_a_mapped_matrix_is_read_in_blocks_and_left_alone(order, tmp_path, rng, monkeypatch):
    monkeypatch.setattr(scaled, "BLOCK_ENTRIES", 2**14)  # so that this A counts as large
    A = rng.integers(-9, 9, (120_000, 20)) / 7
    A[:, 0] = 1
    np.save(tmp_path / "A.npy", np.asarray(A, order=order))
    mapped, b = np.load(tmp_path / "A.npy", mmap_mode="r"), 3 * A[:, 0]
    b.flags.writeable = False
    tracemalloc.start()
    found = lsir.verify(mapped, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 4
    exact = 3 * np.eye(20)[0]
    assert (found.lower <= exact).all() and (exact <= found.upper).all()
    assert (found.upper - found.lower).max() < 1e-15


def test_the_result_prints_and_pickles():
    found = lsir.verify([[1.0], [1.0], [1.0]], [1, 0, 0], [0.3333])
    assert repr(found).splitlines() == [
        "Enclosure of the exact least-squares solution: proved",
        "  lower   [0.3333333333333333]",
        "  upper   [0.33333333333333337]",
        "  digits  [3]",
        "Every entry of x has at least 3 correct digit(s).",
    ]
    plain = repr(found)
    with np.printoptions(precision=3, formatter={"float": "{:.3f}".format}, legacy="1.13"):
        assert repr(found) == plain
    stored = pickle.dumps(found)
    assert b"_proof" not in stored and repr(pickle.loads(stored)) == repr(found)


EYE, ONES = np.eye(3, 2), np.ones(3)


def test_a_dask_array_is_refused():
    with pytest.raises(TypeError, match="b is held by Dask"):
        lsir.verify(EYE, optional("dask.array").ones(3))


def test_tables_are_read_and_their_labels_compared():
    pd = optional("pandas")
    with pytest.warns(UserWarning, match="another order") as caught:
        found = lsir.verify(pd.DataFrame(EYE), pd.Series([1, 2, 3], [2, 1, 0]), [1, 2])
    assert caught[0].filename == __file__ and found.digits.tolist() == [16, 16]


@pytest.mark.parametrize(
    ("changed", "error", "message"),
    [
        ({"A": csr_array(EYE)}, TypeError, "A is sparse"),
        ({"A": ONES}, ValueError, "single column"),
        ({"A": [EYE, EYE]}, ValueError, "each problem alone"),
        ({"A": np.eye(3, 4)}, ValueError, "wide"),
        ({"A": np.eye(3, 0)}, ValueError, "nothing to verify"),
        ({"A": np.broadcast_to(1j, (9000, 9000)), "b": np.ones(9000)}, ValueError, "at most 8192"),
        ({"b": np.ones(4)}, ValueError, "b must have shape"),
        ({"x": ONES}, ValueError, r"x must have shape \(2,\)"),
        ({"A": EYE + [[0], [0], [np.inf]]}, ValueError, r"A\[2, 0\] is Inf"),
        ({"b": [1, np.nan, 1]}, ValueError, r"b\[1\] is NaN"),
        ({"b": np.ma.array(ONES, mask=[0, 1, 0])}, ValueError, r"b\[1\] is masked"),
        ({"b": np.array([1, 2, 2**53 + 1])}, ValueError, r"b\[2\] has more digits"),
        ({"b": np.array([1, 2, 2**63 - 1])}, ValueError, r"b\[2\] has more digits"),
        ({"weights": np.full(3, 2**64 - 1, "u8")}, ValueError, r"weights\[0\] has more digits"),
        ({"weights": [1, -1, 1]}, ValueError, r"weights\[1\] is negative"),
        ({"weights": [1, np.nan, 1]}, ValueError, r"weights\[1\] is NaN"),
        ({"weights": [1, 1]}, ValueError, "weights must have shape"),
        ({"weights": 1j * ONES}, TypeError, "must be real"),
    ],
)
def test_other_input_is_refused(changed, error, message):
    with pytest.raises(error, match=message):
        lsir.verify(**{"A": EYE, "b": ONES} | changed)


@pytest.mark.parametrize(("m", "n", "kappa"), [(60, 25, 3e14), (300, 50, 1e14), (400, 120, 1e13)])
@pytest.mark.parametrize("weighted", [False, True])
def test_what_solve_converges_on_is_proved(m, n, kappa, weighted, rng):
    U, V = study.random_orthonormal(m, n, rng), study.random_orthonormal(n, n, rng)
    A, b = (U * np.geomspace(1, 1 / kappa, n)) @ V, rng.normal(size=m)
    weights = rng.uniform(0.5, 1, m) if weighted else None
    found = lsir.verify(A, b, lsir.solve(A, b, weights=weights).x, weights=weights)
    assert found.proved and found.digits.min() >= 15
    if n < 30:  # beyond that, exact rationals take too long
        assert not enclosures.faults_of(A, b, None, weights)[1]


@pytest.mark.parametrize("unit", [1, 1j])
def test_an_exact_x_is_proved_exactly(unit):
    A, b = np.eye(2) * unit, np.array([1, 0]) * unit
    assert list(lsir.verify(A, b, [1, 0]).digits) == [16, 16]
    assert list(lsir.verify(A, b, [1, 1e-200]).digits) == [16, 0]
    assert list(lsir.verify(A, b * 1e-300, [1e-300, 0]).digits) == [16, 16]
    # This b loses its second entry to the cut, where s would seem to be zero.
    assert list(lsir.verify([[1, 1], [0, 1]], [1, 1e-200], [1, 0]).digits)[1] == 0


def test_an_x_inside_the_bounds_may_be_far_too_large():
    """x* underflows, so the least double lies in its interval, and is 1e308 times as large."""
    found = lsir.verify([[1.7e308]], [5e-324], [5e-324])
    assert found.proved and found.upper[0] == 5e-324 and found.digits[0] == 0
