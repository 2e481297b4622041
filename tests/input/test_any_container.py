"""The container does not matter: one problem, in each of them, gives one answer, bit for bit."""

from functools import cache

import numpy as np
import pytest
from holders import HOLDERS, LAZY_HOLDERS, lazy, plain

import lsir

ROWS = 12
EVERY_HOLDER = HOLDERS | LAZY_HOLDERS
CASES = [(name, dtype) for name, (_, dtypes) in EVERY_HOLDER.items() for dtype in dtypes]


def full_entries(rng, dtype, shape, gaps):
    """Entries that use every digit of their type, so that any rounding would show."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        values = rng.random(shape) < 0.5
    elif dtype.kind == "i":
        # Integers beyond 2⁵³ cannot stand beside a gap.
        largest = min(np.iinfo(dtype).max // 2, 2**53 if gaps else 2**62)
        values = rng.integers(1, largest, shape)
    else:
        values = rng.uniform(1, 2, shape)
        if dtype.kind == "c":
            values = values + 1j * rng.uniform(-1, 1, shape)
    mask = np.zeros(shape, bool)
    if gaps:
        mask.flat[rng.integers(mask.size)] = True
    return np.ma.array(values.astype(dtype), mask=mask)


def problem(dtype, gaps):
    rng = np.random.default_rng([gaps, np.dtype(dtype).num])
    shapes = {"A": (ROWS, 3), "b": (ROWS,), "B": (ROWS, 2), "x": (ROWS,), "w": (ROWS,)}
    data = {
        name: full_entries(rng, dtype, shape, gaps and name != "w")
        for name, shape in shapes.items()
    }
    if dtype == "bool":  # keep enough rows that differ for a full rank
        data["w"][:] = True
        data["A"].data[:] = np.tile(np.eye(3, dtype=bool), (ROWS // 3, 1))
        data["x"].data[:] = np.arange(ROWS) % 2
    if data["w"].dtype.kind == "c":
        data["w"] = full_entries(rng, float, (ROWS,), gaps=False)
    return data


def by_solve(hold, data, policy):
    A, b, w = hold(data["A"]), hold(data["b"]), hold(data["w"])
    result = lsir.solve(A, b, weights=w, nan_policy=policy)
    return result.x, result.r, result.rank, result.converged


def by_lstsq(hold, data, policy):
    return lsir.lstsq(hold(data["A"]), hold(data["B"]))


def by_polyfit(hold, data, policy):
    x, y, w = hold(data["x"]), hold(data["B"]), hold(data["w"])
    return (lsir.polyfit(x, y, 1, w=w, nan_policy=policy),)


def answer(front, hold, dtype, gaps):
    """Every bit of it, except those of a NaN."""
    data = problem(dtype, gaps)
    for array in data.values():
        array.flags.writeable = False
    results = map(np.asarray, front(hold, data, "omit" if gaps else "raise"))
    return [(array.dtype, repr(array.tolist())) for array in results]


plain_answer = cache(answer)


def plain_by_columns(v):
    return np.asfortranarray(plain(v))


def plain_in_chunks(v):
    return lazy(plain(v))


@pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])
@pytest.mark.parametrize(("name", "dtype"), CASES)
def test_the_answer_is_that_of_plain_arrays(name, dtype, gaps):
    hold, _ = EVERY_HOLDER[name]
    for front in (by_solve, by_polyfit) if gaps else (by_solve, by_polyfit, by_lstsq):
        # The order of a sum, and so a last bit, may depend on the layout of plain arrays too.
        layouts = [plain, plain_by_columns]
        if front is by_solve and name in LAZY_HOLDERS:
            layouts = [plain_in_chunks]
        found = answer(front, hold, dtype, gaps)
        assert found in [plain_answer(front, layout, dtype, gaps) for layout in layouts]

    if gaps:  # which lstsq cannot omit
        A = problem(dtype, gaps)["A"]
        row, column = np.argwhere(A.mask)[0]
        with pytest.raises(ValueError, match=rf"(?i)a\[{row}, {column}\] is (masked|NaN|None)"):
            lsir.lstsq(hold(A), np.ones(ROWS))
