"""The driver's account of one chain: what is ordered, what has come back, and what is not yet stored."""

import time
from collections import deque

from dpmvs_dist.runner.messages import Segment
from dpmvs_dist.store.chains import ChainFiles

# A segment is long beside a round trip, and short beside a user's patience, which grows with the run.
SEGMENT_SECONDS, LONGEST_SECONDS, AGE_SHARE = 0.75, 30.0, 0.05
HURRIED_SECONDS = 1.0
FIRST_CELLS = 500_000  # times iterations, in a chain's first segment
SEGMENT_BYTES = 16e6  # of draws, before they are encoded
STATE_BYTES_PER_SECOND = 5e6  # each segment carries the state, so a large state needs long segments
CELL_SECONDS = 1e-8  # about the least that an iteration takes
STORING_SHARE = 0.25  # of the driver's time, were all chains to run at once


class Track:
    def __init__(
        self,
        chain: int,
        iteration: int,
        files: ChainFiles,
        every: int | None,
        chains: int,
        cells: int,
        hurried: bool,
    ) -> None:
        self.chain = chain
        self.ordered = self.accepted = iteration
        self.outstanding = 0
        self.held: deque[Segment] = deque()  # come back, but perhaps beyond where the run will stop
        self._files, self._every, self._chains = files, every, chains
        # Under a time limit, a segment that has not come back by then is lost, and a long one is in the way.
        self._longest = HURRIED_SECONDS if hurried else LONGEST_SECONDS
        self._stride = 2 if hurried else max(1, min(FIRST_CELLS // cells, 200))
        self._least_seconds = cells * CELL_SECONDS
        self._unsaved: list[bytes] = []
        self._state = b""
        self.unsaved_bytes = 0
        self._age = self._storing = 0.0  # seconds: of sampling in all, and for the last checkpoint

    def order(self, boundary: int) -> tuple[int, int]:
        """The next segment's start and end, which is `boundary` at the latest."""
        if self._every:
            boundary = min(boundary, (self.ordered // self._every + 1) * self._every)
        left = boundary - self.ordered
        pieces = max(1, round(left / self._stride))  # equal pieces leave no stub before the boundary
        start, self.ordered = self.ordered, self.ordered + -(-left // pieces)
        self.outstanding += 1
        return start, self.ordered

    def receive(self, segment: Segment) -> None:
        self.outstanding -= 1
        self.held.append(segment)
        self._age += segment.seconds
        wanted = max(SEGMENT_SECONDS, AGE_SHARE * self._age, self._chains * self._storing / STORING_SHARE)
        seconds = max(min(wanted, self._longest), len(segment.state) / STATE_BYTES_PER_SECOND)
        scale = min(seconds / max(segment.seconds, 1e-6), SEGMENT_BYTES / max(segment.draw_bytes, 1))
        # Early iterations say little about later ones, so the stride grows by steps.
        most = min(4 * self._stride, seconds / self._least_seconds)
        self._stride = max(1, int(min((segment.end - segment.start) * scale, most)))

    def accept(self) -> Segment:
        """Make the oldest held segment part of the run."""
        segment = self.held.popleft()
        self._unsaved.append(segment.draws)
        self._state, self.unsaved_bytes = segment.state, self.unsaved_bytes + segment.draw_bytes
        self.accepted = segment.end
        return segment

    def checkpoint_due(self) -> bool:
        return not self._every or self.accepted % self._every == 0

    def checkpoint(self) -> None:
        if not self._unsaved:
            return
        # Let go first: after a commit that failed half-way, only `recover` knows what was stored.
        draws, state, began = self._unsaved, self._state, time.monotonic()
        self._unsaved, self._state, self.unsaved_bytes = [], b"", 0
        self._files.commit(self.chain, self.accepted, draws, state)
        self._storing = 0.0 if self._every else time.monotonic() - began
