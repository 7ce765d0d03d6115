"""The worker's side of Dask: it holds a sweep's payload, runs its batches, and stops those that are cancelled."""

import ctypes
import pickle
import sys
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from distributed import WorkerPlugin, get_worker

from .batch import Result, run_batch
from .isolation import is_loading
from .payload import Payload, differences

_lock = threading.Lock()
_running: dict[str, tuple[str, int]] = {}
"""The plugin's name and the thread of each task under way."""


@dataclass
class WorkerFault:
    """A batch did not run, through no fault of its runs."""

    worker: str
    error: str
    lacks_payload: bool = False


class _Cancelled(BaseException):
    """Like Ctrl-C, it passes the handlers that record a run's errors."""


class PayloadPlugin(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, also to those that join later."""

    def __init__(self, name: str, payload: Payload) -> None:
        self.name = name
        self.is_new = True
        self._expected = (payload.conurb_version, payload.installed)
        self._packed = pickle.dumps(payload)  # opened only by a worker that passes the check

    @cached_property
    def payload(self) -> Payload | None:
        if differences(*self._expected):
            return None
        payload = pickle.loads(self._packed)
        self._packed = b""
        return payload

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        # Dask only marks a task whose client has released it or died. Its thread would run to the end.
        if start == "executing" and finish == "released":
            _cancel(key)

    def teardown(self, worker: Any) -> None:
        for key, (name, _) in _running.copy().items():
            if name == self.name:
                _cancel(key)


def run_on_worker(name: str, packed_batch: bytes) -> Result | WorkerFault | None:
    """None if it was cancelled, or on a worker that differs from the driver and is not yet refused."""
    worker = get_worker()
    key = str(worker.get_current_task())
    plugin = worker.plugins.get(name)
    if not isinstance(plugin, PayloadPlugin):
        return WorkerFault(worker.address, "It was never sent the sweep.", lacks_payload=True)
    try:
        try:
            _running[key] = (name, threading.get_ident())
            if plugin.payload is None:
                return None
            batch = pickle.loads(packed_batch)
            if plugin.is_new and str(worker.name).endswith("-1") and not batch.isolated:  # a machine's second
                from .warmup import load_measures

                load_measures(batch.slices[0].order.measuring)
            plugin.is_new = False
            return run_batch(plugin.payload, batch)
        finally:
            with _lock:
                # Only a cancellation still on its way is called off. On Python 3.11, SetAsyncExc(None) with no
                # error pending slows the interpreter from then on, and hangs it under sys.setprofile.
                if _running.pop(key, None) is None and not isinstance(sys.exception(), _Cancelled):
                    _raise_in(threading.get_ident(), None)
    except _Cancelled:
        return None
    except Exception as error:
        return WorkerFault(worker.address, f"{type(error).__name__}: {error}")


def _cancel(key: str) -> None:
    """The thread stops when it is next in Python, to which kernels return about once a second."""
    with _lock:
        if not (task := _running.get(key)):
            return
        if is_loading(task[1]):  # half an import or a compilation would spoil the worker's later runs
            later = threading.Timer(0.2, _cancel, [key])
            later.daemon = True
            later.start()
        else:
            del _running[key]
            _raise_in(task[1], _Cancelled)


def _raise_in(thread: int, error: type[BaseException] | None) -> None:
    """None withdraws an error that the thread has not met yet."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error and ctypes.py_object(error))
