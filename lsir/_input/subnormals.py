"""Some libraries set the processor to flush subnormal numbers to zero, and leave it so.

Any arithmetic on such a number then loses it, and so does a change of its type.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .checks import numpy_type
from .containers import is_dask_array, is_sparse
from .types import Array

SMALLEST_NORMAL = 2.0**-1022
PIECE = 2**16  # entries that are looked at in one go
ADVICE = "Scale them up. A library that was built with -ffast-math can cause the flushing."


def are_flushed(smallest: float = SMALLEST_NORMAL) -> bool:
    """In this thread. The argument keeps Python from working the answer out in advance."""
    return smallest / 2 * 2 != smallest


def require_convertible(name: str, parts: Iterable[Any]) -> None:
    """Refuse arrays or numbers that are about to be converted, if that would lose some."""
    if are_flushed() and any(map(has_subnormal, parts)):
        raise ValueError(
            f"{name} holds subnormal numbers, which this thread flushes to zero. {ADVICE}"
        )


def has_subnormal(array: Any) -> bool:
    """By their bits, since to this processor they compare as zero."""
    if is_sparse(array):
        entries = array.tocoo().data
        # A list of lists holds no zeros, but its entries have just been converted.
        return has_subnormal(entries) or (array.format == "lil" and not entries.all())
    if is_dask_array(array):  # its chunks are tested where they are
        flags = array.map_blocks(_flag, chunks=(1,) * array.ndim, dtype=bool)
        return bool(flags.any())
    array = np.asarray(array)
    wider = numpy_type(array.dtype)
    if wider != array.dtype and wider.kind in "fc":  # bfloat16 becomes float32 by a shift
        array = array.astype(np.complex64 if wider.kind == "c" else np.float32)
    if array.dtype.kind == "c":
        return has_subnormal(array.real) or has_subnormal(array.imag)
    if array.dtype.kind != "f" or array.itemsize not in (4, 8):  # float16 is widened in software
        return False
    bits = array.view(array.dtype.str.replace("f", "u"))
    fraction = (1 << np.finfo(array.dtype.str[1:]).nmant) - 1
    all_but_sign = (1 << 8 * array.itemsize - 1) - 1
    for piece in np.nditer(bits, ["external_loop", "buffered", "zerosize_ok"], buffersize=PIECE):
        sizes = np.asarray(piece) & all_but_sign
        if ((0 < sizes) & (sizes <= fraction)).any():
            return True
    return False


def _flag(chunk: Array) -> Array:
    return np.full((1,) * chunk.ndim, has_subnormal(chunk))
