"""The driver's part in warm-up: it gathers the chains' offers at each meeting, and hands out the news."""

from bisect import bisect_right
from collections.abc import Sequence

from dpmvs_dist.runner.driving.track import Track
from dpmvs_dist.runner.messages import Advance, Parcel
from dpmvs_dist.sampler.records import ChainSpec, ChainState
from dpmvs_dist.sampler.teams import confer, is_searching, meetings, offer_of
from dpmvs_dist.store.chains import ChainFiles, Restart


class Meetings:
    def __init__(self, spec: ChainSpec, restarts: Sequence[Restart], files: ChainFiles) -> None:
        self._due, self._chains, self._files = meetings(spec), len(restarts), files
        self._searching = {
            n for n, restart in enumerate(restarts) if self._due and is_searching(restart.state)
        }
        # No offer will come for a meeting that some chain had left before this driver began.
        reached = [r.iteration if n in self._searching else spec.warmup for n, r in enumerate(restarts)]
        self._left = max(reached)
        self._offers: dict[int, ChainState] = {}
        self._news: tuple[int, ChainState | None] = (0, None)
        for chain, restart in enumerate(restarts):
            if chain in self._searching and restart.state is not None and restart.iteration in self._due:
                self._gather(chain, restart.iteration, offer_of(restart.state))

    @property
    def searching(self) -> bool:
        return bool(self._searching)

    def take(self, segment: Parcel) -> None:
        if segment.offer is not None:
            self._gather(segment.chain, segment.end, segment.offer)
        elif not segment.searching and segment.chain in self._searching:
            self._searching.remove(segment.chain)
            if not self._searching:
                self._files.forget_news()

    def order(self, track: Track, boundary: int) -> Advance | None:
        """The track's next segment, unless it must wait for the other chains."""
        if track.chain not in self._searching:
            return track.order(boundary)
        start, news = track.ordered, None
        if start in self._due:
            if track.outstanding or (start >= self._left and self._news[0] != start):
                return None
            news = self._news[1] if self._news[0] == start else self._files.news(start)
        later = self._due[bisect_right(self._due, start) :]
        return track.order(min((boundary, *later)), news)

    def _gather(self, chain: int, meeting: int, offer: ChainState) -> None:
        if meeting < self._left:
            return
        self._offers[chain] = offer
        if len(self._offers) == self._chains:
            news = confer([self._offers.pop(number) for number in range(self._chains)])
            self._files.keep_news(meeting, news)
            self._news = meeting, news
