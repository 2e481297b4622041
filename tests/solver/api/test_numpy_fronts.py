import numpy as np
import pytest
from drawing import draw
from numpy.testing import assert_allclose
from optional import optional
from rational import exact, least_squares, ulps

import lsir
from lsir import study


def assert_like_numpy(ours, theirs, rtol):
    assert type(ours) is type(theirs)
    if not isinstance(ours, tuple):
        ours, theirs = (ours,), (theirs,)
    for mine, numpys in zip(ours, theirs, strict=True):
        assert type(mine) is type(numpys)
        atol = rtol * np.max(abs(numpys), initial=0)
        assert_allclose(np.asarray(mine), np.asarray(numpys), rtol=0, atol=atol, strict=True)


@pytest.mark.parametrize("shape", [(9, 3), (3, 3), (3, 9), (0, 3), (3, 0), (0, 0)])
@pytest.mark.parametrize("columns", [(), (1,), (2,), (0,)])
@pytest.mark.parametrize("types", ["dd", "ff", "fd", "DD", "fF", "Dd", "ll"])
@pytest.mark.parametrize("rcond", [None, -1, 0.7])
def test_lstsq_has_numpys_shapes_types_and_values(shape, columns, types, rcond, rng):
    a, b = draw(rng, types[0], *shape, scale=9), draw(rng, types[1], shape[0], *columns, scale=9)
    rtol = 1e-6 if types[1] in "fF" else 1e-13
    assert_like_numpy(lsir.lstsq(a, b, rcond), np.linalg.lstsq(a, b, rcond), rtol)


def test_lstsq_reports_a_deficient_rank_as_numpy_does():
    a, b = np.ones((5, 2)), np.arange(5.0)
    assert_like_numpy(lsir.lstsq(a, b), np.linalg.lstsq(a, b), 1e-14)


def test_lstsq_refines_unless_rcond_cuts(rng):
    a, b = np.vander(np.linspace(1, 2, 30), 9), rng.normal(size=30)
    for rcond in None, 1e-15:
        x, _, rank, s = lsir.lstsq(a, b, rcond)
        assert rank == 9 and ulps(x, least_squares(a, b)[0]) <= 1
        assert_allclose(s, np.linalg.svd(a, compute_uv=False), atol=1e-15 * s[0])
    assert lsir.lstsq(a, b, 1e-6)[2] == np.sum(s > 1e-6 * s[0]) < 9


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("kappa", [2, 1e5, 1e10])
@pytest.mark.parametrize("m, n", [(110, 110), (440, 110), (441, 110), (110, 300), (110, 600)])
def test_lstsq_has_the_singular_values_that_the_matrix_was_made_from(m, n, kappa, phase, rng):
    values = np.geomspace(1, 1 / kappa, min(m, n))
    U, V = (study.random_orthonormal(side, len(values), rng) for side in (m, n))
    phases = phase ** np.arange(len(values))
    a = np.asfortranarray((U * values * phases) @ V.T)  # the order that LAPACK could overwrite
    before = a.copy()
    s = lsir.lstsq(a, rng.normal(size=m))[3]
    # Making the matrix moves them by a few roundings. Cholesky's alone would err by κ times that.
    assert_allclose(s, values, rtol=0, atol=len(values) * np.finfo(float).eps)
    assert np.array_equal(a, before)


def test_lstsq_raises_numpys_error_for_wrong_shapes():
    with pytest.raises(np.linalg.LinAlgError):
        lsir.lstsq(np.ones((3, 2)), np.ones(4))


@pytest.mark.parametrize("columns", [(), (2,)])
@pytest.mark.parametrize("types", ["dd", "ff", "ld", "Dd", "dD"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "options",
    [{}, {"full": True}, {"cov": True}, {"cov": "unscaled"}, {"full": True, "rcond": 0.5}],
)
def test_polyfit_has_numpys_shapes_types_and_values(columns, types, weighted, options, rng):
    x, y = draw(rng, types[0], 12, scale=9), draw(rng, types[1], 12, *columns, scale=9)
    w = rng.uniform(-3, 9, 12) if weighted else None
    ours, theirs = lsir.polyfit(x, y, 3, w=w, **options), np.polyfit(x, y, 3, w=w, **options)
    rtol = 1e-5 if types == "ff" and weighted else 1e-11  # NumPy rounds w * y to float32
    if types[0] == "D" and options:  # NumPy forms VᵀV where VᴴV is meant
        V = np.vander(x, 4) * (w[:, None] if weighted else 1)
        if "cov" in options:
            first, truth = ours[1].reshape(4, 4, -1)[:, :, 0], np.linalg.inv(V.conj().T @ V)
            assert_allclose(first / first[0, 0], truth / truth[0, 0])
        else:
            assert_allclose(ours[3], np.linalg.svd(V / np.linalg.norm(V, axis=0))[1])
    elif "rcond" in options:
        assert_like_numpy(ours[:4], theirs[:4], rtol)
        assert ours[4] == theirs[4]
    else:
        assert_like_numpy(ours, theirs, rtol)


def test_polyfit_is_exact_for_the_stored_points(rng):
    x, y, w = rng.uniform(3, 9, 40), rng.normal(size=40), rng.uniform(0, 2, 40)
    V = exact(x)[:, None] ** np.arange(12, -1, -1) * exact(w)[:, None]
    assert ulps(lsir.polyfit(x, y, 12, w=w), least_squares(V, exact(y) * exact(w))[0]) <= 1


@pytest.mark.parametrize("x", [[1, 2], [1, 1, 2, 2, 2]])
def test_polyfit_warns_of_a_deficient_rank_as_numpy_does(x):
    with pytest.warns(np.exceptions.RankWarning):
        ours = lsir.polyfit(x, x, 3)
    with pytest.warns(np.exceptions.RankWarning):
        assert_like_numpy(ours, np.polyfit(x, x, 3), 1e-13)
    assert lsir.polyfit(x, x, 3, full=True)[2] == 2
    with pytest.warns(np.exceptions.RankWarning), pytest.raises(np.linalg.LinAlgError):
        lsir.polyfit(x, x, 3, cov=True)


def test_polyfit_warns_of_coefficients_out_of_range():
    with pytest.warns(lsir.AccuracyWarning, match="range"):
        lsir.polyfit(1e200 * np.arange(5), np.arange(5) ** 2, 2)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (([], [], 1), {}),
        (([1, 2], [1], 1), {}),
        (([[1, 2]], [1], 1), {}),
        (([1, 2], [1, 2], -1), {}),
        (([1, 2], [1, 2], 1), {"w": [1]}),
        (([1, 2], [1, 2], 1), {"cov": True}),
    ],
)
def test_polyfit_raises_what_numpy_raises(arguments, options):
    with pytest.raises((TypeError, ValueError)) as numpys:
        np.polyfit(*arguments, **options)
    with pytest.raises(numpys.type):
        lsir.polyfit(*arguments, **options)


def test_fronts_name_their_own_arguments():
    with pytest.raises(ValueError, match=r"y\[1\] is NaN"):
        lsir.polyfit([1, 2, 3], [1, np.nan, 3], 1)


def test_lstsq_obeys_an_rcond_that_keeps_noise_but_warns(rng):
    a = np.outer(rng.normal(size=9), [1, 3])
    with pytest.warns(lsir.AccuracyWarning, match="rcond"):
        assert lsir.lstsq(a, a[:, 0] ** 2, 1e-30)[2] == 2


@pytest.mark.parametrize("power", [-520, 520])
def test_polyfit_squares_nothing_that_could_leave_the_range(power):
    x, y = np.arange(5.0), np.array([1.0, 3, 2, 5, 4])
    scaled = lsir.polyfit(np.ldexp(x, power), np.ldexp(y, power), 1, cov=True)[1]
    assert scaled[0, 0] == pytest.approx(0.12, rel=1e-15)
    sums = lsir.polyfit(x, np.ldexp(y, power), 1, w=np.ldexp(x**0, -power), full=True)[1]
    assert sums == pytest.approx(3.6, rel=1e-15)


def test_an_interpolant_found_by_scaling_its_rows_has_no_covariance():
    x, y, w = [1.0, 2, 3], [1.0, 4, 9], [1, 1, 1e-30]
    assert list(lsir.polyfit(x, y, 2, w=w)) == [1, 0, 0]
    with pytest.raises(np.linalg.LinAlgError, match="no covariance"):
        lsir.polyfit(x, y, 2, w=w, cov="unscaled")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_nan_raises_numpys_error(bad):
    x = np.array([0, 1, bad, 3])
    with pytest.raises(np.linalg.LinAlgError, match=r"A\[2, 0\] is"):
        lsir.lstsq(np.vander(x, 2), np.ones(4))
    with pytest.raises(np.linalg.LinAlgError, match=r"x\[2\] is"):
        lsir.polyfit(x, np.ones(4), 1)


@pytest.mark.parametrize("deg", [[1, 2], np.array([1, 2]), "1", None, 1j, np.nan])
def test_a_bad_degree_is_named(deg):
    with pytest.raises(TypeError, match="deg must be one integer"):
        lsir.polyfit([0, 1, 2], [1, 2, 4], deg)


def test_labels_in_another_order_are_pointed_out():
    x = optional("pandas").Series([0.0, 1, 3])
    with pytest.warns(UserWarning, match="order") as caught:
        lsir.lstsq(x.to_frame(), x[::-1])
        lsir.polyfit(x, x[::-1], 1)
    assert [each.filename for each in caught] == [__file__] * 2
