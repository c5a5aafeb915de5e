"""One writer to a folder: the kernel's lock where there is one, and elsewhere a renewed lease."""

import json
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock
import psutil

from dpmvs_dist.errors import InputError, RunError
from dpmvs_dist.model.compiler.flock import can_lock
from dpmvs_dist.store.storage import Storage

LOCK_FILE = ".lock"
LEASE_FILE = ".lease"
RENEW_SECONDS = 4.0
LAPSE_SECONDS = 20.0  # a lease that has not been renewed for this long is a dead writer's
_SETTLE_SECONDS = 0.5  # of two writers that claim a lease together, the later write wins within this
_READS = 8  # a lease that is unreadable so many times running is damaged, and holds nobody out


class Lease:
    """Object stores and some disks have no locks, so the holder rewrites a small file while it lives.

    Each method may be called again after the store has failed in the middle of it.
    """

    def __init__(self, folder: Storage) -> None:
        self._folder = folder
        self._token = secrets.token_hex(8)
        self._keeper: threading.Thread | None = None  # while the lease is held
        self._released = threading.Event()
        self._renewed = 0.0
        self._renewing = threading.Lock()

    def acquire(self) -> None:
        holder = self._holder()
        # Our own token without a keeper is that of a claim or a release which failed half-way.
        if self._keeper or (holder and holder.get("token") != self._token and self._lives(holder)):
            raise self._in_use(f"process {holder.get('pid')} on {holder.get('host')}")
        self._sign()
        time.sleep(_SETTLE_SECONDS)
        if self._holder().get("token") != self._token:
            raise self._in_use()
        self._released = threading.Event()
        self._keeper = threading.Thread(target=self._keep, args=(self._released,), daemon=True)
        self._keeper.start()

    def release(self) -> None:
        keeper, self._keeper = self._keeper, None
        self._released.set()
        if keeper is not None:
            keeper.join()
        if self._holder().get("token") == self._token:
            self._folder.delete(LEASE_FILE)

    def taken(self) -> bool:
        holder = self._holder()
        return _fresh(holder) and (holder.get("machine") != _machine() or _alive(holder))

    def confirm(self) -> None:
        """A writer that was paused or cut off for long may have been replaced; it must then write nothing."""
        if self._keeper is not None and time.time() - self._renewed > LAPSE_SECONDS / 2:
            self._renew()

    def _in_use(self, who: str = "another driver") -> InputError:
        return InputError(
            f"{self._folder.location} is in use: {who} is running there and holds its lock.\n"
            "Watch it with `dpmvs-dist status`, or stop it and try again."
        )

    def _lives(self, holder: dict[str, Any]) -> bool:
        if holder.get("machine") != _machine():
            return self._renews(holder)
        # A notebook outlives a lease that it could not give back.
        return _alive(holder) and (_fresh(holder) or self._renews(holder))

    def _renews(self, holder: dict[str, Any]) -> bool:
        # Watching for a change, and not reading the lease's time, needs no agreement between clocks.
        deadline = time.monotonic() + LAPSE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_SETTLE_SECONDS)
            if (latest := self._holder()) != holder:
                return bool(latest)
        return False

    def _keep(self, released: threading.Event) -> None:
        while not released.wait(RENEW_SECONDS):
            with suppress(RunError):  # `confirm` raises it in the writer's own thread
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            if self._holder().get("token") != self._token:
                self._renewed = 0.0
                raise RunError(
                    f"another driver has taken over {self._folder.location}, so this one stops.\n"
                    "Watch the run with `dpmvs-dist status`."
                )
            self._sign()

    def _sign(self) -> None:
        now = time.time()
        lease = {
            "token": self._token,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "started": _started(psutil.Process()),
            "time": now,
        }
        self._folder.write(LEASE_FILE, json.dumps(lease))
        self._renewed = now

    def _holder(self) -> dict[str, Any]:
        # A store gives a file's size and then its bytes, so a renewal between the two can cut it short.
        for _ in range(_READS):
            try:
                return dict(json.loads(self._folder.read(LEASE_FILE)))
            except FileNotFoundError:
                break
            except (ValueError, TypeError):
                continue
        return {}


class DiskLock(Lease):
    """The kernel frees this lock however its holder dies. On a disk without `flock`, it is a lease."""

    def __init__(self, folder: Storage, path: Path) -> None:
        super().__init__(folder)
        self._path = path / LOCK_FILE
        self._held: filelock.BaseFileLock | None = None

    def acquire(self) -> None:
        with self._folder.writing(""):
            self._folder.make(self._path.parent)
            os.close(os.open(self._path, os.O_RDONLY | os.O_CREAT, self._folder.file_mode))
            if not can_lock(self._path):
                return super().acquire()
            if super().taken():  # by a machine that mounts the folder without locks
                raise self._in_use()
            lock = filelock.FileLock(self._path, thread_local=False)
            try:
                lock.acquire(timeout=1)  # `taken` holds it for an instant
            except filelock.Timeout:
                raise self._in_use() from None
        self._held = lock

    def release(self) -> None:
        lock, self._held = self._held, None
        if lock is not None:
            lock.release()
        else:
            super().release()

    def taken(self) -> bool:
        if self._held is not None or super().taken():
            return True
        try:
            if not (self._path.exists() and can_lock(self._path)):
                return False
            with filelock.FileLock(self._path, timeout=0.1):
                return False
        except OSError as error:  # a reader without leave to write cannot tell
            return isinstance(error, filelock.Timeout)


def _machine() -> str:
    """Equal for two processes only if a process number means the same to both."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return f"{socket.gethostname()} {psutil.boot_time():.0f}"


def _started(process: psutil.Process) -> float:
    return process.create_time() - psutil.boot_time()


def _fresh(holder: dict[str, Any]) -> bool:
    return time.time() - holder.get("time", 0) < LAPSE_SECONDS


def _alive(holder: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(holder["pid"])
        return process.status() != psutil.STATUS_ZOMBIE and abs(_started(process) - holder["started"]) < 2
    except (psutil.Error, KeyError):
        return False
