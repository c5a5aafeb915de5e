"""Advance a run's chains in segments, store them, and stop when they have converged or settled.

Convergence is judged at fixed lengths. A chain that reaches one first samples on, so that its core does not
idle, but what it draws is held in memory until the verdict. The store therefore never holds a draw beyond
where the run stops, and that place depends on the draws alone.
"""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from time import monotonic

from dpmvs_dist.errors import RunError
from dpmvs_dist.posterior.checks.monitor import Monitor, check_lengths
from dpmvs_dist.runner.driving.meetings import Meetings
from dpmvs_dist.runner.driving.settling import Settling
from dpmvs_dist.runner.driving.signals import Interrupts
from dpmvs_dist.runner.driving.track import Track
from dpmvs_dist.runner.events import ChainError, Listener
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.runner.local import LocalLink
from dpmvs_dist.runner.messages import Chains, Failure, Link, Notice, Parcel, Retire
from dpmvs_dist.runner.session import check_address, open_link
from dpmvs_dist.store.progress import Check
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.version import __version__

ORDERS_AHEAD = 2  # a chain's next segment is already queued while the driver handles its last
HELD_BYTES = 128e6  # over all chains, for draws beyond an undecided check
INFORMING_SHARE = 0.05  # of the time, at most, goes to checks that cannot stop the run
UNSAVED_BYTES = 64e6  # over all chains, for draws that wait for a checkpoint


def run_chains(
    run: RunFolder,
    *,
    address: str | None = None,
    use_ray: bool = True,
    iterations: int | None = None,
    listener: Listener | None = None,
    meanwhile: Callable[[], object] | None = None,
    limits: Limits | None = None,
) -> None:
    """Take the run from its last checkpoints to where it stops by itself, or to its time limit.

    The caller holds the run's lock. `iterations` sets a new fixed length. On Ctrl-C or SIGTERM the chains
    are checkpointed and KeyboardInterrupt is raised. `meanwhile` is called while the workers start.
    """
    if use_ray:
        check_address(address)
    with Interrupts() as interrupts:
        if iterations is not None:
            run.set_length(iterations)
        driver = _Driver(run, listener or Listener(), interrupts, limits or Limits())
        if (chains := driver.recover()) is not None:
            link: AbstractContextManager[Link]
            link = open_link(chains, address) if use_ray else nullcontext(LocalLink(chains))
            del chains
            with link as opened:
                driver.drive(opened, meanwhile if use_ray else None)


class _Driver:
    def __init__(self, run: RunFolder, listener: Listener, interrupts: Interrupts, limits: Limits) -> None:
        self._run, self._listener, self._interrupts = run, listener, interrupts
        self._ends = limits.sampling_ends(run.dataset.n_rows, len(run.dataset.variables))
        self._compiling = False  # which the time limit does not cut short: there would be no answer
        self._spec = run.settings.chain_spec(run.sampled)
        self._target = run.settings.length
        self._fixed = run.settings.iterations is not None
        self._checks = check_lengths(run.settings)
        self._due = self._checks[0]  # the next length to judge
        self._monitor = Monitor(run.chains, [column.name for column in run.sampled.variables])
        self._settling = Settling(run, self._monitor, limits.strict, self._checkpoint_all)
        self._tracks: list[Track] = []
        self._meetings: Meetings  # made by `recover`
        self._finished, self._quiet_until = False, 0.0

    def recover(self) -> Chains | None:
        """Pick up from the store; None if there is nothing left to draw."""
        self._listener.stage("Preparing the chains")
        run, restarts = self._run, self._run.files.recover()
        every, cells = run.settings.checkpoint_every, run.dataset.n_rows * len(run.sampled.variables)
        for chain, restart in enumerate(restarts):
            hurried = self._ends < math.inf
            self._tracks.append(Track(chain, restart.iteration, run.files, every, run.chains, cells, hurried))
            if restart.warning:
                self._listener.notice(restart.warning)
        progress = run.progress()
        if progress.finished and progress.check and progress.check.iteration == restarts[0].iteration:
            self._due = progress.check.iteration
            self._report_progress()
            return None
        # Nothing is stored beyond a check that is undecided, so every earlier one has failed.
        furthest = max(restart.iteration for restart in restarts)
        self._due = self._checks[min(bisect_left(self._checks, furthest), len(self._checks) - 1)]
        self._report_progress()
        for chain in range(run.chains):
            for draws in run.read_draws(chain):
                self._monitor.add(chain, draws)
        self._judge()
        if self._finished:
            return None
        if run.package_version != __version__:
            self._listener.notice(
                f"This run was begun by dpmvs-dist {run.package_version}; the draws that {__version__} "
                "adds may differ from those of an unbroken run."
            )
        states = {n: restart.state for n, restart in enumerate(restarts) if restart.iteration < self._target}
        self._meetings = Meetings(self._spec, restarts, run.files)
        return Chains(run.settings.latent(run.sampled), self._spec, states, run.files.run_id)

    def drive(self, link: Link, meanwhile: Callable[[], object] | None) -> None:
        self._listener.stage("Starting the chains")
        self._listener.ends_within(self._ends - monotonic())
        try:
            self._order(link)
            if meanwhile is not None:
                meanwhile()
            while not self._finished:
                message = link.receive()
                self._interrupts.check()
                self._handle(message, link)
                if not (self._finished or self._compiling) and monotonic() >= self._ends:
                    self._stop("time")
        except BaseException:
            with suppress(RunError):  # the first error is the one to report
                self._checkpoint_all()
            raise

    def _handle(self, message: object, link: Link) -> None:
        if isinstance(message, Parcel):
            self._compiling = False
            self._listener.stage("")
            self._take(message, link)
        elif isinstance(message, Notice):
            self._listener.notice(message.text)
            if message.compiling:
                self._compiling = True
                self._listener.stage("Compiling the sampler")
                if self._ends < math.inf:
                    self._listener.notice("The time limit waits for that.")
        elif isinstance(message, Failure):
            raise (ChainError if message.repeats else RunError)(message.text)

    def _stop(self, reason: str) -> None:
        self._checkpoint_all()
        self._run.write_stop(reason)
        self._finished = True

    def _order(self, link: Link) -> None:
        held = sum(s.draw_bytes + len(s.state) for track in self._tracks for s in track.held)
        limit = self._target if held < HELD_BYTES else self._due
        for track in self._tracks:
            while track.outstanding < ORDERS_AHEAD and track.ordered < limit:
                stop = self._target if self._fixed else self._check_after(track.ordered)
                if (order := self._meetings.order(track, stop)) is None:
                    break
                link.send(order)

    def _take(self, segment: Parcel, link: Link) -> None:
        self._tracks[segment.chain].receive(segment)
        self._meetings.take(segment)
        self._listener.searching(self._meetings.searching)
        if segment.glimpse is not None:
            self._listener.glimpsed(segment.chain, segment.glimpse)
        if segment.end == self._target:
            link.send(Retire(segment.chain))
        self._order(link)  # before the slow part, so that the workers are busy meanwhile
        self._accept()
        while self._judge():
            self._accept()
        if not self._finished:
            self._order(link)  # what was held may have been let go

    def _accept(self) -> None:
        limit = self._target if self._fixed else self._due
        for track in self._tracks:
            while track.held and track.held[0].end <= limit:
                with self._interrupts.deferred():
                    excerpt = track.accept().excerpt
                    full = track.unsaved_bytes > UNSAVED_BYTES / len(self._tracks)
                    if full or track.accepted == self._target or track.checkpoint_due():
                        track.checkpoint()
                self._interrupts.check()
                self._monitor.add(track.chain, excerpt)
        self._report_progress()

    def _judge(self) -> bool:
        """Check convergence if every chain is far enough; True if the run goes on past a check."""
        reached = min(track.accepted for track in self._tracks)
        if reached < self._due:
            return False
        began = monotonic()
        if self._fixed and self._due < self._target and began < self._quiet_until:
            self._due = self._check_after(self._due)
            return True
        verdict = self._monitor.check(self._due)
        self._quiet_until = began + (monotonic() - began) / INFORMING_SHARE
        self._finished = self._due == self._target or (verdict.settled and not self._fixed)
        if self._finished:
            self._checkpoint_all()
        elif not self._fixed and self._settling.has_settled(verdict):
            self._stop("settled")
        elif not self._fixed:
            self._listener.expects(self._settling.likely_length(verdict))
        rows = json.loads(verdict.table.to_json(orient="records"))
        self._run.write_check(
            Check(self._due, verdict.converged, verdict.settled, verdict.headline(), verdict.problems, rows)
        )
        self._listener.checked(verdict)
        if not self._finished:
            self._due = self._check_after(self._due)
        return not self._finished

    def _check_after(self, iteration: int) -> int:
        return self._checks[bisect_right(self._checks, iteration)]

    def _checkpoint_all(self) -> None:
        with self._interrupts.deferred():
            for track in self._tracks:
                track.checkpoint()

    def _report_progress(self) -> None:
        reached = [track.accepted for track in self._tracks]
        self._listener.progress(reached, self._target, None if self._fixed else self._due)
