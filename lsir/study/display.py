"""Output for notebooks: the library's own source, so that none is retyped, and small tables."""

import inspect
import textwrap
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pkgutil import resolve_name

import numpy as np


class Shown:
    """Text that Jupyter and the book display as `markdown`."""

    def __init__(self, text: str, markdown: str) -> None:
        self._text, self._markdown = text, markdown

    def __repr__(self) -> str:
        return self._text

    def _repr_markdown_(self) -> str:
        return self._markdown


def listing(module: str, *names: str) -> Shown:
    """The source of the functions, classes or methods `names` in the module ``lsir.<module>``."""
    objects = (resolve_name(f"lsir.{module}:{name}") for name in names)
    source = "\n\n".join(textwrap.dedent(inspect.getsource(each)) for each in objects)
    return Shown(source, f"```python\n{source}```")


def _text(value: object, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real) or isinstance(value, Integral):
        return str(value)
    rounded = float(f"{float(value):.{digits}g}")
    if rounded == 0 or not np.isfinite(rounded) or 1e-3 <= abs(rounded) < 1e4:
        return f"{rounded:.{max(digits, 4)}g}"
    return np.format_float_scientific(rounded, trim="-", exp_digits=1).replace("+", "")


def table(
    fixed: Mapping[str, Iterable[object]],
    measured: Mapping[str, Iterable[object]] | None = None,
    *,
    digits: int = 2,
) -> Shown:
    """A table of named columns, with floats rounded to `digits` significant digits.

    The `measured` columns come last, and their entries are marked with ≈. They are
    those that depend on how rounding errors fall, and so differ between processors.
    """
    columns = [[name, *(_text(v, digits) for v in values)] for name, values in fixed.items()]
    for name, values in (measured or {}).items():
        columns.append([name, *("≈" + _text(v, digits).replace(" ", "\u00a0") for v in values)])
    if len({len(column) for column in columns}) != 1:
        lengths = {column[0]: len(column) - 1 for column in columns}
        raise ValueError(f"a table needs columns of one length, not {lengths}")
    head, *body = ("| " + " | ".join(row) + " |" for row in zip(*columns, strict=True))
    markdown = "\n".join([head, "|--:" * len(columns) + "|", *body])
    return Shown(markdown, markdown)
