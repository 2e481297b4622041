"""Joins rows or columns into one array, and fills in its gaps, rounding no integer.

The arrays may be masked. Where no type of number would do, the result holds Python objects,
so that `from_objects` can say which entry is at fault.
"""

from collections.abc import Sequence

import numpy as np

from .checks import ColumnTypeError, numpy_type, require_numeric
from .subnormals import require_convertible
from .types import Array, DType

OBJECT_KINDS = "OUST"  # objects and text, which are judged entry by entry


def as_floats(array: Array) -> Array:
    """In a type that holds NaN. If that would round an integer, as objects, to be refused."""
    if array.dtype.kind in OBJECT_KINDS or _rounds(array):
        return array.astype(object)
    return array.astype(np.result_type(numpy_type(array.dtype), 1.0))


def masked_as_nan(name: str, array: Array) -> Array:
    if not np.ma.is_masked(array):
        return np.asarray(array)
    _require_numbers_or_objects(name, array.dtype)
    if numpy_type(array.dtype) != array.dtype:
        require_convertible(name, [np.ma.compressed(array)])
    return np.ma.filled(as_floats(array), np.nan)


def stacked(name: str, parts: Sequence[Array]) -> Array:
    """The parts, along a new first axis."""
    if len({part.shape for part in parts}) > 1:
        raise ValueError(f"{name} is not rectangular: its parts differ in shape")
    # NumPy's constant for a masked entry is a float64, whatever array it came from.
    typed = [part for part in parts if part is not np.ma.masked] or parts
    dtype = _common_type(name, typed)
    require_convertible(name, (part for part in parts if part.dtype != dtype))
    values = np.stack([np.asarray(part) for part in parts], dtype=dtype, casting="unsafe")
    if any(map(np.ma.is_masked, parts)):
        return np.ma.array(values, mask=[np.ma.getmaskarray(part) for part in parts])
    return values


def side_by_side(name: str, columns: Sequence[Array], rows: int) -> Array:
    """The matrix of a table."""
    if not columns:
        return np.empty((rows, 0))
    for position, column in enumerate(columns):
        if column.ndim != 1:
            raise TypeError(
                f"column {position} of {name} holds several numbers in each row; "
                "give each a column of its own, or pass that column alone"
            )
        try:
            _require_numbers_or_objects(name, column.dtype)
        except TypeError as error:
            fault = str(error).removeprefix(f"{name} ")
            raise ColumnTypeError(name, (0, position), fault) from None
    return stacked(name, columns).T


def _common_type(name: str, parts: Sequence[Array]) -> DType:
    dtypes = {part.dtype for part in parts}
    for dtype in dtypes:
        _require_numbers_or_objects(name, dtype)
    if any(dtype.kind in OBJECT_KINDS for dtype in dtypes):
        return np.dtype(object)
    if len(dtypes) > 1:  # NumPy finds no common type for some of ml_dtypes
        dtypes = set(map(numpy_type, dtypes))
    # Booleans are solved in double precision, here as when they stand alone.
    common = np.result_type(*(float if dtype.kind == "b" else dtype for dtype in dtypes))
    if common.kind in "fc" and any(map(_rounds, parts)):
        return np.dtype(object)
    return common


def _require_numbers_or_objects(name: str, dtype: DType) -> None:
    if dtype.kind not in OBJECT_KINDS:
        require_numeric(name, dtype)


def _rounds(array: Array) -> bool:
    """Whether it has an integer, not masked, that float64 cannot hold."""
    if array.dtype.kind not in "iu":
        return False
    integers = np.ma.filled(array, 0)
    floats = integers.astype(float)
    # The largest integers round up and out of their type, and what a cast back then gives
    # depends on the processor.
    if (floats >= float(np.iinfo(array.dtype).max + 1)).any():
        return True
    return not np.array_equal(floats.astype(array.dtype), integers)
