"""Association tests for skewed, partly missing, unmeasured and correlated traits."""

__version__ = "0.1.0"
