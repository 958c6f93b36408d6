"""Running one workflow step as a job."""

from traitwise.job.failures import explain, failures
from traitwise.job.script import run

__all__ = ["explain", "failures", "run"]
