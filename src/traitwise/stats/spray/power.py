"""What a surrogate is worth: large-sample efficiency over the marginal test, and power."""

from scipy import special


def relative_efficiency(
    correlation: float, n_both: float, n_surrogate_only: float, n_target_only: float = 0
) -> float:
    """The marginal estimate's variance over SPRAY's.

    The complete cases count 1 / (1 - pi rho²) times, where pi is the share of people with the
    surrogate who lack the target. People with only the target count once in both tests.
    """
    lacking = n_surrogate_only / (n_both + n_surrogate_only)
    effective = n_both / (1 - lacking * correlation**2) + n_target_only
    return effective / (n_both + n_target_only)


def t_test_power(noncentrality: float, degrees_of_freedom: float, level: float) -> float:
    """Two-sided power of a t-test whose statistic has this squared mean."""
    critical = float(special.stdtrit(degrees_of_freedom, level / 2)) ** 2
    if noncentrality > 100 * (critical + 10):  # scipy's series fails long after power reaches 1
        return 1.0
    return 1.0 - float(special.ncfdtr(1, degrees_of_freedom, noncentrality, critical))
