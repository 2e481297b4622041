"""Reads arrays, tables and lists as numbers, rounding none and dropping no mask."""

import numbers
from itertools import chain
from typing import Any

import numpy as np

from .axes import name_the_column
from .checks import EntryError, gap_advice, numpy_type, require_finite, require_numeric
from .containers import evaluated, is_dask_array, is_instance, is_list, is_record_array, unwrapped
from .frames import read_frame
from .joining import OBJECT_KINDS, as_floats, masked_as_nan, side_by_side, stacked
from .objects import from_objects, would_round
from .subnormals import require_convertible
from .types import Array
from .units import require_one_unit, with_one_unit

__all__ = ["as_floats", "as_numbers", "as_real", "as_stored", "expanded"]

# The types that are taken as they are. Their letters would not do: other libraries reuse those.
READY_TYPES = frozenset(np.dtype(letter).type for letter in "dfDFe?bBhHiIlLqQ")
SCALARS = float, int, numbers.Number, np.generic, str, bytes, type(None)
EXACT_INTEGERS = np.float64(2**53)  # float64 holds every integer below this
MOST_AXES = 64  # NumPy's limit


def as_numbers(name: str, value: object, gaps: bool = False, row_axis: int | None = None) -> Array:
    """`value` as a numeric array, copied only if need be.

    A null of a table is NaN. So, with `gaps`, is None or a masked entry, which is otherwise
    refused. Along `row_axis`, by default the last axis but one, a list must keep its unit.
    A `row_axis` of -2 is that default too, but takes a vector for one row and not for a column.
    """
    if type(value) is np.ndarray and value.dtype.type in READY_TYPES:
        return value
    array = as_stored(name, value, gaps, row_axis)
    dtype = numpy_type(array.dtype)
    if dtype != array.dtype:
        require_convertible(name, [array])
    return np.asarray(array, dtype)


def expanded(name: str, sparse: Any) -> Array:
    """The entries of a sparse array, zeros included."""
    require_convertible(name, [sparse])  # SciPy adds each entry to a zero
    return np.asarray(sparse.toarray())


def as_stored(name: str, value: object, gaps: bool = False, row_axis: int | None = None) -> Array:
    """As `as_numbers`, but a type such as bfloat16 is not widened to one of NumPy's own."""
    if is_list(value) and (array := _plain_list(name, value)) is not None:
        return _numbers(name, array, gaps)
    try:
        array = _numbers(name, _read(name, value), gaps)
    except EntryError as error:
        name_the_column(error, value)
        raise
    is_one_row = row_axis == -2 and array.ndim == 1
    if is_list(value) and not is_one_row:
        axis = max(array.ndim - 2, 0) if row_axis is None else min(row_axis, array.ndim - 1)
        require_one_unit(name, value, array, axis)
    return array


def as_real(name: str, value: object) -> Array:
    """`value` as an array of finite real numbers."""
    array = as_numbers(name, value)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex and must be real; lsir.solve takes both")
    require_finite(name, array)
    return array


def _numbers(name: str, array: Array, gaps: bool) -> Array:
    """What has been read, with its mask and its objects dealt with."""
    if isinstance(array, np.ma.MaskedArray):
        if array.dtype.kind not in OBJECT_KINDS:
            require_numeric(name, array.dtype)
        if not gaps and np.ma.is_masked(array):
            position = np.argwhere(np.atleast_1d(np.ma.getmask(array)))[0]
            raise EntryError(name, position, f"is masked; {gap_advice(name)}")
        array = masked_as_nan(name, array)
    if array.dtype.kind in OBJECT_KINDS:
        return from_objects(name, array.astype(object, copy=False), gaps)
    require_numeric(name, array.dtype)
    return np.asarray(array)


def _read(name: str, value: Any) -> Array:
    """An array that may be masked, and holds objects if no type of number would do."""
    if isinstance(value, SCALARS):
        return np.asarray(value)
    if isinstance(value, np.ndarray):
        return _read_array(name, value)
    value = unwrapped(value)
    value = evaluated(with_one_unit(name, value) if is_dask_array(value) else value)
    if is_list(value):
        plain = _plain_list(name, value)
        return stacked(name, [_read(name, item) for item in value]) if plain is None else plain
    if is_instance(value, "astropy.table", "Table"):
        return side_by_side(name, [_read(name, column) for column in value.itercols()], len(value))
    if (frame := read_frame(name, value)) is not None:
        return frame
    return _read_array(name, _by_numpy(name, value))


def _read_array(name: str, array: Any) -> Array:
    """An ndarray of any subclass, as a plain or a masked one."""
    if array is np.ma.masked:
        return array
    if is_record_array(array):
        columns = [_read_array(name, array[field]) for field in array.dtype.names]
        return side_by_side(name, columns, len(array))
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.array(np.asarray(array), mask=np.ma.getmask(array))
    if type(array) is not np.ndarray and is_instance(array, "astropy.utils.masked", "Masked"):
        return np.ma.array(np.asarray(array.unmasked), mask=array.mask)
    return np.asarray(array)


def _plain_list(name: str, items: Any) -> Array | None:
    """Nested lists of scalars, converted at once. None if they hold any other container.

    NumPy would drop the mask or the unit of such a container, wherever in the lists it stands.
    """
    entries = items
    shape = [len(items)]
    while len(shape) <= MOST_AXES:
        kinds = set(map(type, entries))
        if kinds == {float}:  # the common case, in which NumPy need not look for a type
            return np.fromiter(entries, float, len(entries)).reshape(shape)
        if all(issubclass(kind, SCALARS) for kind in kinds):
            if len(kinds) > 1:
                require_convertible(name, (e for e in entries if isinstance(e, np.generic)))
            return _read_array(name, _by_numpy(name, list(items)))
        if not all(issubclass(kind, list | tuple) for kind in kinds):
            return None
        lengths = set(map(len, entries))
        if len(lengths) > 1:
            raise ValueError(f"{name} is not rectangular: its lists differ in length")
        shape.append(lengths.pop())
        entries = list(chain.from_iterable(entries))
    raise ValueError(f"{name} has more than {MOST_AXES} axes")


def _by_numpy(name: str, value: Any) -> Array:
    """By NumPy's protocols. As objects, if NumPy's choice of one type has spoilt an entry."""
    try:
        array = np.asanyarray(value)
    except (ValueError, TypeError, RuntimeError, AttributeError) as error:
        # Sparse arrays, and arrays on other devices, refuse in ways of their own.
        kind = type(value).__name__
        raise TypeError(f"{name} has type {kind}, which NumPy cannot read: {error}") from error
    if array.dtype is getattr(value, "dtype", None) or isinstance(value, np.ndarray):
        return array
    if array.dtype.kind in "UST":  # one string makes text of all the numbers
        return np.asanyarray(value, dtype=object)
    if array.dtype.kind in "fc" and (abs(array.real) >= EXACT_INTEGERS).any():
        objects = np.asanyarray(value, dtype=object)
        if any(map(would_round, objects.flat)):
            return objects
    return array
