"""Reads entries that are Python objects, one at a time. Each is taken exactly, or refused."""

import math
import numbers
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .checks import EntryError, EntryTypeError, gap_advice, numpy_type, require_numeric
from .subnormals import require_convertible
from .types import Array, DType

Position = tuple[int, ...]


def from_objects(name: str, objects: Array, gaps: bool) -> Array:
    """A new array of numbers. With `gaps`, missing entries are NaN."""
    if objects.ndim == 0:
        raise TypeError(f"{name} must be an array of numbers, not {type(objects[()]).__name__}")
    require_convertible(name, (each for each in objects.flat if isinstance(each, np.generic)))
    entries = np.empty(objects.shape, object)
    kinds = set()
    for position, entry in np.ndenumerate(objects):
        if not _is_missing(entry):
            entries[position] = number = _number(name, position, entry)
            kinds.add(type(number))
        elif gaps:
            entries[position] = math.nan
        else:
            raise EntryError(name, position, f"is {entry!r}; {gap_advice(name)}")

    too_long = next((i for i, number in enumerate(entries.flat) if would_round(number)), None)
    if too_long is None:
        return entries.astype(_floating_type(kinds))
    if (integers := _as_integers(entries)) is not None:
        return integers
    fault = "has more digits than float64 holds; round it yourself"
    raise EntryError(name, map(int, np.unravel_index(too_long, entries.shape)), fault)


def would_round(entry: object) -> bool:
    """Whether it is an integer that float64 cannot hold."""
    return isinstance(entry, int | np.integer) and _nearest_float(entry) != int(entry)


def _is_missing(entry: object) -> bool:
    pandas_null = getattr(sys.modules.get("pandas"), "NA", None)
    return entry is None or entry is np.ma.masked or entry is pandas_null


def _number(name: str, position: Position, entry: Any) -> Any:
    """An integer or a floating-point number that equals the entry."""
    if isinstance(entry, int | float | complex):
        return entry
    if isinstance(entry, np.generic) and not isinstance(entry, str | bytes):
        require_numeric(name, entry.dtype)
        return entry.astype(numpy_type(entry.dtype))
    if isinstance(entry, Decimal):
        if entry.is_nan():
            return math.nan
        if math.isfinite(float(entry)) and entry == entry.to_integral_value():
            return int(entry)
        if Decimal.from_float(float(entry)) == entry:
            return float(entry)
    elif isinstance(entry, numbers.Rational):
        fraction = Fraction(int(entry.numerator), int(entry.denominator))
        if fraction.denominator == 1:
            return fraction.numerator
        if _nearest_float(fraction) == fraction:
            return float(fraction)
    else:
        fault = f"is {entry!r}, not an integer or floating-point number; convert it first"
        raise EntryTypeError(name, position, fault)
    fault = (
        f"is {entry!r}, which float64 cannot hold exactly; round it yourself, "
        "with .astype(float) or by casting its column to float64"
    )
    raise EntryTypeError(name, position, fault)


def _nearest_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf


def _floating_type(kinds: set[type]) -> DType:
    """Double precision, unless every number is one of NumPy's shorter floats."""
    dtypes = [_type_of(kind) for kind in kinds]
    return np.result_type(*dtypes) if dtypes else np.dtype(float)


def _type_of(kind: type) -> DType:
    if issubclass(kind, np.inexact):
        return np.dtype(kind)
    return np.dtype(complex if issubclass(kind, complex) else float)


def _as_integers(entries: Array) -> Array | None:
    """The entries in a 64-bit integer type, if all are integers and one type holds them."""
    if not all(isinstance(entry, int | np.integer | np.bool_) for entry in entries.flat):
        return None
    integers = [int(entry) for entry in entries.flat]
    for dtype in np.dtype(np.int64), np.dtype(np.uint64):
        if np.iinfo(dtype).min <= min(integers) and max(integers) <= np.iinfo(dtype).max:
            return np.array(integers, dtype).reshape(entries.shape)
    return None
