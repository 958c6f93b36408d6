"""Spare the jobs of a local run their imports, which take longer than most small jobs do.

One process loads the libraries and forks a child for each job. A job's script waits for its child,
and each ends if the other does, so Snakemake still sees one process per job. Without the server, as
on a cluster, a job runs in its own process.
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
from select import select
from typing import Any

from traitwise.job.execute import Job, execute, importing

_ADDRESS = "TRAITWISE_JOB_SERVER"
_PRELOADED = (
    "traitwise.steps.tables",
    "traitwise.steps.int_tests",
    "traitwise.steps.report.figures",
    "pysam.libctabix",
    "scipy.linalg",
)


def start() -> None:
    """Serve the jobs that this process starts, until it ends."""
    if sys.platform != "linux" or os.environ.get("TRAITWISE_COLD_JOBS"):
        return  # elsewhere, forking a process with these libraries isn't safe
    with suppress(OSError):
        address = os.path.join(tempfile.mkdtemp(prefix="traitwise"), "jobs")  # only ours to enter
        code = f"from {__name__} import serve; serve()"
        environment = os.environ | {_ADDRESS: address}
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", code], stdin=subprocess.PIPE, env=environment
        )
        atexit.register(server.communicate)
        os.environ[_ADDRESS] = address


def submit(job: Job) -> str | None:
    """Like `execute`, but None if no server is ready."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[_ADDRESS])
        except (KeyError, OSError):
            return None
        try:
            connection.sendall(pickle.dumps(job))
            with connection.makefile("rb") as reply:
                return str(pickle.load(reply))
        except (EOFError, OSError):
            return "The job was killed, perhaps for lack of memory."


def serve() -> None:
    address = os.environ[_ADDRESS]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when Snakemake does
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so the system reaps the children
    try:
        with socket.socket(socket.AF_UNIX) as listener, suppress(OSError):
            _preload()
            listener.bind(address)
            listener.listen()
            _accept_until_input_ends(listener)
    finally:
        shutil.rmtree(os.path.dirname(address), ignore_errors=True)
    os._exit(0)


def _preload() -> None:
    with importing():
        for module in _PRELOADED:
            importlib.import_module(module)
        # Numba loads the rest of itself at the first call of a kernel.
        importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def _accept_until_input_ends(listener: socket.socket) -> None:
    watched: list[Any] = [listener, sys.stdin]
    while sys.stdin not in select(watched, [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                try:
                    listener.close()
                    _run_child(connection)
                finally:
                    os._exit(0)


def _run_child(connection: socket.socket) -> None:
    def end_with_the_script() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with connection.makefile("rb") as request:
        job = pickle.load(request)
    threading.Thread(target=end_with_the_script, daemon=True).start()
    connection.sendall(pickle.dumps(execute(job)))
