"""Connect to a Dask cluster, or start one on this machine, and carry on when its scheduler restarts."""

import asyncio
import concurrent.futures
import contextlib
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, TypeVar

from ...models.errors import ConurbError, InputError
from .local import LocalWorkers, StartFailed

if TYPE_CHECKING:
    from distributed import Client, Security

Done = TypeVar("Done")
CONNECT_SECONDS = 10
ANSWER_SECONDS = 60
RETURN_SECONDS = 60
"""How long a lost scheduler is waited for, unless CONURB_RECONNECT_SECONDS says otherwise."""
_MAX_WORKERS_A_CORE = 8


class SchedulerLost(ConurbError):
    def __init__(self, message: str = "Lost the scheduler.") -> None:
        super().__init__(message)


def available_cores() -> int:
    from dask.system import cpu_count

    return cpu_count()


@contextlib.contextmanager
def connect(
    scheduler: str | None = None, workers: int | None = None, meanwhile: Callable[[], None] = lambda: None
) -> Iterator["Client"]:
    """A client of the cluster at `scheduler`, whose TLS follows Dask's configuration.

    Without one, of a new cluster on loopback, which needs a key that only this process and its workers hold.
    `meanwhile` is called while those workers start.
    """
    if scheduler and workers:
        raise InputError("Give either a scheduler or a number of local workers, not both.")
    with _remote(scheduler) if scheduler else _local(workers, meanwhile) as client:
        yield client


def require_scheduler(client: "Client") -> None:
    """Raise SchedulerLost if the client's connection has broken."""
    # After a scheduler's orderly shutdown, a client still calls itself running.
    if client.status != "running" or client.scheduler_comm is None or client.scheduler_comm.closed():
        raise SchedulerLost


def start_call(
    client: "Client", method: Callable[..., Any], *arguments: Any, **options: Any
) -> concurrent.futures.Future[Any]:
    """Call a method of the client or of its scheduler, without waiting for the answer."""

    async def call() -> Any:
        return await method(*arguments, **options)  # on its own loop, a client's methods are coroutines

    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(call(), loop.asyncio_loop)


def ask(client: "Client", method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The answer to such a call. Unlike Dask's own waiting, this ends as soon as the scheduler is lost."""
    answer = start_call(client, method, *arguments, **options)
    try:
        for _ in range(10 * ANSWER_SECONDS):  # counted, since the clock runs on while this process is paused
            if concurrent.futures.wait([answer], 0.1).done:
                return answer.result()
            require_scheduler(client)
        raise SchedulerLost
    finally:
        answer.cancel()


def carry_on(client: "Client", work: Callable[["Client"], Done], note: Callable[[str], None]) -> Done:
    """`work(client)`. Whenever that raises SchedulerLost, it is called again with a new client."""
    owner = client.cluster
    address = client.scheduler.address if client.scheduler else ""
    with contextlib.ExitStack() as own_client:
        while True:
            try:
                return work(client)
            except SchedulerLost:
                own_client.close()
            closed = not address or (owner is not None and owner.status.name in ("closing", "closed"))
            seconds = 0 if closed else _return_seconds()
            if seconds:
                note(f"Lost the scheduler at {address}. Waiting up to {seconds:g} s for it to return.")
            client = _await_return(address, client.security, seconds, own_client)
            note("The scheduler is back.")


def _return_seconds() -> float:
    try:
        return float(os.environ.get("CONURB_RECONNECT_SECONDS", RETURN_SECONDS))
    except ValueError:
        raise InputError("CONURB_RECONNECT_SECONDS must be a number of seconds, such as 600.") from None


def _await_return(
    address: str, security: "Security", seconds: float, stack: contextlib.ExitStack
) -> "Client":
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(0.2)
        with contextlib.suppress(ConurbError):
            return stack.enter_context(_remote(address, security))
    raise SchedulerLost(
        f"Lost the scheduler at {address}, and it has not returned. "
        "What is finished so far is stored. Run the same command again to resume."
    )


@contextlib.contextmanager
def _remote(address: str, security: "Security | None" = None) -> Iterator["Client"]:
    with _quiet_dask():
        client = _reach(address, security)
        try:
            yield client
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                client.close(timeout=3)


def _reach(address: str, security: "Security | None" = None) -> "Client":
    from distributed import Client, Security, comm

    async def knock() -> None:
        arguments = (security or Security()).get_connection_args("client")
        await (await comm.connect(address, CONNECT_SECONDS, **arguments)).close()

    try:
        # A Client that fails to start hangs when it is collected. The thread is for notebooks' event loops.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(lambda: asyncio.run(knock())).result()
        return Client(address, timeout=ANSWER_SECONDS, security=security, set_as_default=False)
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
def _local(count: int | None, meanwhile: Callable[[], None]) -> Iterator["Client"]:
    most = _MAX_WORKERS_A_CORE * (os.cpu_count() or 1)
    if count is not None and count not in range(1, most + 1):
        raise InputError(f"This machine can run from 1 to {most} workers, not {count!r}.")
    # The workers start first, to do their imports while this process does its own.
    with contextlib.closing(LocalWorkers(int(count or available_cores()))) as workers, _quiet_dask():
        try:
            with workers.cluster(meanwhile) as client:
                yield client
        except StartFailed:
            raise ConurbError("A local worker could not start. Its error, if any, is above.") from None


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
