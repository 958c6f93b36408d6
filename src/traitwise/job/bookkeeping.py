"""Keep Snakemake's own time in proportion to the run.

Each time that it chooses a job, Snakemake looks up the size of every input of every ready job. When
a job ends, it examines every input once for each output. With 1,000 traits those took as long as
the jobs did. After the last job, it waits for a timer that it no longer needs. The replacements
give the same answers, and a Snakemake that lacks these methods is left as it is.
"""

import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def shorten() -> None:
    """Call before the first job is chosen."""
    with suppress(ImportError, AttributeError):
        from snakemake.io import _IOFile
        from snakemake.scheduling.job_scheduler import JobScheduler

        _size_inputs_once(JobScheduler)
        _skip_large_inputs(_IOFile)
        _end_without_timers(JobScheduler)


def _size_inputs_once(scheduler: Any) -> None:
    usual = scheduler.update_input_sizes

    async def update_input_sizes(self: Any, jobs: Iterable[Any]) -> None:
        if (sizes := getattr(self, "_input_sizes", None)) is None:
            await usual(self, jobs)
            return
        sized = vars(self).setdefault("_sized_jobs", set())
        for job in set(jobs) - sized:  # a ready job's inputs are finished
            sized.add(job)
            for path in job.input:
                if path not in sizes:
                    sizes[path] = await path.size() if await path.exists() else None

    scheduler.update_input_sizes = update_input_sizes


def _end_without_timers(scheduler: Any) -> None:
    usual = scheduler._schedule_reevalutation

    def start_timer(self: Any, delay: float) -> None:
        # A thread that a daemon starts is one too, and holds up no exit.
        threading.Thread(target=usual, args=(self, delay), daemon=True).start()

    scheduler._schedule_reevalutation = start_timer


def _skip_large_inputs(file: Any) -> None:
    usual = file.is_checksum_eligible

    async def is_checksum_eligible(self: Any, threshold: int) -> bool:
        with suppress(OSError):
            if os.stat(self).st_size > threshold:
                return False
        return bool(await usual(self, threshold))

    file.is_checksum_eligible = is_checksum_eligible
