"""Workers of the local cluster. The process loads its libraries, then reads one line of orders from stdin."""

import asyncio
import gc
import json
import logging
import os
import shutil
import sys
import time
import traceback
from typing import Any, NoReturn

from ..io.processes import end_with, watch_process
from .keys import security_of
from .local import CALIBRATED, LOCAL_CONFIG
from .startup import load_libraries

_COULD_NOT_START = 3


async def _work(orders: dict[str, Any], name: int) -> None:
    import dask
    from distributed import Worker

    dask.config.set(LOCAL_CONFIG)
    worker = Worker(
        orders["scheduler"],
        host="127.0.0.1",
        security=security_of(orders["key"]),
        name=f"local-{os.getpid()}-{name}",
        local_directory=orders["scratch"],
        nthreads=1,
        memory_limit=0,  # a run may use the whole machine, and the driver sees that runs fit together
        dashboard=False,
    )
    async with worker:
        await worker.finished()


def _be_worker(orders: dict[str, Any], name: int, owner: int) -> NoReturn:
    status = _COULD_NOT_START
    try:
        end_with(owner)
        asyncio.run(_work(orders, name))
        status = 0
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)


def _fork_workers(orders: dict[str, Any], owner: int) -> None:
    """Keep a worker of each name running. This process has no other thread, so it can fork safely."""
    owner_runs, me = watch_process(owner), os.getpid()
    workers: dict[int, int] = {}
    while owner_runs():
        for name in set(orders["names"]) - set(workers.values()):
            workers[os.fork() or _be_worker(orders, name, me)] = name
        time.sleep(0.1)
        while workers and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            workers.pop(ended[0], None)
            if os.waitstatus_to_exitcode(ended[1]) == _COULD_NOT_START:
                return
    shutil.rmtree(orders["scratch"], ignore_errors=True)  # the owner was killed


def _main(owner: int, models: list[str]) -> None:
    gc.disable()  # imports make little garbage, and looking for it is slow
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")  # no thread before the fork
    load_libraries()
    from distributed.versions import get_versions

    from ...models.registry import calibrated_models
    from . import plugin, warmup  # noqa: F401

    warmup.start_numba()
    for model in calibrated_models() if models == [CALIBRATED] else models:
        warmup.load_cached(model)
    get_versions()  # which each worker would look up for itself
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    if not (line := sys.stdin.buffer.readline()):
        return
    orders = json.loads(line)
    sys.path += [folder for folder in orders["path"] if folder not in sys.path]
    if not os.environ.get("CONURB_TRACEBACK"):
        logging.disable()
    if orders["fork"]:
        _fork_workers(orders, owner)
    else:
        _be_worker(orders, orders["names"][0], owner)


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2:])
    os._exit(0)
