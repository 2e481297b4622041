"""A solver for the sparse core S that stores no factor: conjugate gradients on SᵀSx = s.

It has no singular values to read, so it is probed: draw a Gaussian x, form SᵀSx, and try to find
x again. What is not found again lies where S is too weak to be seen, and joins the weak
directions. Once nothing is missed, the coefficients of the iteration give σmin of the rest.

The part of x along a null vector is never found again, and is a standard normal number t. To end
the search too soon takes one probe with |t| ≤ 1e-10, or two in a row with |t| < 1e-5. So whatever
S is, in exact arithmetic the chance of overlooking a null vector is below 2e-10.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse import csr_array

from ...._input.types import Array
from ..factor import Weakness
from .core import Core, CoreSolver, Span
from .fill import estimate_fill

TOLERANCE = 3e-10  # three solves reach the goal for r, and a fourth confirms it
PROBE_TOLERANCE = 1e-13  # about the least that rounding errors let a residual reach
FOUND = 1e-5  # a probe counts as found again if it is missed by less, on every island
FIRST_GROWTH = 1e4  # a residual may grow by up to κ before it falls

CHEAP_FACTOR = 1000  # up to this n, even a factor that is full costs little
# What an iteration costs for each entry of S, and for Python, in the operations of `fill`.
ENTRY_COST, CALL_COST = 15, 5e4
USUAL_SOLVES = 8  # to probe and to refine
SOLVES_TO_PROJECT = 2  # each long column
FEWEST_ITERATIONS = 20  # for the tolerance, besides those that cross the levels and come back
MOST_ITERATIONS = 5000  # of a probe, since the estimate of the fill can be far too high
SLACK = 4  # a later solve may take this many times more, so that b cannot change the route


class Run(NamedTuple):
    x: Array
    reached: bool  # the tolerance
    steps: list[float]  # the coefficients α of the iteration
    turns: list[float]  # and β


def iterative_solver(core: Core) -> CoreSolver | None:
    """None unless iterating is cheaper than a factor. Near that point both cost about the same."""
    if core.n <= CHEAP_FACTOR:
        return None
    fill = estimate_fill(core)
    solves = USUAL_SOLVES + SOLVES_TO_PROJECT * len(core.long)
    budget = fill.operations / solves / (ENTRY_COST * core.S.nnz + CALL_COST)
    if budget < FEWEST_ITERATIONS + 2 * fill.levels:
        return None
    return probed_solver(core, budget)


def probed_solver(core: Core, budget: float) -> CoreSolver | None:
    """None if a probe takes over `budget` iterations, or all of them as long as a factor would."""
    S, St = core.S, csr_array(core.S.T)
    rng = core.generator()
    most = int(min(budget, MOST_ITERATIONS))
    weak: list[csr_array] = []
    found = core.stacked(weak)
    span = Span(found)

    def gram(v: Array) -> Array:
        """With the weak directions made harmless."""
        image: Array = St @ (S @ v)
        if weak:
            image += span.along(v)
        return image

    spent = 0.0  # in iterations on S alone
    doubt = 1.0  # about the chance that a null vector escaped the probes since the last find
    while doubt > FOUND**2:
        known = rng.standard_normal(core.n)
        run = _iterate(gram, gram(known), PROBE_TOLERANCE, most, paced=True)
        spent += len(run.steps) * (1 + found.nnz / S.nnz)
        if not run.reached or spent > USUAL_SOLVES * budget:
            return None
        missed = span.without(known - run.x)
        sizes = core.island_norms(missed)
        is_weak = sizes >= FOUND
        if is_weak.any():
            weak.append(core.pieces(missed / sizes[core.islands], is_weak))
            found = core.stacked([found, weak[-1]])
            span = Span(found)
            doubt = 1.0
        else:
            doubt *= sizes.max()

    smallest = _smallest_seen(run)
    if smallest < core.weak_below(np.inf):  # the tolerance for the rank reaches that high
        return None

    def inverse(s: Array) -> Array:
        return np.array([_iterate(gram, row, TOLERANCE, SLACK * most).x for row in s])

    weakness = Weakness(smallest, reach=np.full(core.n, smallest**-2))
    return CoreSolver("sparse-cg", inverse, weak, weakness, trusted=True)


def _iterate(
    gram: Callable[[Array], Array], s: Array, tolerance: float, most: int, paced: bool = False
) -> Run:
    """Solve gram(x) = s. If `paced`, give up once behind the pace that would finish in time."""
    steps: list[float] = []
    turns: list[float] = []
    size = np.linalg.norm(s)
    if not 0 < size < np.inf:
        return Run(s, False, steps, turns)
    x = np.zeros_like(s)
    residual = s / size
    direction = residual.copy()
    squares = 1.0
    while squares > tolerance**2 and len(steps) < most:
        if paced and squares**0.5 > FIRST_GROWTH * tolerance ** (len(steps) / most):
            break
        image = gram(direction)
        steps.append(float(squares / (direction @ image)))
        x += steps[-1] * direction
        residual -= steps[-1] * image
        turns.append(float((residual @ residual) / squares))
        squares *= turns[-1]
        direction *= turns[-1]
        direction += residual
    return Run(x * size, squares <= tolerance**2, steps, turns)


def _smallest_seen(run: Run) -> float:
    """The root of the least eigenvalue of the Lanczos matrix, which the coefficients define."""
    steps, turns = np.array(run.steps), np.array(run.turns[:-1])
    diagonal = 1 / steps + np.r_[0, turns / steps[:-1]]
    values = eigvalsh_tridiagonal(diagonal, np.sqrt(turns) / steps[:-1])
    return float(np.sqrt(abs(values[0])))
