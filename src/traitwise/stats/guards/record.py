"""How a model says where it departed from its paper's test, and where that was not enough."""

from dataclasses import dataclass

AT_A_COST = "at some cost in power"
"""Part of the action of a guard that can lose power where the published test is valid."""


@dataclass(frozen=True)
class Guard:
    """A guard that acted. Models keep theirs in a list, `guards`, for the report to show."""

    name: str
    """A short label, such as "Unequal spread"."""
    subject: str
    """Whom it concerns: a trait, or a trait and a test."""
    reason: str
    """What the data showed, as a clause: "the residuals are skewed (skewness 2.1)"."""
    action: str
    """What was done, as a clause in the past tense that is the same for every subject."""
    citation: str = ""
    """The full reference of any paper that `action` cites."""

    def __str__(self) -> str:
        return f"For {self.subject}, {self.reason}, so {self.action}."


@dataclass(frozen=True)
class Untrusted:
    """A fault that no guard cures. It goes into the same list, and becomes a warning."""

    subject: str
    reason: str
    advice: str = ""
    """A sentence. Give one only if it is known to help and is not followed already."""

    def __str__(self) -> str:
        return (
            f"The p-values of {self.subject} can't be trusted: {self.reason}. {self.advice}".strip()
        )


Guards = list[Guard | Untrusted]
