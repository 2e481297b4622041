"""Dask arrays. Each pass is one graph, run by the user's scheduler; its blocks are dense."""

from collections.abc import Callable
from functools import partial
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed

from ..._input.types import Array, DType
from ...refinement.words import Words
from .dense import Dense
from .matrix import Block, Pass, T, reduce_pairwise


class Chunked(Dense):
    lazy = True

    def beside(self, b: Array, w: Words | None) -> Block:
        """Give A, b and w one chunking: whole rows, cut where A is cut."""
        A = da.asarray(self.words[0]).rechunk({1: -1})
        heights = tuple(height for height in A.chunks[0] if height)

        def cut(array: Array) -> da.Array:
            return da.asarray(array).rechunk((heights, -1)[: array.ndim])

        return Block(Chunked([cut(A)]), cut(b), None if w is None else [cut(word) for word in w])

    def run(self, whole: Block, job: Pass[T]) -> T:
        """Combine within each chunk, then between chunks, on the workers."""
        on_worker = job._replace(threads=1, progress=False)
        parts = self._chunks(whole, partial(_within_chunk, on_worker))
        graph = reduce_pairwise(parts, dask.delayed(partial(_quietly, job.combine)))
        return job.total([graph.compute()], 1)

    def map_rows(self, whole: Block, task: Callable[[Block], Array], dtype: DType) -> da.Array:
        k = whole.b.shape[1]
        chunks = zip(self._chunks(whole, task), self.words[0].chunks[0], strict=True)
        return da.concatenate([da.from_delayed(chunk, (m, k), dtype) for chunk, m in chunks])

    def _chunks(self, whole: Block, task: Callable[[Block], T]) -> list[Delayed]:
        starts = np.cumsum((0, *self.words[0].chunks[0][:-1])).tolist()
        arrays: list[da.Array] = [*self.words, whole.b, *(whole.w or ())]
        chunks = (array.to_delayed().ravel() for array in arrays)
        run = dask.delayed(partial(_on_chunk, task), name=f"lsir-{uuid4().hex}")
        return [run(*chunk) for chunk in zip(starts, *chunks, strict=True)]


def _within_chunk(job: Pass[T], chunk: Block) -> T:
    return chunk.A.run(chunk, job)


def _on_chunk(task: Callable[[Block], T], start: int, A: Array, b: Array, *w: Array) -> T:
    return _quietly(task, Block(Dense([A]), b, list(w) or None, start))


def _quietly(function: Callable[..., T], *arguments: object) -> T:
    with np.errstate(all="ignore"):  # the caller's settings do not reach the workers
        return function(*arguments)
