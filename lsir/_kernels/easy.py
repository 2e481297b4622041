"""The compiled lane: the whole of a small, well-conditioned solve, by the rules of `promise`.

It refines in n dimensions, as `solve_normal` does, and confirms x by a pass. It leaves anything
doubtful to the general solver, and since it does not scale, that includes data far from one.
Its limit on κ is so low that rounding x cannot spoil the fit, which is all that `check` asks.
"""

from inspect import isfunction
from typing import NamedTuple

import numpy as np

from .._refinement.types import Array
from .._solver import promise
from . import tiles
from .lanes import LANES, add_product, add_words, load, normalise, repeat, store, widen
from .tiles import ONE, THREE, TWO, Like, Rows, Space, inlined, kernel_part

RANGE = 2.0**100  # of the norms of b and of A's columns
ROUNDOFF = promise.roundoff(2), promise.roundoff(3)

for _rule in filter(isfunction, vars(promise).values()):
    kernel_part(_rule)


class State(NamedTuple):
    """Each array but the last has a row for each word, and LANES entries to spare."""

    gram: Array  # AᵀWA, with its rows end to end
    minus_Z: Array  # minus its inverse, likewise
    minus_x: Array
    minus_dx: Array
    c: Array  # AᵀWb, and then bᵀWb
    g: Array  # AᵀWr, and then rᵀWr
    norms: Array  # of A's columns


@kernel_part
def _invert(state: State, unit: Array, Z: Array) -> bool:
    """Scale the Gram matrix to a `unit` diagonal, and invert that if it can be done."""
    n, gram, norms = len(Z), state.gram, state.norms
    for i in range(n):
        norms[i] = np.sqrt(gram[0, i * n + i])
        for j in range(i + 1):
            unit[i, j] = unit[j, i] = Z[i, j] = Z[j, i] = gram[0, i * n + j] / (norms[i] * norms[j])
    for i in range(n):  # Gauss-Jordan, which without pivoting amounts to Cholesky and R⁻¹R⁻ᵀ
        if not (Z[i, i] > 0 and 1 / RANGE < norms[i] < RANGE):
            return False
        shrink, Z[i, i] = 1 / Z[i, i], 1
        for j in range(n):
            Z[i, j] *= shrink
        for row in range(n):
            if row != i:
                share, Z[row, i] = Z[row, i], 0
                for j in range(n):
                    Z[row, j] -= share * Z[i, j]
    for i, j in np.ndindex(n, n):
        state.minus_Z[0, j * n + i] = -Z[i, j] / (norms[i] * norms[j])
    return True


@inlined
def _dot(M: Array, i: int, V: Array, j: int, n: int) -> float:
    """The inner product of M[i, :n] and V[j, :n]."""
    total = 0.0
    for at in range(n):
        total += M[i, at] * V[j, at]
    return total


@kernel_part
def _largest_eigenvalue(M: Array, row_norms: Array, v: Array) -> float:
    """By three steps of the power method, from the longest row. It is NaN if M is huge."""
    n, longest = len(M), 0
    for i in range(n):
        row_norms[i] = np.sqrt(_dot(M, i, M, i, n))
        longest = i if row_norms[i] > row_norms[longest] else longest
    for step, i in np.ndindex(3, n):
        v[step, i] = _dot(M, i, v, step - 1, n) if step else _dot(M, i, M, longest, n)
    return np.sqrt(_dot(v, 2, v, 2, n) / _dot(v, 1, v, 1, n))


@inlined
def _add_product(total: Like, M: Array, i: int, v: Array, n: int) -> Like:
    """total + (Mv)[i : i + LANES], for an M with its columns end to end."""
    for j in range(n):
        total = add_product(total, load(M, j * n + i, total), repeat(v, j, total))
    return normalise(total)


@inlined
def _correction(state: State) -> float:
    """Find δx = Zg, and return its energy."""
    n = len(state.norms)
    for i in range(0, n, LANES):
        store(state.minus_dx, i, _add_product(widen(ONE, ()), state.minus_Z, i, state.g, n))
    return -_dot(state.minus_dx, 0, state.g, 0, n)


@inlined
def _correct(state: State) -> None:
    for i in range(0, len(state.norms), LANES):
        total = add_words(load(state.minus_x, i, THREE), load(state.minus_dx, i, ONE))
        store(state.minus_x, i, normalise(total))


@kernel_part
def _solve_normal(state: State, steps: int) -> float:
    """Refine the solution of AᵀWAx = c, and return the energy of the last correction."""
    n = len(state.norms)
    for _ in range(steps):
        for i in range(0, n, LANES):
            store(state.g, i, _add_product(load(state.c, i, TWO), state.gram, i, state.minus_x, n))
        energy = _correction(state)
        _correct(state)
    return energy


@kernel_part
def _refine(
    rows: Rows, b: Array, r: Array, state: State, space: Space, rule: tuple[int, float, float]
) -> tuple[int, int, float, float, float, float]:
    """The loop of `iteration`. Returns the steps or -1, the words, the error, ‖b‖, ‖x‖ and ‖r‖."""
    (gram_steps, smallest, eps), norms, minus_x, g = rule, state.norms, state.minus_x, state.g
    n, words, lowest = len(norms), 2, np.inf
    minus_x.fill(0)
    tiles.residual_pass(rows, minus_x, b, r[:0], state.c, space, True, TWO)
    b_norm = np.sqrt(state.c[0, n])
    _solve_normal(state, gram_steps)
    for step in range(1, 12):
        if words == 2:
            tiles.residual_pass(rows, minus_x, b, r, g, space, True, TWO)
        else:
            tiles.residual_pass(rows, minus_x, b, r, g, space, False, THREE)
        x_squares, top, user_top, r_norm = 0.0, 0.0, 0.0, np.sqrt(g[0, n])
        for j in range(n):
            size = abs(minus_x[0, j])
            top, user_top = max(top, size * norms[j]), max(user_top, size)
            x_squares += (size * norms[j]) ** 2
        allowed = promise.r_tolerance(r_norm, b_norm, eps, len(r) > 0)
        for j in range(n):
            size, scale = abs(minus_x[0, j]) * norms[j], min(top, user_top * norms[j])
            for_x = promise.entry_tolerance(size, scale, eps) / promise.magnification(smallest)
            allowed = min(allowed, for_x)
        sizes = promise.noise_scale(n, b_norm, np.sqrt(x_squares), r_norm, smallest)
        noise = sizes * (ROUNDOFF[0] if words == 2 else ROUNDOFF[1])
        error = promise.energy_bound(_correction(state), noise)
        if error <= allowed:
            return step, words, error, b_norm, np.sqrt(x_squares), r_norm
        if not error < 0.8 * lowest:
            break
        lowest, words = error, 3 if promise.too_noisy(noise, allowed) else words
        _correct(state)
    return -1, words, 0.0, 0.0, 0.0, 0.0


@kernel_part
def _round(state: State, error: float, eps: float, x: Array) -> float:
    """Fill x, and bound its relative error. The bound is NaN if x leaves the range of its type."""
    size, loss, zeroed, least_norm = 0.0, 0.0, 0, np.inf
    for j, norm in enumerate(state.norms):
        entry, least_norm = -state.minus_x[0, j], min(least_norm, norm)
        if abs(entry) * norm <= error:  # exact zeros come out exact
            entry, zeroed = 0.0, zeroed + 1
        x[j] = entry if eps < 1e-10 else np.float32(entry)
        if not abs(x[j] - entry) <= eps / 2 * abs(entry):
            return np.nan
        size, loss = size + entry**2, loss + (x[j] - entry) ** 2
    error *= (1 + np.sqrt(zeroed)) / least_norm
    return promise.relative_bound(np.sqrt(size), np.sqrt(loss), error, eps)


def solve_all(data: Rows, options: tuple[float, ...], answer: tuple[Array, ...]) -> int:
    """Fill the arrays of an `Answer` for a stack, and count the successes. The rest fail as NaN."""
    (A, powers, b, w), (x, r, table, spread, reach) = data, answer
    limit, eps, data_u, errors_only, absolute_sigma = options
    (count, m, k), n, groups = b.shape, x.shape[1], w.shape[2]
    unit, Z, ones, norms = np.empty((n, n)), np.empty((n, n)), np.ones((1, n)), np.empty(n)
    matrices, vectors = np.zeros((3, n * n + LANES)), np.zeros((4, 3, n + LANES))
    state = State(matrices[:2], matrices[2:], vectors[0], vectors[1], vectors[2], vectors[3], norms)
    space = tiles.workspace(A[0], n, 1)
    table[:, :, 0], solved = np.nan, 0
    for s, group in np.ndindex(count, groups):
        weights = w[s, :, group : group + 1]
        rows, equations = (A[s], powers, ones, weights), m
        for i in range(len(weights)):
            equations -= weights[i, 0] == 0
        tiles.gram_pass(rows, space, state.gram)
        if not _invert(state, unit, Z):
            continue
        largest = np.sqrt(_largest_eigenvalue(unit, reach, state.g))
        smallest = 1 / np.sqrt(_largest_eigenvalue(Z, reach, state.g))
        if not largest <= limit * smallest:
            continue
        sound, gram_steps = True, promise.gram_steps(largest / smallest)
        for j in range(spread.shape[1]):  # Z becomes the refined inverse, unscaled
            state.minus_x.fill(0)
            state.c.fill(0)
            state.c[0, j] = 1
            error = promise.energy_bound(_solve_normal(state, gram_steps + 1), 0.0)
            sound &= error <= promise.NORM_SHARE * np.sqrt(-state.minus_x[0, j])
            for i in range(n):
                Z[i, j] = -state.minus_x[0, i]

        for c in range(group, (k if groups == 1 else group + 1) if sound else 0):
            column, residual = b[s, :, c : c + 1], r[s, :, c : c + 1]
            outcome = _refine(rows, column, residual, state, space, (gram_steps, smallest, eps))
            steps, words, error, b_norm, x_norm, r_norm = outcome
            bound = _round(state, error * promise.magnification(smallest), eps, x[s, :, c])
            in_range = bound >= 0 and (1 / RANGE < b_norm < RANGE or not column.any())
            unsure = spread.size and not (absolute_sigma or error <= promise.NORM_SHARE * r_norm)
            if steps < 0 or unsure or not in_range:
                continue
            variance = 1.0 if absolute_sigma else r_norm**2 / (equations - n)
            for i, j in np.ndindex(spread.shape[1:3]):
                entry = (Z[i, i] if errors_only else (Z[i, j] + Z[j, i]) / 2) * variance
                spread[s, i, j, c] = np.sqrt(entry) if errors_only else entry
            if r_norm <= error:  # an exact fit
                r_norm = 0.0
                residual[: 0 if len(weights) else m] = 0
            moved = size = 0.0
            for j in range(n):
                moved += (promise.entry_change(reach[j], b_norm, x_norm, r_norm) / norms[j]) ** 2
                size += x[s, j, c] ** 2
            sensitivity = data_u * np.sqrt(moved / size) if moved else 0.0
            known = 0.0, 1.0 * n, 1.0 * equations, largest / smallest, bound, sensitivity
            for i, figure in enumerate(known + (1.0 * steps, 1.0 * words, r_norm, b_norm)):
                table[s, c, i] = figure
            solved += 1
    return solved
