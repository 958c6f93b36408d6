"""Fits of the adjacent-category and proportional-odds models, variant by variant.

Both quasi-likelihoods are concave. BFGS steps need only the gradient, which costs a fraction of
the information matrix; the matrix is computed to confirm convergence, and restarts BFGS otherwise.
"""

import numpy as np

from traitwise.kernels.jit import kernel
from traitwise.kernels.ordinal_links import (
    WORK_ROWS,
    information,
    observe_curvature,
    sandwich,
    score,
)

FITTED, SEPARATED, NOT_CONVERGED = 0, 1, 2

_EMPTY_CLASS = 1e-4
"""A class with less total probability than this, in people, is empty."""
_DECREMENT = 1e-11
"""The squared distance from the maximum, in standard errors, at which a fit has converged."""
_RIDGE = 1e-13
"""Per sample. It keeps the information invertible where a covariate level has no carriers."""
_LONGEST_STEP = 3.0
_SEPARATED_VARIANCE = 1e4
"""A model-based variance this large, per standard deviation of a trait, means a flat ridge."""
_DISEQUILIBRIUM = 100.0
"""The Hardy-Weinberg chi-square of X in 200 men and 200 women. Noisy probabilities reach 30."""
_ROUNDS, _STEPS_PER_ROUND, _SHORTENINGS = 30, 8, 40


@kernel
def fit_variants(
    probabilities: np.ndarray, design: np.ndarray, n_traits: int, cumulative: bool, drop: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The traits' coefficients [variants, m], their sandwich covariance and a status per variant.

    `probabilities` is float64[variants, samples, 3], NaN if missing. `design` is [predictors,
    samples]: centred, uncorrelated and of unit variance, with the traits last.
    """
    variants, size = probabilities.shape[0], design.shape[0] + 2
    estimates = np.empty((variants, n_traits))
    covariances = np.empty((variants, n_traits, n_traits))
    status = np.empty(variants, np.uint8)
    classes, work = np.empty((3, design.shape[1])), np.empty((WORK_ROWS, design.shape[1]))
    for row in range(variants):
        totals = _load_classes(probabilities[row], drop, classes)
        # Without heterozygotes, adjacent categories put two steps between the homozygotes.
        scale = 0.5 if totals[1] < _EMPTY_CLASS and not cumulative else 1.0
        binary = _close_up_empty_class(classes, totals)
        parameters = _null_parameters(totals, cumulative, binary, size)
        converged, inverse = _maximise(parameters, cumulative, binary, design, classes, work)
        if cumulative and not binary and _looks_hemizygous(classes, totals):
            observe_curvature(parameters, design, classes, work)
            inverse = _invert(information(design, work, False), _RIDGE * design.shape[1])
        sandwich(inverse[size - n_traits :], design, work, covariances[row])
        status[row] = FITTED if converged else NOT_CONVERGED
        for a in range(n_traits):
            index = size - n_traits + a
            estimates[row, a] = scale * parameters[index]
            if inverse[index, index] > _SEPARATED_VARIANCE:
                status[row] = SEPARATED
            for b in range(n_traits):
                covariances[row, a, b] *= scale * scale
    return estimates, covariances, status


@kernel
def _load_classes(probabilities: np.ndarray, drop: bool, classes: np.ndarray) -> np.ndarray:
    """Fill `classes` and return its sums. Missing samples get the class frequencies, or zeros."""
    none, one, two, missing = 0.0, 0.0, 0.0, 0
    for i in range(classes.shape[1]):
        p0, p1, p2 = probabilities[i, 0], probabilities[i, 1], probabilities[i, 2]
        if not p0 + p1 + p2 > 0:
            p0, p1, p2, missing = 0.0, 0.0, 0.0, missing + 1
        classes[0, i], classes[1, i], classes[2, i] = p0, p1, p2
        none, one, two = none + p0, one + p1, two + p2
    if missing and not drop:
        total = none + one + two
        for i in range(classes.shape[1]):
            if classes[0, i] + classes[1, i] + classes[2, i] == 0:
                classes[0, i], classes[1, i], classes[2, i] = none / total, one / total, two / total
    totals = np.empty(3)
    totals[0], totals[1], totals[2] = none, one, two
    return totals


@kernel
def _close_up_empty_class(classes: np.ndarray, totals: np.ndarray) -> bool:
    """Move an empty class to the end, which leaves a logistic regression. True if there is one."""
    for empty in range(2, -1, -1):
        if totals[empty] < _EMPTY_CLASS:
            for place in range(empty, 3):
                totals[place] = totals[place + 1] if place < 2 else 0.0
                for i in range(classes.shape[1]):
                    classes[place, i] = classes[place + 1, i] if place < 2 else 0.0
            return True
    return False


@kernel
def _looks_hemizygous(classes: np.ndarray, totals: np.ndarray) -> bool:
    """Whether heterozygotes are far too few, and enough people can't be one to account for that.

    So it is on X, where proportional odds can't fit both sexes and its expected information is
    off. The other models have canonical links, so their expected information is the observed.
    """
    none, one, two = totals[0], totals[1], totals[2]
    people, certain = none + one + two, 0.0
    deficit = (4 * none * two - one * one) / ((2 * none + one) * (2 * two + one))
    if deficit <= 0 or people * deficit * deficit <= _DISEQUILIBRIUM:
        return False
    for i in range(classes.shape[1]):
        if classes[1, i] == 0:
            certain += classes[0, i] + classes[2, i]
    return certain > 0.5 * deficit * people


@kernel
def _null_parameters(totals: np.ndarray, cumulative: bool, binary: bool, size: int) -> np.ndarray:
    none, one, two = totals[0], totals[1], totals[2]
    parameters = np.zeros(size)
    parameters[0] = np.log((one + two if cumulative else one) / none)
    if not binary:
        parameters[1] = np.log(two / (none + one if cumulative else one))
    return parameters


@kernel
def _maximise(
    parameters: np.ndarray,
    cumulative: bool,
    binary: bool,
    design: np.ndarray,
    classes: np.ndarray,
    work: np.ndarray,
) -> tuple[bool, np.ndarray]:
    """Move `parameters` to the maximum. Returns success and the inverse information there."""
    gap = 0.0 if binary else np.exp(parameters[1] - parameters[0])
    gradient = score(parameters, gap, cumulative, design, classes, work)
    for restart in range(_ROUNDS):
        inverse = _invert(information(design, work, restart == 0), _RIDGE * design.shape[1])
        for count in range(_STEPS_PER_ROUND):
            step = _times(inverse, gradient)
            decrement = _inner(step, gradient)
            if not decrement > _DECREMENT:
                if restart > 0 and count == 0:
                    return decrement <= _DECREMENT, inverse
                break
            previous = gradient
            gradient = _advance(
                parameters, step, decrement, cumulative, binary, design, classes, work
            )
            _update_inverse(inverse, step, previous, gradient)
    return False, inverse


@kernel
def _advance(
    parameters: np.ndarray,
    step: np.ndarray,
    slope: float,
    cumulative: bool,
    binary: bool,
    design: np.ndarray,
    classes: np.ndarray,
    work: np.ndarray,
) -> np.ndarray:
    """Take `step`, shortened in place if it overshoots, and return the new gradient."""
    share = min(1.0, _LONGEST_STEP / np.sqrt(_inner(step, step)))
    room = parameters[0] - parameters[1]
    if cumulative and not binary and step[1] - step[0] > 0.9 * room:
        share = min(share, 0.9 * room / (step[1] - step[0]))  # the cut points must not cross
    start, gradient = parameters.copy(), step
    for _ in range(_SHORTENINGS):
        for j in range(step.size):
            parameters[j] = start[j] + share * step[j]
        gap = 0.0 if binary else np.exp(parameters[1] - parameters[0])
        gradient = score(parameters, gap, cumulative, design, classes, work)
        if _inner(step, gradient) > -0.5 * slope:
            break
        share /= 2
    for j in range(step.size):
        step[j] = parameters[j] - start[j]
    return gradient


@kernel
def _update_inverse(
    inverse: np.ndarray, step: np.ndarray, before: np.ndarray, after: np.ndarray
) -> None:
    """The BFGS update, from the gradients before and after a step."""
    change = np.empty(step.size)
    for j in range(step.size):
        change[j] = before[j] - after[j]
    curvature = _inner(step, change)
    if curvature > 0:
        image = _times(inverse, change)
        factor = 1 + _inner(change, image) / curvature
        for a in range(step.size):
            for b in range(step.size):
                mixed = step[a] * image[b] + image[a] * step[b]
                inverse[a, b] += (factor * step[a] * step[b] - mixed) / curvature


@kernel
def _invert(lower: np.ndarray, ridge: float) -> np.ndarray:
    """The inverse of a positive definite matrix, given as its lower triangle, by sweeping."""
    size = lower.shape[0]
    out = np.empty((size, size))
    for a in range(size):
        for b in range(a + 1):
            out[a, b] = out[b, a] = lower[a, b] + (ridge if a == b else 0.0)
    for k in range(size):
        pivot = max(out[k, k], ridge)
        out[k, k] = 1.0
        for b in range(size):
            out[k, b] /= pivot
        for a in range(size):
            if a != k:
                factor, out[a, k] = out[a, k], 0.0
                for b in range(size):
                    out[a, b] -= factor * out[k, b]
    return out


@kernel
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    out = np.empty(vector.size)
    for a in range(vector.size):
        out[a] = _inner(matrix[a], vector)
    return out


@kernel
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for j in range(a.size):
        total += a[j] * b[j]
    return total
