"""A progress bar on standard error."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
WIDTH = 24


def with_progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield `items`, redrawing one line as each arrives."""
    try:
        for done, item in enumerate(items, start=1):
            bar = "#" * (WIDTH * done // total)
            print(f"\r{label} [{bar:{WIDTH}}] {done}/{total}", end="", file=sys.stderr, flush=True)
            yield item
    finally:
        print(file=sys.stderr)
