"""A processor that is set to flush subnormal numbers to zero, as some imports leave it."""

import ctypes
import platform
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from optional import optional
from scipy import sparse

import lsir
from lsir._input.subnormals import are_flushed

pytestmark = pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"),
    reason="the test sets the processor's state through glibc's layout of it for x86-64",
)
pandas, ml_dtypes, da = optional("pandas"), optional("ml_dtypes"), optional("dask.array")
MXCSR = 7  # the last of the eight words of that state
FLUSH_RESULTS, FLUSH_OPERANDS = 1 << 15, 1 << 6


@contextmanager
def flushed(bits=FLUSH_RESULTS | FLUSH_OPERANDS):
    libm = ctypes.CDLL("libm.so.6")
    before = (ctypes.c_uint32 * 8)()
    libm.fegetenv(before)
    inside = (ctypes.c_uint32 * 8)(*before)
    inside[MXCSR] |= bits
    libm.fesetenv(inside)
    try:
        yield
    finally:
        libm.fesetenv(before)


@pytest.mark.parametrize("bits", [FLUSH_RESULTS, FLUSH_OPERANDS])
def test_either_setting_is_noticed(bits):
    with flushed(bits):
        assert are_flushed()
    assert not are_flushed()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.lil_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_a_subnormal_entry_gets_a_warning(form, dtype, kernels):
    tiny = np.finfo(dtype).tiny
    A, b = form(np.array([[tiny], [tiny / 2]], dtype)), np.full(2, 5 * tiny * 2.0**100, dtype)
    assert_array_equal(lsir.solve(A, b).x, 6 * 2.0**100)
    with flushed(), pytest.warns(lsir.AccuracyWarning, match="flushes subnormal"):
        assert not lsir.solve(A, b).converged


def test_a_subnormal_entry_of_a_dask_array_gets_a_warning():
    A = da.from_array(np.float32([[2e-38], [1e-38]]), 1)
    # A thread that Dask started here would go on flushing, in other tests too.
    with optional("dask").config.set(scheduler="synchronous"), flushed():
        with pytest.warns(lsir.AccuracyWarning, match="flushes subnormal"):
            assert not lsir.solve(A, np.float32([2e-30, 2e-30])).converged


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_ordinary_data_keep_their_answer(form, scale, kernels, rng):
    A, b = form(scale * rng.normal(size=(30, 4))), scale * rng.normal(size=30)
    expected = lsir.solve(A, b)
    with flushed():
        found = lsir.solve(A, b)
    assert found.converged
    assert_array_equal(found.x, expected.x)


TINY = np.float32([2e-38, 1e-38])  # the second is subnormal
CONVERTED = {
    "a table of two types": lambda: pandas.DataFrame({"single": TINY, "double": [1.0, 0]}),
    "bfloat16": lambda: TINY.astype(ml_dtypes.bfloat16)[:, None],
    "a list of two types": lambda: [[1.0], [TINY[1]]],
    "objects": lambda: np.array([[1.0], [TINY[1]]], object),
}


@pytest.mark.parametrize("holder", CONVERTED)
def test_a_conversion_that_would_lose_an_entry_is_refused(holder):
    A, b = CONVERTED[holder](), [1e-30, 1e-30]
    assert lsir.solve(A, b).converged
    with flushed(), pytest.raises(ValueError, match="A holds subnormal"):
        lsir.solve(A, b)


def test_the_other_arguments_are_guarded_too():
    column, row = sparse.csr_array(TINY[:, None]), sparse.csr_array(TINY[None])
    fit = lsir.solve(np.eye(2), [1e30, 1e30])
    with flushed():
        with pytest.raises(ValueError, match="b holds subnormal"):
            lsir.solve(np.eye(2), column)
        with pytest.raises(ValueError, match="rows holds subnormal"):
            fit.predict(row)
        with pytest.warns(lsir.AccuracyWarning, match="flushes subnormal"):
            fit.predict(TINY)
        with pytest.raises(ValueError, match="w holds subnormal"):
            lsir.polyfit([0, 1], [1, 2], 0, w=TINY)
        with pytest.warns(lsir.AccuracyWarning, match="flushes subnormal"):
            lsir.solve(np.ones((2, 1)), [1, 2], weights=TINY)


def test_verify_proves_nothing():
    with flushed(), pytest.warns(lsir.AccuracyWarning, match="flushes subnormal"):
        assert not lsir.verify([[1.0]], [1.0]).proved
