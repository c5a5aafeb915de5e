"""A folder on a disk or in an object store, whose files appear whole or not at all."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from dpmvs_dist.errors import RunError
from dpmvs_dist.store.lock import DiskLock, Lease
from dpmvs_dist.store.patience import Patience
from dpmvs_dist.store.storage import PARTIAL, Storage


class Folder:
    """A storage that has one writer at a time, and whose passing faults are waited out.

    Paths are relative, with forward slashes. `location` is for showing: a URI's secrets are left out of it.
    """

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self._storage = storage = Storage(out)
        self.location, self.path = storage.location, storage.path
        self.locate, self.writing = storage.locate, storage.writing
        self._lock = Lease(storage) if self.path is None else DiskLock(storage, self.path)
        self._patiently = Patience()

    def exists(self, relative: str = "") -> bool:
        return self._patiently(lambda: self._storage.exists(relative))

    def list(self, relative: str = "") -> list[str]:
        """The sorted names of the files and folders directly inside; none if it does not exist."""
        return self._patiently(lambda: self._storage.list(relative))

    def read(self, relative: str) -> bytes:
        """A file's bytes; FileNotFoundError if there is none."""
        return self._patiently(lambda: self._storage.read(relative))

    def write(self, relative: str, content: str | bytes) -> None:
        """Create or replace a file in one step."""
        self._change(lambda: self._storage.write(relative, content))

    def delete(self, relative: str) -> None:
        self._change(lambda: self._storage.delete(relative))

    def make(self, relative: str = "") -> None:
        """Create a folder, if the storage has such things."""
        self._change(lambda: self._storage.make(relative))

    def sweep(self, relative: str = "") -> None:
        """Delete what a killed writer left half written. Call it only while holding the lock."""
        for name in self.list(relative):
            if name.startswith(PARTIAL):
                self.delete(f"{relative}/{name}".lstrip("/"))

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Be the only writer; InputError if another is alive."""
        self._patiently(self._lock.acquire)
        try:
            yield
        finally:
            with suppress(RunError):  # a lease that cannot be given back lapses
                self._patiently(self._lock.release)

    def locked(self) -> bool:
        """Whether a living writer holds the lock."""
        return self._patiently(self._lock.taken)

    def _change(self, step: Callable[[], None]) -> None:
        def as_the_holder() -> None:
            self._lock.confirm()  # before every try: a lease can lapse during an outage
            step()

        self._patiently(as_the_holder)
