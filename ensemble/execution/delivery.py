"""The worker's side of Dask: it holds a sweep's cargo and runs its batches."""

import pickle
from functools import cached_property

from distributed import WorkerPlugin, get_worker

from .batch import Result, run_batch
from .cargo import Cargo, differences


class Delivery(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, also to those that join later."""

    def __init__(self, cargo: Cargo) -> None:
        self._expected = (cargo.conurb_version, cargo.installed)
        self._packed = pickle.dumps(cargo)  # opened only by a worker that passes the check

    @cached_property
    def cargo(self) -> Cargo | None:
        return None if differences(*self._expected) else pickle.loads(self.__dict__.pop("_packed"))


def run_delivered(delivery: str, packed_batch: bytes) -> Result | None:
    """None from a worker that differs from the driver, and joined too lately to have been refused."""
    plugin = get_worker().plugins[delivery]
    assert isinstance(plugin, Delivery)
    return None if plugin.cargo is None else run_batch(plugin.cargo, pickle.loads(packed_batch))
