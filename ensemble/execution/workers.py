"""The cluster's workers: which of them may work, and how much they can hold."""

import concurrent.futures
import hashlib
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from distributed import Client

from ...models.errors import ConurbError
from .cluster import SchedulerLost, ask, require_scheduler, start_call

MEMORY = "conurb-memory"
_GREETING_SECONDS = 60
"""Greetings are repeated, since a new worker may take the address of an old one."""


@dataclass(frozen=True)
class WorkerInfo:
    name: str
    threads: int
    memory: int
    host: str
    host_memory: int
    differences: list[str]


class WorkerPool:
    def __init__(self, client: Client, note: Callable[[str], None]) -> None:
        self._client = client
        self._note = note
        self._version = version("conurb")
        self._members: dict[str, WorkerInfo] = {}
        self._models: dict[str, int] = {}
        self._noted: set[str] = set()
        self._next_call = 0.0
        self._scheduler_id: str | None = None
        self._greetings: dict[str, concurrent.futures.Future[Any]] = {}
        self._greeted_at: dict[str, float] = {}
        self._count()

    @property
    def permit(self) -> str:
        """A Dask resource that only accepted workers have."""
        expected = repr([self._version, sorted(self._models.items())])
        return f"conurb-{hashlib.sha256(expected.encode()).hexdigest()[:8]}"

    @property
    def accepted(self) -> list[str]:
        """The addresses of the workers that may work."""
        return [address for address, member in self._members.items() if not member.differences]

    def expect(self, models: dict[str, int]) -> None:
        """Accept only the workers that have these versions of these models, from the next update on."""
        if models != self._models:
            # If less is asked, the accepted workers stay so, and a service stays healthy as a sweep ends.
            kept = self.accepted if models.items() <= self._models.items() else []
            self._members = {address: self._members[address] for address in kept}
            self._models, self._next_call = models, 0.0
            self._greetings, self._greeted_at = {}, {}

    def update(self, now: bool = False) -> None:
        """Greet the workers that have joined, about once a second. The first call and `now` wait for answers."""
        if not now and time.monotonic() < self._next_call:
            return
        client = self._client
        identity = ask(client, client.scheduler.identity, n_workers=0)["id"]
        # A client reconnects by itself, to a scheduler that knows nothing of what the last one was sent.
        if self._scheduler_id not in (None, identity):
            raise SchedulerLost
        first, self._scheduler_id = self._scheduler_id is None, identity
        self._greet(ask(client, client.scheduler.ncores), wait=now or first)
        self._count()
        self._next_call = time.monotonic() + (0.1 if self._greetings else 1)
        if self.refusals and not self.threads and not self._greetings:
            raise ConurbError(
                f"No worker can be used: {'; '.join(self.refusals[:5])}. Install the same versions everywhere."
            )
        for refusal in sorted(set(self.refusals) - self._noted):
            self._note(f"Refused a worker: {refusal}.")
            self._noted.add(refusal)

    def _greet(self, addresses: Collection[str], wait: bool) -> None:
        """One call a worker, since one that has just died keeps its caller waiting for half a minute."""
        client, arguments = self._client, (self._version, self._models, self.permit, MEMORY)
        for known in (self._members, self._greetings, self._greeted_at):
            for address in [address for address in known if address not in addresses]:
                del known[address]
        for address in addresses:
            due = self._greeted_at.get(address, -math.inf) + _GREETING_SECONDS < time.monotonic()
            if due and address not in self._greetings:
                self._greetings[address] = start_call(
                    client, client.run, _greeting(), *arguments, workers=[address], on_error="ignore"
                )
        for _ in range(100 if wait else 0):
            if not concurrent.futures.wait(self._greetings.values(), 0.1).not_done:
                break
            require_scheduler(client)
        for address, greeting in list(self._greetings.items()):
            if greeting.done():
                del self._greetings[address]
                if not (greeting.cancelled() or greeting.exception()) and address in greeting.result():
                    self._members[address] = WorkerInfo(**greeting.result()[address])
                    self._greeted_at[address] = time.monotonic()

    def _count(self) -> None:
        accepted = [member for member in self._members.values() if not member.differences]
        self.refusals = [
            f"{m.name} {' and '.join(m.differences)}" for m in self._members.values() if m.differences
        ]
        self.threads = sum(member.threads for member in accepted)
        self.largest_memory = max((member.memory for member in accepted), default=0)
        hosts = defaultdict(list)
        for member in accepted:
            hosts[member.host].append(member)
        usable = [
            (min(group[0].host_memory, sum(m.memory for m in group)), group) for group in hosts.values()
        ]
        self.total_memory = sum(memory for memory, _ in usable)
        shares = [memory // sum(m.threads for m in group) for memory, group in usable]
        self.memory_share = min([*shares, *(m.memory // m.threads for m in accepted)], default=0)
        """What a run may take without regard to the others."""


def _greeting() -> Callable[..., Any]:
    # A nested function is pickled by value, so it also runs on a worker without conurb.
    async def greet(
        wanted: str, models: dict[str, int], permit: str, memory_name: str, dask_worker: Any
    ) -> Any:
        import socket

        from distributed.system import MEMORY_LIMIT

        try:
            from conurb.ensemble.execution.payload import differences

            found = differences(wanted, models)
        except ImportError as error:
            found = [f"lacks conurb {wanted} ({error})"]
        memory = dask_worker.memory_manager.memory_limit or MEMORY_LIMIT
        offered = {} if found else {permit: 1_000_000, memory_name: memory}
        if missing := {k: v for k, v in offered.items() if k not in dask_worker.state.total_resources}:
            await dask_worker.set_resources(**missing)
        name = dask_worker.address if dask_worker.name == dask_worker.address else None
        return {
            "name": name or f"{dask_worker.name} at {dask_worker.address}",
            "threads": dask_worker.state.nthreads,
            "memory": memory,
            "host": socket.gethostname(),
            "host_memory": MEMORY_LIMIT,
            "differences": found,
        }

    return greet
