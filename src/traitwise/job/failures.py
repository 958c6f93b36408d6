"""Why a job failed, in words for the terminal."""

import errno
from pathlib import Path

from traitwise.errors import InputError

FAILED = "FAILED: "
"""Starts the cause in a failed job's log."""


def explain(error: Exception) -> str | None:
    """The cause and remedy of an error that is not a bug."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The job ran out of memory. Raise its `mem_mb` with --set-resources."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"The disk is full or over quota ({error}). No result is damaged: "
            "free some space and run again to resume."
        )
    return f"A file could not be read or written: {error}" if isinstance(error, OSError) else None


def failures(logs: Path, since: float) -> list[str]:
    """The distinct causes in the logs of the jobs that have failed since a time."""
    causes: dict[str, Path] = {}
    for path in sorted(logs.rglob("*.log")):
        if path.stat().st_mtime >= since:
            _, found, cause = path.read_text("utf-8", "replace").partition(FAILED)
            if found:
                causes.setdefault(cause.strip(), path)
    return [f"{cause} (log: {path})" for cause, path in causes.items()]
