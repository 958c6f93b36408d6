"""Run one workflow step from a Snakemake script: arguments, threads, the log and errors."""

import errno
import gc
import importlib
import inspect
import logging
import os
import resource
import sys
import time
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any

from traitwise.errors import InputError

FAILED = "FAILED: "
"""Starts the cause in a failed job's log."""
_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_log = logging.getLogger("traitwise")


def run(snakemake: Any) -> None:
    """Call `traitwise.steps.<params.step>` with the rule's values that its signature names."""
    # Steps spread their own work over `threads`; a pool inside each worker would multiply them.
    os.environ.update({f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS})
    logging.basicConfig(
        filename=snakemake.log[0],
        filemode="w",
        encoding="utf-8",
        format="%(asctime)s %(message)s",
        datefmt="%Y-%m-%d %H:%M:%S",
    )
    logging.captureWarnings(True)
    _log.setLevel(logging.INFO)
    start, mem_mb = time.monotonic(), snakemake.resources.get("mem_mb")
    try:
        _log.info("%s on %d thread(s)", snakemake.params.step, snakemake.threads)
        step = _import_step(snakemake.params.step)
        if "pyarrow" in sys.modules:
            sys.modules["pyarrow"].set_cpu_count(snakemake.threads)
        offered = {"threads": snakemake.threads, "mem_mb": mem_mb}
        for values in (snakemake.wildcards, snakemake.params, snakemake.input, snakemake.output):
            offered |= dict(values.items())
        step(**_arguments(step, offered))
    except Exception as error:
        _fail(error, snakemake.log[0])
    usage = resource.getrusage(resource.RUSAGE_SELF)
    _log.info(
        "Done: seconds=%.1f cpu_seconds=%.1f peak_mb=%d given_minutes=%s given_mb=%s",
        *(time.monotonic() - start, usage.ru_utime + usage.ru_stime, _peak_mb(usage.ru_maxrss)),
        *(snakemake.resources.get("runtime"), mem_mb),
    )
    _exit(0)


def _import_step(name: str) -> Callable[..., None]:
    module, _, function = name.rpartition(".")
    # Imports make millions of objects that live to the end: collecting them is wasted time.
    gc.disable()
    step = getattr(importlib.import_module(f"traitwise.steps.{module}"), function)
    gc.freeze()
    gc.enable()
    return typing.cast(Callable[..., None], step)


def _arguments(step: Callable[..., None], offered: dict[str, Any]) -> dict[str, Any]:
    from pydantic import TypeAdapter

    hints, arguments = typing.get_type_hints(step, include_extras=True), {}
    for name in inspect.signature(step).parameters.keys() & offered.keys():
        value = offered[name]
        if isinstance(value, list):
            # An optional input is absent as an empty list.
            value = None if not value and hints[name] == Path | None else list(value)
        if isinstance(value, str):
            value = [str(value)] if hints[name] == list[Path] else str(value)
        arguments[name] = TypeAdapter(hints[name]).validate_python(value)
    return arguments


def _peak_mb(fallback: int) -> int:
    """On Linux `ru_maxrss` can be the parent's, so the kernel's own figure comes first."""
    try:
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) // 1024
    except (OSError, IndexError):
        return fallback // (1 << 20 if sys.platform == "darwin" else 1024)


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


def _fail(error: Exception, log: str) -> None:
    cause = explain(error)
    logging.raiseExceptions = False  # the log may be on the full disk too
    if cause is None:
        _log.error("Traceback", exc_info=error)
        cause = f"{type(error).__name__}: {error}. This is a bug; {log} has the traceback."
    _log.error("%s%s", FAILED, cause)
    print(f"Error: {cause}", file=sys.stderr)
    _exit(1)


def _exit(status: int) -> None:
    """Skip the interpreter's slow teardown; every output is closed by now."""
    logging.shutdown()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def failures(logs: Path, since: float) -> list[str]:
    """The distinct causes in the logs of the jobs that have failed since a time."""
    causes: dict[str, Path] = {}
    for path in sorted(logs.rglob("*.log")):
        if path.stat().st_mtime >= since:
            _, found, cause = path.read_text("utf-8", "replace").partition(FAILED)
            if found:
                causes.setdefault(cause.strip(), path)
    return [f"{cause} (log: {path})" for cause, path in causes.items()]
