"""An archive's files: its format mark and its logs."""

import json
import uuid

import pyarrow as pa

from ...models.errors import InputError
from .log import Log, Part, retrying
from .schema import unify
from .store import open_store

FORMAT = 1
MARK = "format.json"


class Folder:
    """A location that does not exist yet is an empty archive. The first write creates it."""

    def __init__(self, location: str) -> None:
        self.location = location
        self.store = open_store(location)
        self.runs = Log(self.store, "runs")
        self.additions = Log(self.store, "additions")
        """Rows for runs that were measured again later, with other measures or snapshots."""
        self.sweeps = Log(self.store, "sweeps")
        self.failures = Log(self.store, "failures")
        self.studies = Log(self.store, "studies")
        """The results of calibrations and forecasts."""
        self.logs = [self.runs, self.additions, self.sweeps, self.failures, self.studies]
        self._id: str | None = None
        self.exists()

    def revision(self) -> tuple[str | None, tuple[tuple[Part, ...], ...]]:
        """The archive's id and each log's files. It changes whenever the content does."""
        return self._id if self.exists() else None, tuple(tuple(log.parts()) for log in self.logs)

    def run_columns(self) -> pa.Schema:
        """The columns of the runs and their additions, which queries read as one table."""
        return retrying(lambda: unify(log.schema(log.parts()) for log in (self.runs, self.additions)))

    def exists(self) -> bool:
        """Raises if something other than an archive of a known format is there."""
        names = [name for name in self.store.list("") if not name.startswith(".") and name != "lost+found"]
        if not names:
            return False
        try:
            with self.store.open(MARK) as file:
                mark = json.load(file)
            if (found := mark["format"]) <= FORMAT:
                if mark.get("id") != self._id:  # deleted and begun anew, so the files' names are used again
                    self._id = mark.get("id")
                    for log in self.logs:
                        log.forget()
                return True
        except FileNotFoundError:
            raise InputError(
                f"{self.location} is not a conurb archive: it holds {names[0]!r} but no {MARK}. "
                "Name an archive, or a new or empty folder."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f'{self.store.path(MARK)} is damaged. For format 1 it holds {{"format": 1}}.'
            ) from None
        raise InputError(
            f"{self.location} has archive format {found}, and this conurb reads up to {FORMAT}. Upgrade conurb."
        )

    def create(self) -> None:
        if not self.exists():
            mark = json.dumps({"format": FORMAT, "id": uuid.uuid4().hex})
            self.store.create(MARK, lambda file: file.write(f"{mark}\n".encode()))

    def tidy(self) -> None:
        """Compact, and finish what a killed writer left undone."""
        for log in self.logs:
            log.compact()
        self.store.remove_abandoned()
