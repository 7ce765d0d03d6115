"""The cluster on this machine: a scheduler in this process, and worker processes that hold its key."""

import atexit
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from ..io.processes import start_python, stop_python
from .keys import local_key, security_of

if TYPE_CHECKING:
    from distributed import Client

LOCAL_CONFIG: dict[str, Any] = {
    # The driver finds the run at fault itself, so Dask need not try it on more workers.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}
FORKS = sys.platform == "linux"
"""Whether one process loads the libraries and forks all the workers. On macOS that is not safe."""
CALIBRATED = "--calibrated"
"""In place of a model's name: all that a calibration tries by default."""
_WORKER = f"{__package__}.local_worker"
_early: list["subprocess.Popen[bytes]"] = []


class StartFailed(Exception):
    pass


def start_early(model: str) -> None:
    """Let the next cluster's workers load their libraries, and that model, while this process loads its own."""
    _early.append(start_python(_WORKER, model))
    atexit.register(stop_python, _early[-1])


class LocalWorkers:
    """Worker processes that are replaced when they die, and end when this process does.

    Dask's own local workers import the user's script again, which starts the sweep anew in each of them
    unless it has a `__main__` guard.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._names = [list(range(count))] if FORKS else [[name] for name in range(count)]
        self._processes = [_early.pop() if _early else start_python(_WORKER) for _ in self._names]
        self._orders: dict[str, Any] = {}
        self._closed = threading.Event()
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def cluster(self, meanwhile: Callable[[], None]) -> Iterator["Client"]:
        """A client of a new scheduler on loopback, once all the workers have joined it."""
        import dask
        from distributed import Client, LocalCluster

        with dask.config.set(LOCAL_CONFIG):
            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                security=security_of(local_key()),
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=False,
            )
        # Dask puts a worker's scratch folder on its import path, and by default shares it among users.
        with cluster, tempfile.TemporaryDirectory(prefix="conurb-", ignore_cleanup_errors=True) as scratch:
            self._orders = {"scheduler": cluster.scheduler_address, "key": local_key(), "scratch": scratch}
            for index in range(len(self._processes)):
                self._tell(index)
            with Client(cluster, set_as_default=False) as client, contextlib.closing(self):
                meanwhile()
                while len(cluster.scheduler.running) < self._count:
                    if any(process.poll() is not None for process in self._processes):
                        raise StartFailed
                    time.sleep(0.005)
                threading.Thread(target=self._replace_dead, name="conurb-workers", daemon=True).start()
                yield client

    def close(self) -> None:
        with self._lock:
            self._closed.set()
        for process in self._processes:
            stop_python(process)

    def _replace_dead(self) -> None:
        while not self._closed.wait(0.2):
            # A machine that cannot start a process just now may be able to at the next try.
            with self._lock, contextlib.suppress(OSError):
                for index, process in enumerate(self._processes):
                    if process.poll() is not None and not self._closed.is_set():
                        stop_python(process)
                        self._processes[index] = start_python(_WORKER)
                        self._tell(index)

    def _tell(self, index: int) -> None:
        orders = self._orders | {"names": self._names[index], "path": list(map(os.fspath, sys.path))}
        if pipe := self._processes[index].stdin:
            with contextlib.suppress(OSError):  # it has died, which is noticed elsewhere
                pipe.write(json.dumps(orders | {"fork": FORKS}).encode() + b"\n")
                pipe.flush()
