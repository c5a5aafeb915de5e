"""The checkpoints and draws of a run's chains.

A commit writes the draws since the last one and then the state, so a checkpoint vouches for all draws up
to its iteration. A file's name ends in a checksum of its bytes. Draws are a function of the state before
them, so whatever is found damaged is simply drawn again.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dpmvs_dist.errors import InputError
from dpmvs_dist.sampler.records import ChainState, Draws
from dpmvs_dist.store import parquet
from dpmvs_dist.store.files import Folder

CHECKPOINTS = "checkpoints"
DRAWS = "draws"
_NAME = re.compile(r"chain-(\d+)_(?:(\d+)-)?(\d+)_([0-9a-f]{8})\.parquet")


@dataclass(frozen=True, order=True)
class _File:
    """The draws of iterations `first` to `last`, or the state at `last`."""

    last: int
    first: int
    path: str
    checksum: str


@dataclass(frozen=True)
class Restart:
    """Where a chain goes on from: iteration 0 has no state."""

    iteration: int
    state: ChainState | None
    warning: str | None = None


class ChainFiles:
    def __init__(self, folder: Folder, chains: int, n_rows: int, run_id: str) -> None:
        self._folder, self._chains, self._n_rows, self.run_id = folder, chains, n_rows, run_id
        self._kept: list[list[_File]] = []  # each chain's checkpoints, known once `recover` has run

    def iterations(self) -> list[int]:
        """Each chain's newest checkpoint, by name alone."""
        return [files[-1].last if files else 0 for files in self._list(CHECKPOINTS)]

    def state(self, chain: int) -> ChainState:
        newest = None
        # A live driver may replace the checkpoint between the listing and the reading.
        while (files := self._list(CHECKPOINTS)[chain]) and files[-1] != newest:
            newest = files[-1]
            if (content := self._intact(newest)) is not None:
                return self._decode(newest, content)
        if newest is None:
            raise InputError(
                f"chain {chain} of {self._folder.location} has no checkpoint yet.\n"
                f"Run `dpmvs-dist resume` on it first."
            )
        raise self._damaged(f"{newest.path} is damaged")

    def read_draws(self, chain: int) -> Iterator[Draws]:
        end, reached = self.iterations()[chain], 0
        for file in self._list(DRAWS)[chain]:
            if file.first != reached + 1 or file.last > end:
                continue
            content = self._intact(file)
            if content is None:
                raise self._damaged(f"{file.path} is damaged")
            yield from parquet.decode_draws(content, self._n_rows)
            reached = file.last
        if reached != end:
            raise self._damaged(f"the draws of chain {chain} after iteration {reached:,} are missing")

    def restart_iterations(self) -> list[int]:
        """Where `recover` would have each chain go on from. This deletes nothing."""
        files = zip(range(self._chains), self._list(CHECKPOINTS), self._list(DRAWS), strict=True)
        return [self._plan(*of_chain)[0].iteration for of_chain in files]

    def recover(self) -> list[Restart]:
        """Find each chain's newest sound checkpoint and delete all that lies beyond. Needs the lock."""
        checkpoints, draws = self._list(CHECKPOINTS), self._list(DRAWS)
        # Everything is judged before anything is deleted, so a refusal leaves the folder as it was.
        plans = [self._plan(chain, checkpoints[chain], draws[chain]) for chain in range(self._chains)]
        for chain, (_, sound) in enumerate(plans):
            for file in [*reversed(checkpoints[chain]), *reversed(draws[chain])]:
                if file not in sound:
                    self._folder.delete(file.path)
        for name in (CHECKPOINTS, DRAWS):
            self._folder.sweep(name)
        self._kept = self._list(CHECKPOINTS)
        return [restart for restart, _ in plans]

    def checkpoints_for(self, run_id: str) -> dict[str, bytes]:
        """Each chain's newest checkpoint by its path, as the run of that identity would have stored it."""
        files = {}
        for chain, iteration in enumerate(self.iterations()):
            if iteration:
                content = parquet.encode_state(self.state(chain), run_id)
                files[_file(chain, 0, iteration, content).path] = content
        return files

    def commit(self, chain: int, iteration: int, draws: Sequence[bytes], state: bytes) -> None:
        """Store the draws since the last checkpoint, and the state. Several pieces are joined, slowly."""
        if len(draws) > 1:
            parts = [part for piece in draws for part in parquet.decode_draws(piece, self._n_rows)]
            draws = [parquet.encode_draws(chain, Draws.join(parts))] if parts else draws
        kept = self._kept[chain]
        self._folder.write(_file(chain, kept[-1].last + 1 if kept else 1, iteration, draws[0]).path, draws[0])
        checkpoint = _file(chain, 0, iteration, state)
        self._folder.write(checkpoint.path, state)
        kept.append(checkpoint)
        while len(kept) > 2:  # the newest, and one to fall back on
            self._folder.delete(kept.pop(0).path)

    def _plan(self, chain: int, checkpoints: list[_File], draws: list[_File]) -> tuple[Restart, set[_File]]:
        whole: list[_File] = []
        ends, fault = [0], None
        for file in draws:
            if file.first == ends[-1] + 1:
                if self._intact(file) is None:
                    fault = f"{file.path} is damaged"
                    break
                whole.append(file)
                ends.append(file.last)
        iteration, state, cause = 0, None, None
        for file in reversed(checkpoints):
            content = self._intact(file)
            if content is None:
                cause = cause or f"the checkpoint {file.path} is damaged (truncated or corrupt)"
                continue
            found = self._decode(file, content)
            if file.last in ends:
                iteration, state = file.last, found
                break
            cause = cause or fault or f"the draws after iteration {ends[-1]:,} are missing"
        # A kill between a commit's two writes leaves one file of draws too many, and never more.
        if cause is None and sum(file.last > iteration for file in draws) > 1:
            cause = "its newest checkpoints are missing"
        where = f"the checkpoint before, at iteration {iteration:,}" if iteration else "its start"
        warning = cause and f"Chain {chain}: {cause}. Falling back to {where}; the rest is drawn again."
        sound = {file for file in [*whole, *checkpoints] if file.last <= iteration}
        return Restart(iteration, state, warning), sound

    def _list(self, directory: str) -> list[list[_File]]:
        files: list[list[_File]] = [[] for _ in range(self._chains)]
        for name in self._folder.list(directory):
            if (match := _NAME.fullmatch(name)) and int(match[1]) < self._chains:
                file = _File(int(match[3]), int(match[2] or 0), f"{directory}/{name}", match[4])
                files[int(match[1])].append(file)
        return [sorted(of_chain) for of_chain in files]

    def _intact(self, file: _File) -> bytes | None:
        content = self._folder.get(file.path)
        return content if content and checksum(content) == file.checksum else None

    def _decode(self, file: _File, content: bytes) -> ChainState:
        state, run_id = parquet.decode_state(content)
        if run_id != self.run_id:
            raise InputError(
                f"{self._folder.locate(file.path)} belongs to a run with other data or settings.\n"
                "Put back the run.json and data.parquet that it was made with, or launch a new run."
            )
        return state

    def _damaged(self, what: str) -> InputError:
        return InputError(
            f"{self._folder.location}: {what}.\nRun `dpmvs-dist resume` on it, which draws that part again."
        )


def _file(chain: int, first: int, last: int, content: bytes) -> _File:
    """A checkpoint if `first` is 0."""
    start = f"{DRAWS}/chain-{chain:03d}_{first:09d}-" if first else f"{CHECKPOINTS}/chain-{chain:03d}_"
    return _File(last, first, f"{start}{last:09d}_{(mark := checksum(content))}.parquet", mark)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
