"""A folder on a disk or in an object store, whose files appear whole or not at all."""

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import tenacity

from dpmvs_dist.errors import RunError
from dpmvs_dist.store.lock import DiskLock, Lease
from dpmvs_dist.store.storage import PARTIAL, PassingFault, Storage

Value = TypeVar("Value")

_NOTICE_ATTEMPT = 7  # some 3 s into a fault
_REST_SECONDS = 60.0  # after giving up, so that tidying up does not wait out the same fault again


class Folder:
    """A storage that has one writer at a time, and whose passing faults are waited out.

    Paths are relative, with forward slashes. `location` is for showing: a URI's secrets are left out of it.
    """

    def __init__(self, out: str | os.PathLike[str], private: bool = True) -> None:
        self._storage = storage = Storage(out, private)
        self.location, self.path = storage.location, storage.path
        self.locate = storage.locate
        self._lock = Lease(storage) if self.path is None else DiskLock(storage, self.path)
        self._rest_until = 0.0

    def exists(self, relative: str = "") -> bool:
        return self._patiently(lambda: self._storage.exists(relative))

    def list(self, relative: str = "") -> list[str]:
        """The sorted names of the files and folders directly inside; none if it does not exist."""
        return self._patiently(lambda: self._storage.list(relative))

    def files(self, relative: str) -> Sequence[str]:
        """The path itself if it is a file, or else those of all the files below it but the hidden ones."""
        return self._patiently(lambda: self._storage.files(relative))

    def read(self, relative: str) -> bytes:
        """A file's bytes; FileNotFoundError if there is none."""
        return self._patiently(lambda: self._storage.read(relative))

    def get(self, relative: str) -> bytes | None:
        try:
            return self.read(relative)
        except FileNotFoundError:
            return None

    def write(self, relative: str, content: str | bytes) -> None:
        """Create or replace a file in one step."""
        self._change(lambda: self._storage.write(relative, content))

    def delete(self, relative: str) -> None:
        self._change(lambda: self._storage.delete(relative))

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

    def _patiently(self, step: Callable[[], Value]) -> Value:
        """Call a step, which must be safe to repeat, until it succeeds or its fault has lasted too long."""
        try:
            return tenacity.Retrying(
                retry=tenacity.retry_if_exception_type(PassingFault),
                wait=tenacity.wait_exponential(0.05, max=5),
                stop=tenacity.stop_after_attempt(1) if time.monotonic() < self._rest_until else _has_lasted,
                before_sleep=_announce,
                reraise=True,
            )(step)
        except (PassingFault, KeyboardInterrupt):
            self._rest_until = time.monotonic() + _REST_SECONDS
            raise


def _has_lasted(attempt: Any) -> bool:
    return attempt.seconds_since_start >= attempt.outcome.exception().seconds


def _announce(attempt: Any) -> None:
    if attempt.attempt_number == _NOTICE_ATTEMPT:
        fault = attempt.outcome.exception()
        logging.getLogger("dpmvs_dist").warning(
            "warning: %s Trying again for up to %.0f s.", str(fault).partition("\n")[0], fault.seconds
        )
