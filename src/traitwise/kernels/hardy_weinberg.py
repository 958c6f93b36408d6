"""The exact test of Hardy-Weinberg proportions (Wigginton, Cutler and Abecasis 2005).

Given the allele counts, a table is fixed by its number of rare homozygotes, whose distribution has
one peak. The p-value sums the two tails that are no likelier than the observed table. Each is
summed outwards from its edge until its terms vanish, so the work grows only as √n.
"""

import math

import numpy as np

from traitwise.kernels.jit import kernel

_TIE = 1e-7
"""Tables whose log probabilities differ by less than this are equally likely."""
_NEGLIGIBLE = 1e-12


@kernel
def _log_weight(homozygotes: int, rare: int, n: int) -> float:
    heterozygotes = rare - 2 * homozygotes
    common = n - homozygotes - heterozygotes
    factorials = math.lgamma(homozygotes + 1) + math.lgamma(heterozygotes + 1)
    return heterozygotes * math.log(2) - factorials - math.lgamma(common + 1)


@kernel
def _tail(edge: int, step: int, rare: int, n: int) -> float:
    """The probability of `edge` and everything beyond it, over that of `edge`."""
    own, mixed, common = float(edge), float(rare - 2 * edge), float(n - rare + edge)
    term = total = 1.0
    while term > _NEGLIGIBLE:
        if step > 0:
            term *= mixed * (mixed - 1) / (4 * (own + 1) * (common + 1))
        else:
            term *= 4 * own * common / ((mixed + 1) * (mixed + 2))
        own, mixed, common = own + step, mixed - 2 * step, common + step
        total += term
    return total


@kernel
def _log_p(observed: int, rare: int, n: int) -> float:
    # The first count whose successor is less likely: a linear inequality.
    peak = max(0, -((4 * (n - rare + 1) - rare * (rare - 1)) // (4 * n + 6)))
    weight = _log_weight(observed, rare, n)
    if weight + _TIE >= _log_weight(peak, rare, n):
        return 0.0
    step = 1 if observed > peak else -1
    total = _tail(observed, step, rare, n)
    likelier, edge = peak, 0 if step > 0 else rare // 2
    if _log_weight(edge, rare, n) <= weight + _TIE:
        while abs(edge - likelier) > 1:
            middle = (edge + likelier) // 2
            if _log_weight(middle, rare, n) <= weight + _TIE:
                edge = middle
            else:
                likelier = middle
        total += math.exp(_log_weight(edge, rare, n) - weight) * _tail(edge, -step, rare, n)
    arrangements = math.lgamma(2 * n + 1) - math.lgamma(rare + 1) - math.lgamma(2 * n - rare + 1)
    return min(weight + math.lgamma(n + 1) - arrangements + math.log(total), 0.0)


@kernel
def hardy_weinberg(counts: np.ndarray) -> np.ndarray:
    """-log10 p from int64[variants, 3] counts of 0, 1 and 2 copies; NaN if all are zero."""
    out = np.full(len(counts), np.nan)
    for row in range(len(counts)):
        n = counts[row, 0] + counts[row, 1] + counts[row, 2]
        homozygotes = min(counts[row, 0], counts[row, 2])
        if n:
            out[row] = abs(_log_p(homozygotes, 2 * homozygotes + counts[row, 1], n)) / math.log(10)
    return out
