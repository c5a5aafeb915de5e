"""Carry out a run's plan: have the brief fits and the chains' segments made, and store them.

Convergence is judged at fixed lengths. A chain that reaches one first samples on, so that its core does not
idle, but what it draws is held in memory until the verdict. The store therefore never holds a draw beyond
where the run stops, and that place depends on the draws alone.
"""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from time import monotonic

from dpmvs_dist.errors import RunError
from dpmvs_dist.inference import plan, views
from dpmvs_dist.posterior.checks.monitor import Convergence, Monitor, check_lengths
from dpmvs_dist.posterior.collect import Sample
from dpmvs_dist.posterior.estimates.consensus import SAME_ANSWER, consensus
from dpmvs_dist.posterior.prediction.model_draws import reduction_of
from dpmvs_dist.runner.driving.fitting import Fitting
from dpmvs_dist.runner.driving.signals import Interrupts
from dpmvs_dist.runner.driving.track import Track
from dpmvs_dist.runner.events import ChainError, Listener
from dpmvs_dist.runner.limits import Limits
from dpmvs_dist.runner.local import LocalLink
from dpmvs_dist.runner.messages import Advance, Chains, Failure, FitReply, Link, Notice, Retire, Segment
from dpmvs_dist.runner.session import check_address, open_link
from dpmvs_dist.sampler.records import BriefFit
from dpmvs_dist.scores.wording import view_line
from dpmvs_dist.store.fits import fits_begun
from dpmvs_dist.store.progress import Check
from dpmvs_dist.store.run import RunFolder
from dpmvs_dist.threads import one_thread
from dpmvs_dist.version import __version__

ORDERS_AHEAD = 2  # a chain's next segment is already queued while the driver handles its last
HELD_BYTES = 128e6  # over all chains, for draws beyond an undecided check
INFORMING_SHARE = 0.05  # of the time, at most, goes to checks that cannot stop the run
UNSAVED_BYTES = 64e6  # over all chains, for draws that wait for a checkpoint


class _OutOfTime(Exception):
    pass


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
        self._fixed, self._strict = run.settings.iterations is not None, limits.strict
        self._fitting, self._tracks = Fitting(run), list[Track]()
        self._meanwhile: Callable[[], object] | None = None
        self._sampling, self._quiet_until = False, 0.0
        # These are set once the view is chosen and the first fits are made.
        self._checks: list[int]
        self._due: int  # the next length to judge
        self._monitor: Monitor
        self._verdict: Convergence  # the latest

    @property
    def _fits(self) -> list[BriefFit]:
        return self._fitting.of(self._run.settings.view)

    def _fits_due(self) -> int:
        """Before the chains go on: the first fits, and any later one that is damaged or lost."""
        return max(plan.first_fits(self._run.settings), fits_begun(self._run.folder, self._run.settings.view))

    def recover(self) -> Chains | None:
        """Pick up from the store; None if there is nothing left to draw."""
        self._listener.stage("Preparing the chains")
        run, restarts = self._run, self._run.files.recover()
        every, cells = run.settings.checkpoint_every, run.dataset.n_rows * len(run.sampled.variables)
        for chain, restart in enumerate(restarts):
            self._tracks.append(
                Track(chain, restart.iteration, run.files, every, run.chains, cells, self._ends < math.inf)
            )
            if restart.warning:
                self._listener.notice(restart.warning)
        progress = run.progress()
        if (
            len(self._fits) >= self._fits_due()
            and progress.finished
            and progress.check
            and progress.check.iteration == restarts[0].iteration
        ):
            self._listener.progress(
                progress.iterations, progress.target, None if self._fixed else progress.check.iteration
            )
            return None
        if run.package_version != __version__:
            self._listener.notice(
                f"This run was begun by dpmvs-dist {run.package_version}; the draws that {__version__} "
                "adds may differ from those of an unbroken run."
            )
        targets = {
            view: (settings.latent(sampled), settings.chain_spec(sampled))
            for view, (settings, sampled) in run.views().items()
        }
        return Chains(targets, {chain: restart.state for chain, restart in enumerate(restarts)})

    def drive(self, link: Link, meanwhile: Callable[[], object] | None) -> None:
        run, self._meanwhile = self._run, meanwhile
        self._listener.stage("Starting the chains")
        self._listener.ends_within(self._ends - monotonic())
        try:
            if len(run.views()) > 1:
                self._choose_view(link)
            self._make_fits(link, [run.settings.view], self._fits_due())
            self._sample(link)
            if self._fits and not (self._verdict.conclusive or self._fixed or self._strict):
                agreed = (self._verdict.mixing and run.chains > 1) or self._add_fits(link)
                run.write_stop(
                    "cap" if self._due == run.settings.length else "settled" if agreed else "stuck"
                )
        except _OutOfTime:
            self._checkpoint_all()
            run.write_stop("time")
        except BaseException:
            with suppress(RunError):  # the first error is the one to report
                self._checkpoint_all()
            raise

    def _add_fits(self, link: Link) -> bool:
        """True if in the end their halves agree."""
        view, count = self._run.settings.view, plan.FIRST_FITS
        while count < (count := plan.fits_wanted(self._fitting.of(view, count))):
            self._make_fits(link, [view], count)
        return plan.halves(self._fits) >= SAME_ANSWER

    def _choose_view(self, link: Link) -> None:
        both, count = list(self._run.views()), plan.VIEW_FITS

        def fits() -> dict[str, list[BriefFit]]:
            return {view: self._fitting.of(view, count)[-plan.VIEW_FITS :] for view in both}

        def choose() -> None:
            view, reason = views.choose(fits(), reduction_of(self._run).narrows)
            self._run.choose_view(view, reason)
            self._listener.notice(view_line(view, reason))
            self._listener.so_far(partial(_groups_among, self._fits), len(self._fits))

        try:
            self._make_fits(link, both, count)
            if views.are_blank(fits()):
                self._make_fits(link, both, count := plan.FIRST_FITS)
        except _OutOfTime:
            choose()
            raise
        choose()

    def _make_fits(self, link: Link, of_views: list[str], count: int) -> None:
        self._fitting.ask(of_views, count)
        while self._fitting.pending:
            self._fitting.order(link, list(range(self._run.chains)))
            if self._receive(link, may_end=all(map(self._fitting.of, of_views))):
                self._listener.stage(f"Making brief fits: {len(self._fitting.of(of_views[0]))} of {count}")
                if len(of_views) == 1:
                    self._listener.so_far(partial(_groups_among, self._fits), len(self._fits))

    def _sample(self, link: Link) -> None:
        run, settings = self._run, self._run.settings
        self._budgeted = bool(self._fits) and not (self._fixed or self._strict or run.runs_on)
        self._checks = check_lengths(settings)
        if self._budgeted:
            self._checks = plan.budgeted_checks(settings, settings.latent(run.sampled), self._fits)
        # Nothing is stored beyond a check that is undecided, so every earlier one has failed.
        furthest = max(track.accepted for track in self._tracks)
        if furthest > self._checks[-1]:  # it was begun without a budget
            self._checks = check_lengths(settings)
        self._due = self._checks[min(bisect_left(self._checks, furthest), len(self._checks) - 1)]
        self._monitor = Monitor(run.chains, [column.name for column in run.sampled.variables])
        for chain in range(run.chains):
            for draws in run.read_draws(chain):
                self._monitor.add(chain, draws)
        self._report_progress()
        self._sampling = True
        self._judge()
        while self._sampling:
            self._order(link)
            self._receive(link)

    def _receive(self, link: Link, may_end: bool = True) -> bool:
        """Wait a moment for a message and act on it; True if it was a fit."""
        if (meanwhile := self._meanwhile) is not None:
            self._meanwhile = None
            meanwhile()
        if may_end and not self._compiling and monotonic() >= self._ends:
            raise _OutOfTime
        message = link.receive()
        self._interrupts.check()
        if isinstance(message, FitReply):
            self._compiling = False
            with self._interrupts.deferred():
                self._fitting.take(message)
        elif isinstance(message, Segment) and self._sampling:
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
        return isinstance(message, FitReply)

    def _order(self, link: Link) -> None:
        run, last = self._run, self._checks[-1]
        held = sum(s.draw_bytes + len(s.state) for track in self._tracks for s in track.held)
        limit = self._due if held >= HELD_BYTES else last if self._fixed else self._check_after(self._due)
        for track in self._tracks:
            while track.outstanding < ORDERS_AHEAD and track.ordered < limit:
                start, end = track.order(last if self._fixed else self._check_after(track.ordered))
                origin = None if start else plan.origin(self._fits, track.chain)
                link.send(Advance(track.chain, run.settings.view, start, end, run.files.run_id, origin))

    def _take(self, segment: Segment, link: Link) -> None:
        self._tracks[segment.chain].receive(segment)
        if self._fixed and segment.end == self._checks[-1]:
            link.send(Retire(segment.chain))
        self._order(link)  # before the slow part, so that the workers are busy meanwhile
        self._accept()
        while self._judge():
            self._accept()

    def _accept(self) -> None:
        limit = self._checks[-1] if self._fixed else self._due
        for track in self._tracks:
            while track.held and track.held[0].end <= limit:
                with self._interrupts.deferred():
                    excerpt = track.accept().excerpt
                    full = track.unsaved_bytes > UNSAVED_BYTES / len(self._tracks)
                    if full or track.accepted == self._checks[-1] or track.checkpoint_due():
                        track.checkpoint()
                self._interrupts.check()
                self._monitor.add(track.chain, excerpt)
        self._report_progress()

    def _judge(self) -> bool:
        """Check convergence if every chain is far enough; True if the chains go on past a check."""
        if min(track.accepted for track in self._tracks) < self._due:
            return False
        began, last = monotonic(), self._due == self._checks[-1]
        if self._fixed and not last and began < self._quiet_until:
            self._due = self._check_after(self._due)
            return True
        verdict = self._verdict = self._monitor.check(self._due)
        self._quiet_until = began + (monotonic() - began) / INFORMING_SHARE
        self._sampling = not last and (self._fixed or plan.goes_on(verdict, self._budgeted, self._fits))
        if not self._sampling:
            self._checkpoint_all()
        rows = json.loads(verdict.table.to_json(orient="records"))
        self._run.write_check(
            Check(
                self._due, verdict.converged, verdict.conclusive, verdict.headline(), verdict.problems, rows
            )
        )
        self._listener.checked(verdict)
        if self._sampling:
            self._due = self._check_after(self._due)
        return self._sampling

    def _check_after(self, iteration: int) -> int:
        return self._checks[min(bisect_right(self._checks, iteration), len(self._checks) - 1)]

    def _checkpoint_all(self) -> None:
        with self._interrupts.deferred():
            for track in self._tracks:
                track.checkpoint()

    def _report_progress(self) -> None:
        reached = [track.accepted for track in self._tracks]
        self._listener.progress(reached, self._checks[-1], None if self._fixed else self._due)


def _groups_among(fits: list[BriefFit]) -> int:
    with one_thread():
        return int(consensus(Sample.of_fits(fits).phi).max()) + 1
