"""A Gibbs sampler of which variants are causal, with their effects and the noise integrated out.

A configuration is a few slots. Each is `EMPTY` or holds a variant, and has a prior variance.
`z` and the correlations `r` are as in SuSiE, and `squares` is the outcome's sum of squares.
"""

import numpy as np

from traitwise.kernels.jit import kernel

EMPTY = -1
_LEAST_LEFT = 1e-4  # the share of the sum of squares that no configuration can explain


@kernel
def given_others(
    z: np.ndarray, r: np.ndarray, slots: np.ndarray, priors: np.ndarray, own: int, out: np.ndarray
) -> tuple[float, float]:
    """Remove all slots but `own` from each variant's score and variance, `out[0]` and `out[1]`.

    Returns the sum of squares that they explain, and the log of their Occam factor. `out` has a
    further row for each slot, for the Cholesky factor.
    """
    left, free, factor = out[0], out[1], out[2:]
    for i in range(len(z)):
        left[i], free[i] = z[i], 1.0
    explained, occam, count = 0.0, 0.0, 0
    for slot in range(len(slots)):
        if slot == own or slots[slot] == EMPTY:
            continue
        variant, row = slots[slot], factor[count]
        root = np.sqrt(max(free[variant], 0.0) + 1 / priors[slot])
        score = left[variant] / root
        for i in range(len(z)):
            row[i] = r[variant, i] / root
        for earlier in factor[:count]:
            share = earlier[variant] / root
            for i in range(len(z)):
                row[i] -= share * earlier[i]
        for i in range(len(z)):
            left[i] -= score * row[i]
            free[i] -= row[i] * row[i]
        explained += score * score
        occam -= np.log(root * np.sqrt(priors[slot]))
        count += 1
    return explained, occam


@kernel
def log_factor(left: float, free: float, prior: float, squares: float, freedom: float) -> float:
    """The log Bayes factor of one more variant, where `squares` is still unexplained."""
    spread = 1 + prior * max(free, 0.0)
    kept = max(1 - prior * left * left / (spread * squares), _LEAST_LEFT)
    return float(-(freedom * np.log(kept) + np.log(spread)) / 2)


@kernel
def _draw(weights: np.ndarray, uniform: float) -> int:
    """Turn log `weights` into probabilities, and draw one."""
    top, total = -np.inf, 0.0
    for weight in weights:
        top = max(top, weight)
    for i in range(len(weights)):
        weights[i] = np.exp(weights[i] - top) if weights[i] > top - 30 else 0.0
        total += weights[i]
    chosen = 0
    for i in range(len(weights)):
        weights[i] /= total
        if uniform >= 0 and weights[i] > 0:
            chosen, uniform = i, uniform - weights[i]
    return chosen


@kernel
def sample(
    z: np.ndarray,
    r: np.ndarray,
    squares: float,
    freedom: float,
    log_odds: float,
    grid: np.ndarray,
    uniforms: np.ndarray,
    slots: np.ndarray,
    priors: np.ndarray,
    scores: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Fill the rows of `slots` and `priors`, [sweeps, slots], from their first on.

    A configuration of k variants has the prior k! exp(k `log_odds`), and each prior variance is one
    of `grid`. `uniforms` is [sweeps, slots, 2]. `scores` gets each sweep's log likelihood, and
    `chances` [sweeps, slots, variants + 1] what each slot was drawn from; the last is `EMPTY`.
    """
    size, width = len(z), slots.shape[1]
    work, by_prior = np.empty((2 + width, size)), np.empty(len(grid))
    left, free, weights = work[0], work[1], np.empty(size + 1)
    for sweep in range(len(slots)):
        now, variances = slots[sweep], priors[sweep]
        for own in range(width):
            now[own], variances[own] = slots[max(sweep - 1, 0), own], priors[max(sweep - 1, 0), own]
        for own in range(width):
            explained, occam = given_others(z, r, now, variances, own, work)
            rest, old = max(squares - explained, _LEAST_LEFT * squares), now[own]
            for i in range(len(grid)):
                factor = log_factor(left[old], free[old], grid[i], rest, freedom)
                by_prior[i] = 0.0 if old == EMPTY else factor
            prior = variances[own] = grid[_draw(by_prior, uniforms[sweep, own, 0])]
            for i in range(size):
                weights[i] = log_factor(left[i], free[i], prior, rest, freedom)
            now[own], others = EMPTY, 0
            for variant in now:
                if variant != EMPTY:
                    weights[variant], others = -np.inf, others + 1
            weights[size] = np.log((width - others) / (others + 1)) - log_odds
            new = _draw(weights, uniforms[sweep, own, 1])
            for i in range(size + 1):
                chances[sweep, own, i] = weights[i]
            scores[sweep] = occam - freedom * np.log(rest) / 2
            if new < size:
                now[own] = new
                scores[sweep] += log_factor(left[new], free[new], prior, rest, freedom)
