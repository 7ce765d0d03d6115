"""Connect to a Dask cluster, or start one on this machine."""

import asyncio
import contextlib
import json
import logging
import os
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from ...models.errors import ConurbError, InputError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
_MAX_WORKERS_A_CORE = 8
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
LOCAL_CONFIG: dict[str, Any] = {
    # The driver finds the run at fault itself, so Dask need not try it on more workers.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def available_cores() -> int:
    from dask.system import cpu_count

    return cpu_count()


@contextlib.contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator["Client"]:
    """A client of the cluster at `scheduler`, or else of a new one on loopback. TLS follows Dask's config."""
    if scheduler and workers:
        raise InputError("Give either a scheduler or a number of local workers, not both.")
    with _remote(scheduler) if scheduler else _local(workers) as client:
        yield client


@contextlib.contextmanager
def _remote(address: str) -> Iterator["Client"]:
    with _quiet_dask():
        client = _reach(address)
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                client.close(timeout=3)


def _reach(address: str) -> "Client":
    from distributed import Client, Security, comm

    async def knock() -> None:
        await (
            await comm.connect(address, CONNECT_SECONDS, **Security().get_connection_args("client"))
        ).close()

    try:
        # A Client that fails to start hangs when it is collected. The thread is for notebooks' event loops.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(lambda: asyncio.run(knock())).result()
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot use the scheduler address {address!r}: {error}. Write tcp://HOST:8786, or "
            "tls://HOST:8786 with certificates in Dask's configuration."
        ) from None
    except (OSError, RuntimeError) as error:
        cause = str(error.__cause__ or error).rpartition(">: ")[2]  # without the connector's repr
        raise ConurbError(
            f"Cannot reach a Dask scheduler at {address} ({cause}). "
            "Check the address, and that the scheduler is running."
        ) from None


@contextlib.contextmanager
def _local(count: int | None) -> Iterator["Client"]:
    most = _MAX_WORKERS_A_CORE * (os.cpu_count() or 1)
    if count is not None and count not in range(1, most + 1):
        raise InputError(f"This machine can run from 1 to {most} workers, not {count!r}.")
    # The workers start first, to do their imports while this process does its own.
    with contextlib.closing(_Workers(int(count or available_cores()))) as workers, _quiet_dask():
        import dask
        from distributed import Client, LocalCluster

        with dask.config.set(LOCAL_CONFIG):
            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=False,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            workers.join(cluster.scheduler_address)
            try:
                while len(client.nthreads()) < len(workers.processes):
                    workers.check_started()
                    time.sleep(0.02)
                workers.keep_alive()
                yield client
            finally:
                workers.close()


class _Workers:
    """Worker processes that are replaced when they die, and end when this process does.

    Dask's own local workers import the user's script again, which starts the sweep anew in each of them
    unless it has a `__main__` guard.
    """

    def __init__(self, count: int) -> None:
        self.processes = [start_python("local_worker") for _ in range(count)]
        self._address = ""
        self._closed = threading.Event()
        self._lock = threading.Lock()

    def join(self, address: str) -> None:
        self._address = address
        for index in range(len(self.processes)):
            self._tell(index)

    def check_started(self) -> None:
        if any(process.poll() is not None for process in self.processes):
            raise ConurbError("A local worker could not start. Its error, if any, is above.")

    def keep_alive(self) -> None:
        threading.Thread(target=self._replace_dead, name="conurb-workers", daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
        for process in self.processes:
            stop_python(process)

    def _replace_dead(self) -> None:
        while not self._closed.wait(0.2):
            with self._lock:
                for index, process in enumerate(self.processes):
                    if process.poll() is not None and not self._closed.is_set():
                        stop_python(process)
                        self.processes[index] = start_python("local_worker")
                        self._tell(index)

    def _tell(self, index: int) -> None:
        if orders := self.processes[index].stdin:
            with contextlib.suppress(BrokenPipeError):
                orders.write(json.dumps({"scheduler": self._address, "path": sys.path}).encode() + b"\n")
                orders.flush()


def start_python(module: str, stdout: int = 2) -> "subprocess.Popen[bytes]":
    """Run a module of this package out of Ctrl-C's reach. What it prints goes to stderr, not among results."""
    # -P, or a user's stats.py or signal.py in the working folder would shadow a library.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.{module}"],
        stdin=subprocess.PIPE,
        stdout=stdout,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,
    )


def stop_python(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    if process.stdin:
        with contextlib.suppress(OSError):
            process.stdin.close()


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """The driver explains what matters, so Dask's logs and version warnings are noise."""
    from distributed.versions import VersionMismatchWarning

    warnings.filterwarnings("ignore", category=VersionMismatchWarning)
    names = (
        []
        if os.environ.get("CONURB_TRACEBACK")
        else ["distributed", "distributed.client", "asyncio", "tornado"]
    )
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
