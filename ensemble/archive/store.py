"""Files that appear whole or not at all, and never change: on disk or in an object store."""

import contextlib
import errno
import io
import os
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from ...models.errors import InputError

Write = Callable[[IO[bytes]], object]
STAGING = ".staging"
_ABANDONED_SECONDS = 3600
_PROBE = ".conditional-writes"
_WHOLE_BYTES = 2**20
"""An object up to this size is fetched in one request."""


class LocalStore:
    filesystem: Any = None
    """An fsspec file system, where the files are not local."""

    def __init__(self, location: str) -> None:
        self.root = str(Path(location).expanduser().absolute())
        try:
            self.root.encode()
        except UnicodeEncodeError:  # DuckDB could not name its files
            raise InputError(f"The archive's path {self.root!r} is not UTF-8. Choose another.") from None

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
    """S3-compatible storage that honours conditional writes. Its faults are raised as numbered OSErrors."""

    def __init__(self, location: str) -> None:
        try:
            import s3fs
        except ImportError:
            raise InputError("An archive on S3 needs the s3 extra: pip install 'conurb[s3]'.") from None
        self.root = location.removeprefix("s3://").rstrip("/")
        if not re.fullmatch(r"[\w.-]+(/[^/?]+)*", self.root):
            raise InputError(f"An archive on S3 is s3://BUCKET/PREFIX, not {location!r}.")
        # Readers ask for the ranges that they need, so reading ahead would only fetch unwanted columns.
        self.filesystem = s3fs.S3FileSystem(
            use_listings_cache=False, skip_instance_cache=True, default_cache_type="none"
        )
        self._conditions_hold = False

    def path(self, name: str) -> str:
        return f"{self.root}/{name}".rstrip("/")

    def list(self, folder: str) -> list[str]:
        bucket, _, key = f"{self.path(folder)}/".partition("/")
        request, names = {"Bucket": bucket, "Prefix": key, "Delimiter": "/"}, []
        while True:
            try:
                with self._explaining():
                    page = self.filesystem.call_s3("list_objects_v2", **request)
            except FileNotFoundError:
                raise InputError(f"There is no S3 bucket {bucket!r}. Create it first.") from None
            names += [entry["Key"] for entry in page.get("Contents", [])]
            names += [entry["Prefix"] for entry in page.get("CommonPrefixes", [])]
            if not page.get("IsTruncated"):
                return sorted({name.removeprefix(key).rstrip("/") for name in names} - {""})
            request["ContinuationToken"] = page["NextContinuationToken"]

    def open(self, name: str) -> IO[bytes]:
        def read(start: int, stop: int) -> bytes:
            with self._explaining():
                return (
                    self.filesystem.cat_file(self.path(name), start=start, end=stop) if start < stop else b""
                )

        size = self.size(name)
        return io.BytesIO(read(0, size)) if size <= _WHOLE_BYTES else io.BufferedReader(_Ranges(read, size))

    def size(self, name: str) -> int:
        with self._explaining():
            return self.filesystem.size(self.path(name))

    def create(self, name: str, write: Write) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            staged = Path(folder, "staged")
            staged.touch()
            # A store that ignores the condition would let one writer replace another's runs unnoticed.
            if not self._conditions_hold and self._put(staged, _PROBE) and self._put(staged, _PROBE):
                raise InputError(
                    f"The storage of s3://{self.root} ignores conditional writes (If-None-Match), so runs "
                    "could be lost there. Upgrade it, or keep the archive in a folder."
                )
            self._conditions_hold = True
            with staged.open("wb") as file:
                write(file)
            return self._put(staged, name)

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError), self._explaining():
            self.filesystem.rm_file(self.path(name))

    def remove_abandoned(self) -> None:
        """An unfinished upload leaves no object."""

    def _put(self, staged: Path, name: str) -> bool:
        with self._explaining():
            for tries_left in reversed(range(10)):
                try:
                    self.filesystem.put_file(str(staged), self.path(name), mode="create")
                    break
                except OSError as error:
                    # s3fs knows a taken name only by a detail that some stores leave out.
                    code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
                    if isinstance(error, FileExistsError) or code == "PreconditionFailed":
                        return False
                    if code != "ConditionalRequestConflict" or not tries_left:
                        raise
                    time.sleep(0.2)  # a rival's write to this name is under way, and may yet fail
        return True

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise
        except Exception as error:
            raise self.outage(getattr(error, "strerror", None) or error) from error

    def outage(self, cause: object) -> OSError:
        """Without a number, a network's fault would pass for a damaged file."""
        return OSError(
            errno.EIO,
            f"S3 failed on s3://{self.root} ({cause}). Check the credentials, AWS_ENDPOINT_URL and the network",
        )


class _Ranges(io.RawIOBase):
    """A file that fetches only what is read of it."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size, self._position = read, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = self._take(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def readall(self) -> bytes:
        return self._take(self._size)

    def _take(self, count: int) -> bytes:
        content = self._read(self._position, min(self._position + count, self._size))
        self._position += len(content)
        return content


Store = LocalStore | S3Store


def open_store(location: str) -> Store:
    if location.startswith("s3://"):
        return S3Store(location)
    if "://" in location or not location.strip():
        raise InputError(f"An archive is a folder or s3://BUCKET/PREFIX, not {location!r}.")
    return LocalStore(location)
