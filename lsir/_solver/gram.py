"""With many right-hand sides, form AᵀWA to two words once, and refine in n dimensions."""

import numpy as np

from .._refinement.types import Array
from .._refinement.words import Words, add, normalise
from .factor import Factor
from .kinds.dense import Dense
from .passes import Scaled, Scaling
from .problem import Problem
from .promise import gram_steps
from .sliced import SlicedMatrix
from .system import System


def gram_pays(system: System, factor: Factor, k: int) -> bool:
    """Whether two words are enough, and the Gram matrix is cheaper than passes would be."""
    A = system.problem.A
    plain = factor.method == "cholesky" and factor.trusted and A.parts == len(A.words) == 1
    return plain and system.m >= 4 * system.n and 2 * k > system.n > 16


def gram_solution(system: System, factor: Factor, c: Words) -> tuple[Words, Array]:
    """x with AᵀWAx = c, to about u²κ², and the energy of one more correction."""
    problem, A, n, powers = system.problem, system.problem.A, system.n, system.scaling.A
    words = np.zeros((2, n, n))
    for left in range(0, n, width := max(16, n // 6)):  # it is symmetric
        right = min(left + width, n)
        panel = Problem(A.with_words([A.words[0][:, :right]]), A.words[0][:, left:right], problem.w)
        scaling = Scaling(powers[:right], powers[left:right], system.scaling.extreme)
        zero = np.zeros((right - left, right))
        part = Scaled(panel, scaling, False).residuals([zero], 2).gradient
        words[:, left:right, :right], words[:, :right, left:right] = part, np.swapaxes(part, 1, 2)

    gram, x = SlicedMatrix(Dense(list(words)), 2), [factor.inverse(c[0]), np.zeros_like(c[0])]
    for _ in range(gram_steps(factor.cond)):
        g = gram.residuals(x, c, None)[0]
        x = normalise(add(x, dx := factor.inverse(g)))
    return x, np.vecdot(g, dx)
