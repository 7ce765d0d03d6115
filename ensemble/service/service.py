"""What a service does, whoever asks: the API or the dashboard."""

import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from ...models.errors import ConurbError, InputError
from ..archive.archive import Archive
from ..archive.edits import edit_warnings
from ..sweep.checks import require_local_memory, sweep_warnings
from ..sweep.sweep import Sweep, build_sweep
from .confinement import ConfinedSources
from .ledger import Entry, Ledger
from .limits import Limits, check_size
from .runner import Connect, Runner, count_runs, prepare_job


class Busy(ConurbError):
    pass


class Service:
    """Runs sweeps while its `with` block lasts. Any thread may call it; `submit` and `cancel` wait for disks.

    `folder` keeps its sweeps between starts. With `local`, the workers have only this machine's memory.
    """

    def __init__(
        self,
        archive: Archive,
        folder: Path,
        connect: Connect,
        note: Callable[[str], None],
        *,
        data: Path | None = None,
        limits: Limits | None = None,
        local: bool = False,
    ) -> None:
        self.archive = archive
        self.limits = limits or Limits()
        self._data = data
        self._local = local
        self._note = note
        self._ledger = Ledger(folder / "sweeps", note)
        if not archive._folder.exists():
            self._ledger.forget_ended()  # their runs went with the archive that was here
        self._runner = Runner(archive, self._ledger, connect, note)
        self._admitting = threading.Lock()

    def __enter__(self) -> Self:
        self._runner.start()
        try:
            self._runner.tried.wait()
            if self._runner.refusal:
                raise self._runner.refusal
        except BaseException:
            self._runner.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._runner.stop()

    @property
    def alive(self) -> bool:
        return self._runner.alive

    def submit(self, definition: dict[str, Any], relative_to: str = "") -> str:
        """Start a sweep, unless it is under way, and return its id. From here on a restart resumes it."""
        sweep = self._build(definition, relative_to)
        if self._ledger.unfinished(sweep.id):
            return sweep.id
        self._require_room()
        warnings = sweep_warnings(sweep) + edit_warnings(sweep, self.archive._folder)
        job = prepare_job(sweep, self.archive)
        models, points = ", ".join(sweep._references), len(sweep._points)
        entry = Entry(sweep.id, sweep.name, models, points, len(sweep), sweep._definition, warnings)
        count_runs(entry, job)
        with self._admitting:
            if not self._ledger.unfinished(sweep.id):
                self._require_room()
                self._ledger.add(entry)
                self._note(f"Sweep {sweep.id} submitted: {sweep.name}, {entry.runs:,} runs.")
                self._runner.add(entry, job)
        return sweep.id

    def cancel(self, sweep_id: str) -> dict[str, Any]:
        """Stop a sweep for good, keeping its finished runs. One that has ended stays as it is."""
        entry = self._ledger.find(sweep_id)
        if self._ledger.move(entry, "cancelled"):
            self._note(f"Sweep {entry.sweep_id} cancelled.")
        return entry.describe()

    def sweep(self, sweep_id: str) -> dict[str, Any]:
        return self._ledger.find(sweep_id).describe()

    def sweeps(self) -> list[dict[str, Any]]:
        return [entry.describe() for entry in self._ledger.entries()]

    def states(self) -> dict[str, str]:
        return {entry.sweep_id: entry.state for entry in self._ledger.entries()}

    def describe(self) -> dict[str, Any]:
        runner = self._runner
        return {
            "version": version("conurb"),
            "archive": self.archive.location,
            "data": self._data and str(self._data),
            "connected": runner.connected,
            "threads": runner.threads,
            "problem": runner.problem,
            "limits": asdict(self.limits),
        }

    def _build(self, definition: Any, relative_to: str) -> Sweep:
        if not isinstance(definition, Mapping):
            raise InputError('A sweep is an object with the keys of a sweep file, such as {"model": "dla"}.')
        sources = ConfinedSources(self.archive._folder.store, self._data, relative_to)
        definition = _plain_data(definition)
        check_size(definition, sources, self.limits)
        sweep = build_sweep(definition, sources)
        if self._local:
            require_local_memory(sweep)
        return sweep

    def _require_room(self) -> None:
        if sum(entry.unfinished for entry in self._ledger.entries()) >= self.limits.sweeps:
            raise Busy(
                f"The service has its limit of {self.limits.sweeps} unfinished sweeps. Wait, or cancel one."
            )


def _plain_data(definition: Mapping[str, Any]) -> dict[str, Any]:
    """Only what can be written down for a restart."""
    try:
        return json.loads(json.dumps(definition, ensure_ascii=False, allow_nan=False).encode())
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"A sweep must be plain data, with finite numbers and valid text: {error}."
        ) from None
