"""A file of JSON lines that one process appends to, and that survives a crash at any moment."""

import codecs
import errno
import json
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from io import FileIO
from pathlib import Path
from typing import Any

Record = dict[str, Any]

FORMAT = "snowpac journal"
_OPENING = b'{"type":"snowpac journal"'
_NO_FLOCK = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


class JournalError(ValueError):
    """A journal was refused: it is another problem's, in use, damaged or no journal. It was left untouched."""


class JournalFile:
    """Reads at any time. Writes between `lock` and `close`, and changes nothing before the first `flush`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._lock_path = Path(f"{self.path.resolve()}.lock")
        self._lock: Any = None
        self._unwritten: list[bytes] = []
        self._end = 0
        """Where the last whole record ends."""
        self._lacks_newline = False
        self._size: int | None = None
        """The file's size after the last write or before the first, if that is known."""
        self._writing = threading.Lock()
        self._takes_insertions = False
        """Whether the file is known to end in a whole line, and to be this object's."""
        self._tail: FileIO | None = None

    def records(self) -> Iterator[tuple[int, Record]]:
        """The records with their line numbers. A torn last line is passed over."""
        with self.path.open("rb") as stream:
            self._size, self._end = os.fstat(stream.fileno()).st_size, 0
            self._check_opening(stream.read(len(_OPENING) + 3))
            stream.seek(0)
            for number, line in enumerate(stream, 1):
                is_whole = line.endswith(b"\n")
                if line.strip():
                    record = _parse(line)
                    if record is None and _is_torn(line) and not (is_whole and stream.peek(1)):
                        return
                    if record is None:
                        raise self.damage(number)
                    yield number, record
                self._end, self._lacks_newline = self._end + len(line), not is_whole
                if not is_whole:
                    return
        self._takes_insertions = self.is_locked and 0 < self._end == self._size

    def damage(self, number: int) -> JournalError:
        cure = " Mend or delete that line, and the run resumes from the others." if number > 1 else ""
        return JournalError(f"Line {number} of the journal {self.path} is damaged.{cure}")

    def _check_opening(self, start: bytes) -> None:
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise JournalError(f"{self.path} is UTF-16 text. If it is a journal, save it as UTF-8 again.")
        start = start.removeprefix(codecs.BOM_UTF8)
        if not (start.startswith(_OPENING) or _OPENING.startswith(start)):
            raise JournalError(f"{self.path} is not a snowpac journal: it does not begin with {_OPENING.decode()}.")

    def lock(self) -> None:
        if self.path.is_dir():
            raise JournalError(f"The journal must be a file, but {self.path} is a folder.")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        # The wait outlasts a reader's look at the lock.
        self._lock = self._try_lock(wait=0.5)
        if self._lock is None:
            raise JournalError(
                f"The journal {self.path} is in use by a live run. Wait for that run or close it; "
                "`snowpac show` and snowpac.load read a journal at any time. On a file system without flock, "
                "the lock outlasts a run that was killed on another machine: if you are sure that no run is live, "
                f"delete {self._lock_path} and try again."
            )

    @property
    def is_locked(self) -> bool:
        """Whether this object holds the lock."""
        return self._lock is not None

    @property
    def is_in_use(self) -> bool:
        if not self._lock_path.exists():
            return False
        try:
            lock = self._try_lock(wait=0)
        except OSError:  # A reader who may not write here cannot tell.
            return True
        if lock is not None:
            lock.release()
        return lock is None

    def _try_lock(self, wait: float) -> Any:
        import filelock

        def acquire(lock: Any) -> Any:
            try:
                lock.acquire(timeout=wait)
            except filelock.Timeout:
                return None
            return lock

        try:
            # The fallback of older versions removes the file of a live holder.
            return acquire(filelock.FileLock(self._lock_path, thread_local=False, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
        # Then the lock is a file that names its holder. The attempt above has left an empty one.
        with suppress(FileNotFoundError):
            if not self._lock_path.stat().st_size:
                self._lock_path.unlink()
        return acquire(filelock.SoftFileLock(self._lock_path, thread_local=False))

    def append(self, record: Record) -> None:
        self._unwritten.append(_line(record))

    def insert(self, record: Record) -> None:
        """Write a record that may be missed, from any thread and ahead of those that wait for `flush`.

        It races a kill. So it takes one call to the system, after each of which a busy solver would hold it up.
        """
        line = _line(record)
        with self._writing, suppress(OSError):  # The next flush will meet that error too.
            if self._takes_insertions:
                self._takes_insertions, self._size = False, None
                self._tail = self._tail or FileIO(self.path, "a")
                if self._tail.write(line) == len(line):
                    self._end += len(line)
                    self._takes_insertions, self._size = True, self._end

    def flush(self) -> None:
        """Put what was appended on the disk. If that fails, the next call tries again."""
        if not self._unwritten:
            return
        try:
            self._write(b"\n" * self._lacks_newline + b"".join(self._unwritten))
        except OSError as error:
            raise OSError(
                error.errno,
                f"Cannot write the journal {self.path}: {error.strerror}. All that it holds is intact. "
                "Make room or mend the cause, and the same call resumes the run.",
            ) from None
        self._lacks_newline, self._unwritten = False, []

    def _write(self, data: bytes) -> None:
        with ExitStack() as stack:
            with self._writing:
                start, self._takes_insertions = self._end, False
                self._check_size()
                stack.push(lambda error, *_: self._take_back(start) if error else None)
                stream = stack.enter_context(self.path.open("r+b" if start else "wb"))
                if stream.seek(0, os.SEEK_END) > start:
                    stream.truncate(start)  # a torn line
                stream.seek(start)
                stream.write(data)
                stream.flush()
                self._size = self._end = start + len(data)
                self._takes_insertions = True
            os.fsync(stream.fileno())  # Insertions do not wait for the disk.
        if not start:
            _sync_folder(self.path.parent)

    def _check_size(self) -> None:
        if self._size is not None and self._size != self.path.stat().st_size:
            raise JournalError(
                f"Another process has changed the journal {self.path}, so this run leaves it alone. The lock "
                f"{self._lock_path} was deleted, or does not hold between machines. Let only one run go on."
            )

    def _take_back(self, end: int) -> None:
        """A write that fails leaves any size."""
        with self._writing:
            self._end, self._size, self._takes_insertions = end, None, False

    def remove(self) -> None:
        self._end_insertions()
        self.path.unlink(missing_ok=True)

    def close(self) -> None:
        self._end_insertions()
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def _end_insertions(self) -> None:
        with self._writing:
            tail, self._tail, self._takes_insertions = self._tail, None, False
        if tail is not None:
            with suppress(OSError):
                tail.close()


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _parse(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except ValueError:
        return None
    return record if isinstance(record, dict) and "type" in record else None


def _is_torn(line: bytes) -> bool:
    """Cut short by a kill, or holed by a power cut. Records that lost the line ends between them are neither."""
    return b"\0" in line or not (line.endswith(b"\n") or b'{"type":' in line[4:])


def _sync_folder(folder: Path) -> None:
    """Make a new file's name survive a power cut, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
