"""A run that was stopped before its chains had draws is answered by brief fits."""

from dpmvs_dist.inference.plan import VIEW_FITS
from dpmvs_dist.sampler.records import BriefFit, ChainState
from dpmvs_dist.store.run import RunFolder


class WithStarts:
    """Stands in for such a run. A chain's state is the one that it would start from, taken as warmed up."""

    def __init__(self, run: RunFolder) -> None:
        self.dataset, self.reduction, self.settings, self._run = run.dataset, run.reduction, run.settings, run
        self._target = run.settings.latent(run.sampled), run.settings.chain_spec(run.sampled)
        self._made: list[BriefFit] = []

    def fits(self) -> list[BriefFit]:
        """The stored ones or, if it has none, a few that are made now."""
        from dpmvs_dist.sampler.fitter import Fitter  # loads Numba

        if not (self._run.fits() or self._made):
            self._made = list(map(Fitter(*self._target).fit, range(VIEW_FITS)))
        return self._run.fits() or self._made

    def state(self, chain: int) -> ChainState:
        from dpmvs_dist.sampler.chain import Chain  # loads Numba

        start = Chain(*self._target, chain, origin=self.fits()[chain % len(self.fits())])
        start.iteration = (self.settings.warmup or 0) + 1
        return start.state()


def fitted(run: RunFolder) -> RunFolder | WithStarts:
    """Whichever has a state for every chain."""
    return run if run.settings.has_draws(min(run.files.iterations())) else WithStarts(run)
