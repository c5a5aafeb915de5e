"""The driver's part in stopping a run whose groups have settled."""

from collections.abc import Callable
from functools import cached_property

from dpmvs_dist.posterior.checks.monitor import Convergence, Monitor, one_thread
from dpmvs_dist.posterior.collect import collect
from dpmvs_dist.posterior.ending import agree_on_sets, is_settled, likely_work
from dpmvs_dist.sampler.work import Work
from dpmvs_dist.store.run import RunFolder


class Settling:
    def __init__(self, run: RunFolder, monitor: Monitor, strict: bool, store: Callable[[], None]) -> None:
        """`store` checkpoints the chains, since the distinct sets are judged on the labels of all rows."""
        self._run, self._monitor, self._store = run, monitor, store
        self._allowed = run.chains > 1 and not (strict or run.runs_on)
        self._warmup = run.settings.warmup or 0

    def has_settled(self, verdict: Convergence) -> bool:
        return self._allowed and is_settled(verdict, self._spent(verdict), lambda: self._sets_agree(verdict))

    def likely_length(self, verdict: Convergence) -> int:
        """Where the run will stop, if it goes on mixing as it has."""
        times = verdict.shortfall
        if self._allowed and (spent := self._spent(verdict)):
            times = likely_work(verdict, spent) / spent
        return int(min(self._warmup + (verdict.iteration - self._warmup) * times, self._run.settings.length))

    @cached_property
    def _work(self) -> Work:
        return Work.of(self._run.settings.latent(self._run.sampled))

    def _spent(self, verdict: Convergence) -> float:
        if not verdict.inclusion.size:
            return 0.0
        each = self._work.iteration(
            verdict.inclusion.mean(axis=0), self._monitor.components(verdict.iteration)
        )
        return (verdict.iteration - self._warmup) * each

    def _sets_agree(self, verdict: Convergence) -> bool:
        self._store()
        dataset = self._run.sampled
        collected = collect(self._run, dataset.n_rows, [c.name for c in dataset.variables], verdict.iteration)
        with one_thread():
            return agree_on_sets(collected, self._run.settings.latent(dataset))
