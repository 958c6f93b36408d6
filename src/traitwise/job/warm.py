"""Spare the jobs of a local run their imports, which take longer than most small jobs do.

One process loads the libraries and forks a child for each job. A thread of Snakemake's waits for
that child, which ends if Snakemake does. Without the server, as on a cluster, a job is a script.
"""

import atexit
import importlib
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from select import select
from typing import Any

from traitwise.job.execute import Job, execute, importing

_PRELOADED = ("traitwise.steps.genotypes", "traitwise.steps.tables", "scipy.linalg")
_LOADED_LATER = ["traitwise.steps.report.figures"]
"""While a job leaves a core free."""
_SHORT_JOB_SECONDS = 0.4
_serving: list[str] = []


@cache
def launch() -> str | None:
    """Begin to load the libraries, if that isn't under way. Returns the server's address."""
    if sys.platform != "linux" or os.environ.get("TRAITWISE_COLD_JOBS"):
        return None  # elsewhere, forking a process with these libraries isn't safe
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="traitwise")  # only ours to enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(address := os.path.join(folder, "jobs"))
        listener.listen()
        code = f"from {__name__} import serve; serve({listener.fileno()})"
        command = [sys.executable, "-P", "-c", code]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
        atexit.register(server.kill)
        return address
    return None


def start() -> None:
    """Serve the jobs that this process submits, until it ends."""
    _serving[:] = filter(None, [launch()])


def submit(job: Job) -> str | None:
    """Like `execute`, but None if there is no server."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(_serving[0])
        except (IndexError, OSError):
            return None
        try:
            connection.sendall(pickle.dumps(job))
            with connection.makefile("rb") as reply:
                return str(pickle.load(reply))
        except (EOFError, OSError):
            return "The job was interrupted or killed, perhaps for lack of memory."


def serve(descriptor: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when Snakemake does
    with socket.socket(fileno=descriptor) as listener:
        _preload()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so the system reaps the children
        watched: list[Any] = [listener, sys.stdin]
        while sys.stdin not in select(watched, [], [])[0]:
            with suppress(OSError, EOFError), listener.accept()[0] as connection:
                job = _fork_job(listener, connection)
                # A short job would end during an import, and the next would wait for that.
                while _LOADED_LATER and job.offered["threads"] == 1 and not _is_wanted(watched):
                    with importing():
                        importlib.import_module(_LOADED_LATER.pop())
        shutil.rmtree(os.path.dirname(listener.getsockname()), ignore_errors=True)
    os._exit(0)


def _is_wanted(watched: list[Any]) -> bool:
    return bool(select(watched, [], [], _SHORT_JOB_SECONDS)[0])


def _preload() -> None:
    with importing():
        for module in _PRELOADED:
            importlib.import_module(module)
        # Numba loads the rest of itself at the first call of a kernel.
        importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def _fork_job(listener: socket.socket, connection: socket.socket) -> Job:
    with connection.makefile("rb") as request:
        job: Job = pickle.load(request)
    # Imported here, a step is loaded once for all its jobs. The child reports any fault.
    with suppress(Exception), importing():
        job.function()
    if os.fork() == 0:
        try:
            listener.close()
            _run_child(job, connection)
        finally:
            os._exit(0)
    return job


def _run_child(job: Job, connection: socket.socket) -> None:
    def end_with_snakemake() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=end_with_snakemake, daemon=True).start()
    connection.sendall(pickle.dumps(execute(job)))
