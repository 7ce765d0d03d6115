"""Run a conurb command on Slurm jobs, which are replaced as their time runs out.

    python deploy/slurm/cluster.py --jobs 10 --cores 32 --memory 64GB --minutes 60 -- run sweep.toml

The command, such as run or serve, and Dask's scheduler stay on this machine. Whatever else your site needs goes
under jobqueue.slurm in Dask's configuration.
"""

import argparse
import contextlib
import logging
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask
from distributed import SchedulerPlugin
from distributed.security import Security

from conurb.ensemble.service.home import state_folder
from conurb.ensemble.service.keys import private_tls

try:
    from dask_jobqueue import SLURMCluster
except ModuleNotFoundError:
    sys.exit("Error: Running on Slurm needs the slurm extra: pip install 'conurb[slurm]'.")


def parse_arguments(words: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--jobs", type=int, required=True, help="jobs to keep queued or running")
    parser.add_argument("--cores", type=int, required=True, help="of each job; each gets a worker")
    parser.add_argument("--memory", required=True, help="of each job, such as 64GB")
    parser.add_argument("--minutes", type=int, default=60, help="the wall time of each job (default 60)")
    parser.add_argument(
        "--lifetime", type=float, help="seconds until a worker leaves (default: 90%% of the wall time)"
    )
    parser.add_argument("--partition")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network between the nodes, such as ib0")
    parser.add_argument(
        "--logs", default="slurm-logs", help="a folder that the nodes share (default slurm-logs)"
    )
    parser.add_argument("command", nargs="+", help="the conurb command, after --")
    arguments = parser.parse_args(words)
    if min(arguments.jobs, arguments.cores, arguments.minutes) < 1:
        parser.error("--jobs, --cores and --minutes must be at least 1")
    longest = 0.9 * 60 * arguments.minutes
    if arguments.lifetime is None:
        arguments.lifetime = longest
    if not 0 < arguments.lifetime <= longest:
        parser.error(
            f"--lifetime must be above 0 and at most {longest:g}, so that workers leave before Slurm kills them"
        )
    return arguments


@contextlib.contextmanager
def slurm_cluster(arguments: argparse.Namespace) -> Iterator[SLURMCluster]:
    """Other users can reach the nodes' ports, so the cluster has a key of its own, in the shared home folder."""
    state_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    site = dask.config.get("jobqueue.slurm")
    interface = arguments.interface or site["interface"]
    stagger = arguments.lifetime / 20  # so that they do not all leave at once
    lifetime = ["--lifetime", f"{arguments.lifetime - stagger:.2f}s", "--lifetime-stagger", f"{stagger:.2f}s"]
    with (
        tempfile.TemporaryDirectory(prefix="slurm-", dir=state_folder()) as keys,
        private_tls(Path(keys)),
        SLURMCluster(
            job_name="conurb",
            cores=arguments.cores,
            processes=arguments.cores,
            memory=arguments.memory,
            walltime=str(arguments.minutes),
            queue=arguments.partition,
            account=arguments.account,
            interface=interface,
            log_directory=arguments.logs,
            # -P, or a user's stats.py in the working folder would shadow a library.
            python=f"{shlex.quote(sys.executable)} -P",
            job_script_prologue=[
                *site["job-script-prologue"],
                'export DASK_DISTRIBUTED__WORKER__HTTP__ROUTES="[]"',
                "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
            ],
            worker_extra_args=[*site["worker-extra-args"], *lifetime, "--no-dashboard"],
            security=Security(),
            silence_logs=logging.CRITICAL,
            scheduler_options={
                "dashboard": False,
                "dashboard_address": "127.0.0.1:0",
                **({} if interface else {"host": socket.gethostname()}),
                **site["scheduler-options"],
            },
        ) as cluster,
    ):
        yield cluster


class Jobs(SchedulerPlugin):
    """Keeps a number of jobs queued or running. Dask's own scaling misses the end of a job of several workers."""

    def __init__(self, cluster: SLURMCluster, count: int, logs: str) -> None:
        self._cluster, self._count, self._logs = cluster, count, logs
        self._ended_unheard = 0
        cluster.scheduler.add_plugin(self)

    def add_worker(self, scheduler: object, worker: str) -> None:
        self._ended_unheard = 0

    def top_up(self) -> None:
        cluster = self._cluster
        submitted = {name: job.job_id for name, job in dict(cluster.workers).items()}
        listing = subprocess.run(
            ["squeue", "--me", "--noheader", "--format=%i"], capture_output=True, text=True
        )
        if listing.returncode:
            if not cluster.worker_spec:  # later on, the controller may only be busy
                raise RuntimeError(f"squeue failed: {listing.stderr.strip()}")
            print(f"squeue failed: {listing.stderr.strip()}", file=sys.stderr)
            return
        alive = {name for name, job_id in submitted.items() if job_id in listing.stdout.split()}
        ended = set(cluster.worker_spec) - alive
        self._ended_unheard += len(ended)
        if self._ended_unheard >= 3 * self._count and not cluster.scheduler.workers:
            raise RuntimeError(
                f"Jobs keep ending before their workers join. Their errors are in {self._logs}."
            )
        cluster.sync(self._replace, ended)

    async def _replace(self, ended: set[str]) -> None:
        await self._cluster.scale_down(ended)
        self._cluster.scale(jobs=self._count)
        await self._cluster  # raises what sbatch says


def main() -> int:
    arguments = parse_arguments()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.default_int_handler)
    dask.config.set({"distributed.scheduler.http.routes": []})
    with slurm_cluster(arguments) as cluster:
        jobs = Jobs(cluster, arguments.jobs, arguments.logs)
        jobs.top_up()
        conurb = [sys.executable, "-P", "-m", "conurb.ensemble.cli", *arguments.command]
        # In a session of its own, so that Ctrl-C reaches it once, from here, while it still has its cluster.
        command = subprocess.Popen(
            [*conurb, "--scheduler", cluster.scheduler_address], start_new_session=True
        )
        try:
            while True:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    return command.wait(min(30, arguments.lifetime / 10))
                jobs.top_up()
        finally:
            command.send_signal(signal.SIGINT)
            command.wait()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    except (RuntimeError, OSError, ValueError) as error:
        sys.exit(f"Error: {error}")
