"""The largest inputs that traitwise accepts, and quick refusals beyond them."""

from traitwise.errors import InputError

SAMPLES = 5_000_000
VARIANTS = 500_000_000
DESIGN_COLUMNS = 1_000
TABLE_COLUMNS = 1_000_000
LINE_BYTES = 64 << 20
CONFIG_BYTES = 4 << 20
FAMILY_AXES_SAMPLES = 50_000
"""Up to this size, a mixed model of people who are all related calibrates each variant."""


def require(count: int, limit: int, what: str, source: object, remedy: str = "") -> None:
    """Refuse `count` things of the kind `what` in `source` if they are more than `limit`."""
    if count > limit:
        message = f"{source}: {count:,} {what}, more than the limit of {limit:,}. {remedy}"
        raise InputError(message.strip())


def require_memory(needed_bytes: float, mem_mb: float | None, what: str, remedy: str = "") -> None:
    """Refuse, before allocating, what would not fit in the job's memory (None: no limit)."""
    needed_mb = needed_bytes / 2**20
    if mem_mb is not None and needed_mb > mem_mb:
        raise InputError(
            f"{what} needs about {needed_mb:,.0f} MB, but the job has {mem_mb:,.0f} MB. "
            f"Raise mem_mb for this rule (--set-resources RULE:mem_mb=...). {remedy}".strip()
        )


def outcomes_per_batch(n_samples: int, n_variants: int) -> int:
    """How many a mixed model fits at once in 5 GB, at a kilobyte per person and per variant."""
    return max(1, min(5_000_000 // (n_samples + n_variants), 32))
