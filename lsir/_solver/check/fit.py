"""The check that every answer of the driver leaves through: once rounded, does x still fit b?

With the columns scaled to norm near one, define

    misfit(x) = ‖√W (b - Ax)‖,   rounding(x) = eps ‖x‖.

The second is about the most that rounding x can move Ax. It is large if x is huge and its terms
cancel. It is unrelated to r, so the two add as squares. The rules, from the section "Does the
rounded answer fit?" of the book's page on the checks, are tried from the cheapest on:

1. An x that keeps the promise, for an A that is not too ill-conditioned, needs no measuring.
2. Any other that keeps it must fit no worse than zero. So must one for which the loop
   converged without the promise, as it does on a deficient problem, if its rounding and its
   shortening are harmless and NumPy would not keep more directions.
3. Any other competes with its rivals, and the first that fits about as well as the best wins.
"""

from enum import IntEnum
from math import ceil, log2
from typing import NamedTuple

import numpy as np

from ..._input.types import Array
from ..._promise import HARMLESS, MISFIT_FLOOR
from ..factor.factor import Factor
from ..forms.form import Form
from ..iterate.loop import Iterate
from ..rank.decision import numpy_tolerance
from .rivals import rival_solutions
from .rounding import rounded

MEASURING = 2.0**-42  # a misfit is summed in one word, so two that differ by less may be equal
SLIGHT = 0.03  # a rounding of this times the misfit changes only the misfit's fourth digit
CLEARLY_BETTER = 1.25  # our reading of "about as well": a rival that fits by luck must win by this
BITS_PER_WORD = 40  # of cancellation in Ax, that one more word of a pass safely makes up for
HOPELESS = 1e30  # a larger rounding would take over five words to measure, and never fits


class Choice(IntEnum):
    """Which solution the caller gets, in order of preference."""

    REFINED = 0  # and the shortest, if A is deficient
    UNSHORTENED = 1  # refined, but before `Form.shortest` put it in the caller's units
    PLAIN = 2  # a rival, or zero


class Checked(NamedTuple):
    """The caller's x, with one row or entry for each right-hand side."""

    x: Array
    choice: Array
    keeps_promise: Array
    in_range: Array  # whether the refined x could be stored
    bound: Array


class Fit(NamedTuple):
    misfit: Array
    rounding: Array


def check(form: Form, factor: Factor, last: Iterate, unshortened: Iterate | None) -> Checked:
    """Round `last`, and keep it unless another solution fits clearly better."""
    x, bound, in_range = rounded(form, factor, last)
    keeps_promise = last.converged & in_range & factor.trusted
    choice = np.full(len(x), int(Choice.REFINED))

    # Rule 1. Rounding moves Ax by at most u√n‖x‖, and ‖x‖ is at most ‖Ax‖/σmin. So it moves Ax
    # by less than ‖Ax‖, and x still beats zero. (For a wide A that is so with its rows scaled,
    # which is enough, since their sizes have no say in its solution.)
    eps = form.problem.precision.eps
    accepted = keeps_promise & (eps * x.shape[1] ** 0.5 < factor.smallest)
    if not accepted.all():
        b_norms = form.b_norms()
        fit = _measured(form, x)
        # Rule 2.
        settles = last.converged & _harmless(form, factor, fit, b_norms, HARMLESS)
        accepted |= (keeps_promise | settles) & _beats_zero(fit, b_norms)
        if not accepted.all():
            # Rule 3.
            candidates = [(Choice.REFINED, x)]
            if unshortened is not None:
                candidates.append((Choice.UNSHORTENED, rounded(form, factor, unshortened).x))
            near_best = _harmless(form, factor, fit, b_norms, SLIGHT).all()
            rivals = rival_solutions(form, factor, last, unshortened, bool(near_best))
            candidates += [(Choice.PLAIN, rival.astype(x.dtype)) for rival in rivals]
            winner, winning_x = _contest(form, candidates, b_norms)
            choice = np.where(accepted, choice, winner)
            x = np.where(accepted[:, None], x, winning_x)

    refined = choice == int(Choice.REFINED)
    bound = np.where(refined, bound, np.inf)
    return Checked(x, choice, keeps_promise & refined, in_range, bound)


def _beats_zero(fit: Fit, b_norms: Array) -> Array:
    return fit.misfit <= b_norms * (1 + MEASURING)


def _harmless(form: Form, factor: Factor, fit: Fit, b_norms: Array, share: float) -> Array:
    """Whether no rival could fit noticeably better than an x at which the loop converged."""
    problem = form.problem
    floor = MISFIT_FLOOR * problem.precision.eps * b_norms
    # x was shortened along vectors that may be only nearly null, and that moves Ax too.
    shortening = fit.rounding * factor.dropped / problem.precision.eps
    moves_little = np.maximum(fit.rounding, shortening) <= np.hypot(floor, share * fit.misfit)
    tolerance = numpy_tolerance(problem.numpy_cutoff, problem.A.shape[1])
    numpy_drops_as_much = factor.dropped < tolerance * factor.largest
    return moves_little & numpy_drops_as_much


def _contest(
    form: Form, candidates: list[tuple[Choice, Array]], b_norms: Array
) -> tuple[Array, Array]:
    """For each right-hand side, the first candidate that meets the bar which each other sets."""
    eps = form.problem.precision.eps
    floor = MISFIT_FLOOR * eps * b_norms
    fits = [_measured(form, x) for _, x in candidates]

    bar = np.full(len(b_norms), np.inf)
    for (choice, _), fit in zip(candidates, fits, strict=True):
        # A candidate is lucky if its misfit is below its rounding. It sets two bars, and the lower
        # counts: the misfit that it would have with no luck, to be met to half the digits; and
        # the misfit that it has, to be met loosely.
        without_luck = np.hypot(fit.misfit, fit.rounding + floor) * (1 + eps**0.5)
        with_luck = np.hypot(CLEARLY_BETTER * fit.misfit, floor)
        its_bar = np.fmin(without_luck, with_luck)
        if choice == Choice.UNSHORTENED:  # the shortest x is worth half the digits of the fit
            its_bar = np.hypot(its_bar, eps**0.5 * b_norms)
        bar = np.minimum(bar, its_bar)

    # If none meets it, zero wins. Going backwards lets an earlier candidate replace a later.
    winner = np.full(len(b_norms), Choice.PLAIN)
    winning_x = np.zeros_like(candidates[0][1])
    for (choice, x), fit in zip(reversed(candidates), reversed(fits), strict=True):
        wins = (fit.misfit <= bar) & _beats_zero(fit, b_norms)
        winner[wins] = choice
        winning_x[wins] = x[wins]
    return winner, winning_x


def _measured(form: Form, x: Array) -> Fit:
    """By a pass over A, in the scaled units. Both are infinite if x is useless."""
    scaled = np.ldexp(x, -form.pass_exponents, dtype=float)
    rounding = form.problem.precision.eps * np.sqrt(np.vecdot(scaled, scaled))
    measurable = rounding < HOPELESS
    # The scaled b has norm near one, so Ax cancels this many bits beyond the answer's precision.
    extra_bits = log2(rounding.max(initial=1, where=measurable))
    words = 2 + ceil(extra_bits / BITS_PER_WORD)
    misfit = np.sqrt(form.passes.residuals([scaled], words).squares)
    useful = measurable & np.isfinite(misfit)
    return Fit(np.where(useful, misfit, np.inf), np.where(useful, rounding, np.inf))
