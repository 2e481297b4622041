import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from optional import require

from lsir import _kernels as acceleration
from lsir import study
from lsir._solver.api import fast_path, stacks
from lsir._solver.matrix import matrix
from lsir._solver.scale import passes, system


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def grids():
    return {dtype: study.make_grid(dtype, rng=0) for dtype in (np.float32, np.float64)}


@pytest.fixture
def reference_data():
    if "LSIR_REFERENCE_DATA" not in os.environ:
        pytest.skip("LSIR_REFERENCE_DATA does not name the folder of NIST and Harwell-Boeing data")
    return Path(os.environ["LSIR_REFERENCE_DATA"])


@pytest.fixture(autouse=True)
def no_work_adds_up(monkeypatch):
    """The route of a test must depend neither on the work of those before it, nor on the cache."""
    monkeypatch.setattr(acceleration, "work_done", 0)
    monkeypatch.setattr(acceleration, "count_work", partial(setattr, acceleration, "work_done"))
    monkeypatch.setattr(acceleration, "_can_afford", lambda _: True)
    # So that a problem of modest size can test the kernels, and a small stack does not.
    monkeypatch.setattr(acceleration, "LARGE", 2**19)
    monkeypatch.setattr(stacks, "OVERHEAD", 0)


@pytest.fixture(autouse=True)
def no_kernel_fails(monkeypatch):
    """NumPy would take over and give the right answer, so no other check would notice."""
    yield
    monkeypatch.undo()
    assert acceleration.failure is None


@pytest.fixture(params=["numpy", "compiled", "lane"])
def kernels(request, monkeypatch):
    """Run a test on each arithmetic, whatever the size of its problems."""
    if request.param != "numpy":
        require("numba")
    monkeypatch.setattr(acceleration, "LARGE", np.inf if request.param == "numpy" else 0)
    if request.param == "lane":
        assert acceleration.kernel("whole_solve")
    else:
        monkeypatch.setattr(fast_path, "MOST_COLUMNS", 0)
        monkeypatch.setattr(system, "FEWEST_ENTRIES", 0)
    one_pass = acceleration.kernel("residuals", np.dtype(float), 2)
    assert (one_pass is None) == (request.param == "numpy")
    return request.param


@pytest.fixture
def small_blocks(monkeypatch):
    """Make small problems span many blocks."""
    monkeypatch.setattr(matrix, "FACTOR_BLOCK", 1)
    for name in "SLICED_BLOCK", "COMPILED_BLOCK":
        monkeypatch.setattr(passes, name, 1)
