"""The driver's account of one chain: what is ordered, what has come back, and what is not yet stored."""

import time
from collections import deque

from dpmvs_dist.runner.messages import Advance, Segment
from dpmvs_dist.sampler.records import Draws
from dpmvs_dist.store.chains import ChainFiles

SEGMENT_SECONDS = 0.75  # long beside a round trip, short beside a user's patience
SEGMENT_BYTES = 4e6
STATE_BYTES_PER_SECOND = 5e6  # each segment carries the state, so a large state needs long segments
CHECKPOINT_SECONDS = (2.0, 60.0)  # the gap grows from the one to the other as the run goes on


class Track:
    def __init__(self, chain: int, iteration: int, files: ChainFiles, every: int | None) -> None:
        self.chain = chain
        self.ordered = self.accepted = iteration
        self.outstanding = 0
        self.held: deque[Segment] = deque()  # come back, but perhaps beyond where the run will stop
        self._files, self._every = files, every
        self._stride = 4
        self._unsaved: list[Draws] = []
        self._latest: Segment | None = None
        self.unsaved_bytes = 0
        self._began = self._saved_at = 0.0

    def order(self, boundary: int) -> Advance:
        """The next segment, which ends at `boundary` at the latest."""
        if self._every:
            boundary = min(boundary, (self.ordered // self._every + 1) * self._every)
        left = boundary - self.ordered
        pieces = max(1, round(left / self._stride))  # equal pieces leave no stub before the boundary
        order = Advance(self.chain, self.ordered, self.ordered + -(-left // pieces))
        self.ordered = order.end
        self.outstanding += 1
        return order

    def receive(self, segment: Segment) -> None:
        if not self._began:  # start-up and compiling are no work to protect
            self._began = self._saved_at = time.monotonic()
        self.outstanding -= 1
        self.held.append(segment)
        length = segment.end - segment.start
        seconds = max(SEGMENT_SECONDS, segment.state_bytes / STATE_BYTES_PER_SECOND)
        scale = min(seconds / max(segment.seconds, 1e-6), SEGMENT_BYTES / max(segment.draw_bytes, 1))
        # Early iterations say little about later ones, so the stride grows by steps.
        self._stride = max(1, min(int(length * scale), 4 * self._stride))

    def accept(self) -> Segment:
        """Make the oldest held segment part of the run."""
        self._latest = segment = self.held.popleft()
        self._unsaved.append(segment.draws)
        self.unsaved_bytes += segment.draw_bytes
        self.accepted = segment.end
        return segment

    def checkpoint_due(self) -> bool:
        if self._every:
            return self.accepted % self._every == 0
        now, (shortest, longest) = time.monotonic(), CHECKPOINT_SECONDS
        return now - self._saved_at >= min(max(shortest, (now - self._began) / 10), longest)

    def checkpoint(self) -> None:
        if self._latest is None:
            return
        # Let go first: after a commit that failed half-way, only `recover` knows what was stored.
        latest, parts = self._latest, self._unsaved
        self._latest, self._unsaved, self.unsaved_bytes = None, [], 0
        self._files.commit(self.chain, latest.end, Draws.join(parts), latest.state)
        self._saved_at = time.monotonic()
