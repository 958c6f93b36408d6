"""Saddlepoint tails of a sum Σ aᵢrᵢ of independent terms with mean zero.

K(t) = Σ Kᵢ(aᵢt) is the sum's cumulant generating function. Terms with a large aᵢt, such as those of
a rare variant's carriers, enter it exactly. All the others enter through their summed cumulants, so
the search for the saddlepoint doesn't visit them again.
"""

from typing import NamedTuple

import numpy as np

from traitwise.kernels.jit import kernel

ORDERS = 5
"""The cumulants of the series: the second to the sixth."""
_NORMAL_SHARE = 0.1
"""Non-carriers may be one normal term if they hold no more of the variance than this."""
_NEGLIGIBLE = 14.0  # a tail this many logs below the other one is not refined
_BINS = 512  # of the exact terms' range. Neighbours in one bin count as their mean.
_VECTOR_SUMS = {"reassoc", "contract"}


class Terms(NamedTuple):
    """The distributions of the rᵢ. With no `tables`, they are Bernoulli less their means."""

    kinds: np.ndarray
    """Per person: the probability of being a case, or else the number of their table."""
    tables: np.ndarray
    """[tables, knots, 4]: u, and Kᵢ(u) with two derivatives. Evenly spaced in u / (unit + |u|)."""
    cumulants: np.ndarray
    """[tables, ORDERS]."""
    unit: float
    reach: float
    """The |u| up to which the series stands in for Kᵢ(u)."""


@kernel(inline="always")
def _bernoulli(u: float, mean: float, with_value: bool) -> tuple[float, float, float]:
    small = np.exp(-abs(u))
    case, control = (mean, (1 - mean) * small) if u > 0 else (mean * small, 1 - mean)
    total = case + control
    value = np.log(total) + max(u, 0.0) - u * mean if with_value else 0.0
    return value, case / total - mean, case * control / (total * total)


@kernel(inline="always")
def _cubic(x: float, left: float, right: float, left_slope: float, right_slope: float) -> float:
    rise = right - left
    return left + x * (rise + (1 - x) * ((left_slope - rise) * (1 - x) - (right_slope - rise) * x))


@kernel(inline="always")
def _tabulated(u: float, table: np.ndarray, unit: float) -> tuple[float, float, float]:
    knot = int(np.floor((u / (unit + abs(u)) + 1) * (len(table) + 1) / 2)) - 1
    if knot < 0 or knot >= len(table) - 1:
        end = 0 if knot < 0 else len(table) - 1
        return table[end, 1] + (u - table[end, 0]) * table[end, 2], table[end, 2], 0.0
    low, high = knot, knot + 1
    width = table[high, 0] - table[low, 0]
    x = (u - table[low, 0]) / width
    return (
        _cubic(x, table[low, 1], table[high, 1], width * table[low, 2], width * table[high, 2]),
        _cubic(x, table[low, 2], table[high, 2], width * table[low, 3], width * table[high, 3]),
        table[low, 3] + x * (table[high, 3] - table[low, 3]),
    )


@kernel(fastmath=_VECTOR_SUMS)
def _series(a: np.ndarray, kinds: np.ndarray, terms: Terms, largest: float) -> np.ndarray:
    """The summed cumulants of the terms with |a| up to `largest`."""
    out = np.zeros(ORDERS)
    for table in range(max(len(terms.tables), 1)):
        second = third = fourth = fifth = sixth = 0.0
        if len(terms.tables):
            for i in range(len(a)):
                x = a[i] if (abs(a[i]) <= largest) & (kinds[i] == table) else 0.0
                square = x * x
                second += square
                third += square * x
                fourth += square * square
                fifth += square * square * x
                sixth += square * square * square
        else:
            for i in range(len(a)):
                x = a[i] if abs(a[i]) <= largest else 0.0
                w, skew, square = kinds[i] * (1 - kinds[i]), x * (1 - 2 * kinds[i]), x * x
                second += w * square
                third += w * square * skew
                fourth += w * square * square * (1 - 6 * w)
                fifth += w * square * square * skew * (1 - 12 * w)
                sixth += w * square * square * square * (1 - 30 * w + 120 * w * w)
        for order, total in enumerate((second, third, fourth, fifth, sixth)):
            out[order] += total * (terms.cumulants[table, order] if len(terms.tables) else 1.0)
    return out


@kernel
def _generating(
    t: float, exact: np.ndarray, terms: Terms, series: np.ndarray, with_value: bool
) -> tuple[float, float, float]:
    """K(t), K'(t) and K''(t), of the `exact` terms and the `series` of the rest."""
    value = slope = curvature = 0.0
    power = 1.0
    for order in range(ORDERS):
        curvature += series[order] * power
        power *= t / (order + 1)
        slope += series[order] * power
        value += series[order] * power * t / (order + 2)
    for i in range(len(exact)):
        a, kind, count = exact[i, 0], exact[i, 1], exact[i, 2]
        if len(terms.tables):
            own = _tabulated(a * t, terms.tables[int(kind)], terms.unit)
        else:
            own = _bernoulli(a * t, kind, with_value)
        value += count * own[0]
        slope += count * a * own[1]
        curvature += count * a * a * own[2]
    return value, slope, curvature


@kernel
def _split(
    a: np.ndarray, kinds: np.ndarray, terms: Terms, normal: float, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """The exact terms and the series of the rest, for any |t| up to `limit`.

    The first is [terms, 3]: aᵢ, its kind, and how many people have it.
    """
    largest, count = terms.reach / limit, 0
    series = _series(a, kinds, terms, largest)
    series[0] += normal
    for i in range(len(a)):
        count += abs(a[i]) > largest
    if count > _BINS * len(terms.tables) > 0:
        return _binned(a, kinds, len(terms.tables), largest), series
    exact, filled = np.empty((count, 3)), 0
    for i in range(len(a) if count else 0):
        if abs(a[i]) > largest:
            exact[filled, 0], exact[filled, 1], exact[filled, 2] = a[i], kinds[i], 1.0
            filled += 1
    return exact, series


@kernel
def _binned(a: np.ndarray, kinds: np.ndarray, tables: int, largest: float) -> np.ndarray:
    """As `_split`'s exact terms. Carriers of one genotype differ little, so few bins are used."""
    furthest = 0.0
    for i in range(len(a)):
        furthest = max(furthest, abs(a[i]))
    bins = np.zeros((tables * (_BINS + 1), 3))
    scale = _BINS / (2 * furthest)
    for i in range(len(a)):
        if abs(a[i]) > largest:
            place = int(kinds[i]) * (_BINS + 1) + int((a[i] + furthest) * scale)
            bins[place, 0] += a[i]
            bins[place, 2] += 1
    used = 0
    for place in range(len(bins)):
        count = bins[place, 2]
        if count > 0:
            bins[used, 0] = bins[place, 0] / count
            bins[used, 1], bins[used, 2] = place // (_BINS + 1), count
            used += 1
    return bins[:used]


@kernel
def _solve(
    score: float, limit: float, exact: np.ndarray, terms: Terms, series: np.ndarray
) -> float:
    """The t with K'(t) = `score`, whose size is below `limit`: Newton's steps in a bracket."""
    sign, low, high, size = np.sign(score), 0.0, limit, limit / 2
    for _ in range(100):
        _, slope, curvature = _generating(sign * size, exact, terms, series, False)
        excess = sign * (slope - score)
        low, high = (low, size) if excess > 0 else (size, high)
        step = excess / curvature
        if abs(step) < 1e-5 * size:
            return sign * (size - step)
        size = size - step if low < size - step < high else (low + high) / 2
    return sign * size


@kernel(fastmath=_VECTOR_SUMS)
def _step(a: np.ndarray, means: np.ndarray, variance: float) -> float:
    """How far one more case typically moves a sum of Bernoulli terms: about 1 for hard calls."""
    cubes = 0.0
    for i in range(len(a)):
        cubes += means[i] * (1 - means[i]) * a[i] * a[i] * abs(a[i])
    return cubes / variance


@kernel
def two_tails(
    z: float, a: np.ndarray, kinds: np.ndarray, terms: Terms, normal: float, out: np.ndarray
) -> None:
    """Fill `out` [2 tails, 2] for the sum, plus a normal term of variance `normal`, at ±z.

    Each tail gets the normal deviate that has its probability (Barndorff-Nielsen 1986), and the
    logarithm of Chernoff's bound on it, which is exact at the end of the sum's range. A count of
    cases moves in steps, so its own tail is the mid-p one, with half of the observed step.
    """
    variance = _series(a, kinds, terms, np.inf)[0] + normal
    limit = 1.3 * abs(z) / np.sqrt(variance)
    exact, series = _split(a, kinds, terms, normal, limit)
    for tail in range(2):
        score = (1 - 2 * tail) * z * np.sqrt(variance)
        out[tail, 0] = -np.inf
        for _ in range(20):
            t = np.sign(score) * limit
            value, slope, _ = _generating(t, exact, terms, series, True)
            if abs(slope) >= abs(score):
                t = _solve(score, limit, exact, terms, series)
                value, _, curvature = _generating(t, exact, terms, series, True)
                w = np.sqrt(2 * (t * score - value))
                size = abs(t)
                if tail == 0 and not len(terms.tables):
                    half = _step(a, kinds, variance) / 2
                    size = np.tanh(size * half) / half
                out[tail, 0] = w + np.log(size * np.sqrt(curvature) / w) / w
                break
            if tail and value - t * score < out[0, 1] - _NEGLIGIBLE:
                break
            limit *= 2
            exact, series = _split(a, kinds, terms, normal, limit)
        out[tail, 1] = value - t * score


@kernel(fastmath=_VECTOR_SUMS)
def centre(values: np.ndarray, weights: np.ndarray, weighted: np.ndarray) -> None:
    """Centre each row on its called people of positive weight, with missing calls at zero."""
    for row in range(len(values)):
        g, total, called = values[row], 0.0, 0
        for i in range(len(g)):
            counts = (g[i] == g[i]) & (weights[i] > 0)
            total += g[i] if counts else 0.0
            called += counts
        mean = total / max(called, 1)
        for i in range(len(g)):
            g[i] = g[i] - mean if g[i] == g[i] else 0.0
            weighted[row, i] = weights[i] * g[i]


@kernel
def dense_tails(
    z: np.ndarray, adjusted: np.ndarray, scales: np.ndarray, terms: Terms, out: np.ndarray
) -> None:
    """`two_tails` of each row of `adjusted`, times `scales`."""
    for row in range(len(z)):
        two_tails(z[row], adjusted[row] * scales, terms.kinds, terms, 0.0, out[row])


class Projection(NamedTuple):
    """What turns a variant into the aᵢ: `scales` times its weighted residual on `basis`."""

    basis: np.ndarray
    weights: np.ndarray
    inverse_gram: np.ndarray
    scales: np.ndarray
    variances: np.ndarray
    """Of scaleᵢ rᵢ."""
    variance_gram: np.ndarray
    n_people: int


@kernel(fastmath=_VECTOR_SUMS)
def carrier_tails(
    z: np.ndarray,
    ends: np.ndarray,
    carriers: np.ndarray,
    values: np.ndarray,
    projection: Projection,
    terms: Terms,
    out: np.ndarray,
) -> None:
    """`two_tails` of variants that are zero but in their `carriers`, with NaN for a missing call.

    The others are one normal term. Where they matter too much for that, `out` is left as it is.
    """
    basis, weights = projection.basis, projection.weights
    for row in range(len(z)):
        first = ends[row - 1] if row else 0
        people, a = carriers[first : ends[row]], values[first : ends[row]].copy()
        total, called = 0.0, projection.n_people
        for i, person in enumerate(people):
            if weights[person] > 0:
                total += a[i] if a[i] == a[i] else 0.0
                called -= a[i] != a[i]
        cross = np.zeros(basis.shape[1])
        for i, person in enumerate(people):
            a[i] = a[i] if a[i] == a[i] else total / max(called, 1)
            for column in range(len(cross)):
                cross[column] += a[i] * weights[person] * basis[person, column]
        slopes = projection.inverse_gram @ cross
        normal, own = slopes @ (projection.variance_gram @ slopes), 0.0
        for i, person in enumerate(people):
            fitted = 0.0
            for column in range(len(slopes)):
                fitted += basis[person, column] * slopes[column]
            normal -= projection.variances[person] * fitted**2
            own += projection.variances[person] * (a[i] - fitted) ** 2
            a[i] = (a[i] - fitted) * projection.scales[person]
        if normal < _NORMAL_SHARE * (normal + own):
            two_tails(z[row], a, terms.kinds[people], terms, max(normal, 0.0), out[row])
