"""Files that appear whole or not at all, and never change: on disk or in an object store."""

import contextlib
import errno
import os
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from ...models.errors import InputError

Write = Callable[[IO[bytes]], object]
STAGING = ".staging"
_ABANDONED_SECONDS = 3600


class LocalStore:
    filesystem: Any = None
    """An fsspec file system, where the files are not local."""

    def __init__(self, location: str) -> None:
        self.root = str(Path(location).expanduser().absolute())

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def list(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(self.path(folder)))
        except FileNotFoundError:
            return []
        except NotADirectoryError:
            raise InputError(f"{self.root} is a file, and an archive is a folder.") from None

    def open(self, name: str) -> IO[bytes]:
        return open(self.path(name), "rb")

    def size(self, name: str) -> int:
        return os.path.getsize(self.path(name))

    def create(self, name: str, write: Write) -> bool:
        """Write a new file. False, with nothing changed, if the name is taken."""
        target, staged = Path(self.path(name)), Path(self.path(f"{STAGING}/{uuid.uuid4().hex}"))
        staged.parent.mkdir(parents=True, exist_ok=True)
        target.parent.mkdir(exist_ok=True)
        try:
            with staged.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            return _publish(staged, target)
        finally:
            staged.unlink(missing_ok=True)

    def remove(self, name: str) -> None:
        # Windows refuses while a reader has the file open; the next tidying gets it.
        with contextlib.suppress(FileNotFoundError, PermissionError):
            os.remove(self.path(name))

    def remove_abandoned(self) -> None:
        """Remove what killed writers left half written."""
        for name in self.list(STAGING):
            with contextlib.suppress(FileNotFoundError):
                if time.time() - os.path.getmtime(self.path(f"{STAGING}/{name}")) > _ABANDONED_SECONDS:
                    self.remove(f"{STAGING}/{name}")


def _publish(staged: Path, target: Path) -> bool:
    try:
        os.link(staged, target)  # unlike a rename, this cannot replace a rival's file
    except FileExistsError:
        return False
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL):
            raise
        from filelock import FileLock

        with FileLock(staged.parent.parent / ".lock"):  # a file system without hard links
            if target.exists():
                return False
            staged.rename(target)
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    return True


class S3Store:
    """S3-compatible storage that honours conditional writes."""

    def __init__(self, location: str) -> None:
        try:
            import s3fs
        except ImportError:
            raise InputError("An archive on S3 needs the s3 extra: pip install '.[s3]'.") from None
        self.filesystem = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
        self.root = location.removeprefix("s3://").rstrip("/")

    def path(self, name: str) -> str:
        return f"{self.root}/{name}".rstrip("/")

    def list(self, folder: str) -> list[str]:
        try:
            paths = self.filesystem.ls(self.path(folder), detail=False)
        except FileNotFoundError:
            return []
        return sorted(path.rpartition("/")[2] for path in paths if path.rstrip("/") != self.path(folder))

    def open(self, name: str) -> IO[bytes]:
        return self.filesystem.open(self.path(name), "rb", cache_type="none")

    def size(self, name: str) -> int:
        return self.filesystem.size(self.path(name))

    def create(self, name: str, write: Write) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            with open(f"{folder}/staged", "wb") as file:
                write(file)
            try:
                self.filesystem.put_file(f"{folder}/staged", self.path(name), mode="create")
            except FileExistsError:
                return False
        return True

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.filesystem.rm_file(self.path(name))

    def remove_abandoned(self) -> None:
        """An unfinished upload leaves no object."""


Store = LocalStore | S3Store


def open_store(location: str) -> Store:
    if location.startswith("s3://"):
        return S3Store(location)
    if "://" in location:
        raise InputError(f"An archive is a folder or s3://BUCKET/PREFIX, not {location!r}.")
    return LocalStore(location)
