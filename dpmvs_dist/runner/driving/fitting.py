"""The driver's account of the brief fits: which are stored, and which are still to be ordered."""

from collections import Counter

from dpmvs_dist.runner.messages import FitOrder, FitReply, Link
from dpmvs_dist.sampler.records import BriefFit
from dpmvs_dist.store.fits import decode_fit, read_fits, write_fit
from dpmvs_dist.store.run import RunFolder


class Fitting:
    def __init__(self, run: RunFolder) -> None:
        self._run = run
        self._made = {
            (view, number): fit
            for view in run.views()
            for number, fit in read_fits(run.folder, view).items()
            if fit is not None
        }
        self._unordered: list[tuple[str, int]] = []
        self._ordered: Counter[int] = Counter()  # by the chain whose actor makes them

    def of(self, view: str, most: int | None = None) -> list[BriefFit]:
        """Those that are made of the view's first `most`, in order."""
        own = sorted(number for its, number in self._made if its == view)
        return [self._made[view, number] for number in own if most is None or number < most]

    def ask(self, views: list[str], count: int) -> None:
        wanted = ((view, number) for number in range(count) for view in views)
        self._unordered = [key for key in wanted if key not in self._made]

    @property
    def pending(self) -> bool:
        return bool(self._unordered or self._ordered.total())

    def order(self, link: Link, hosts: list[int]) -> None:
        """One fit for each idle actor, so that none waits behind a slow one."""
        for host in hosts:
            if self._unordered and not self._ordered[host]:
                link.send(FitOrder(host, *self._unordered.pop(0)))
                self._ordered[host] += 1

    def take(self, reply: FitReply) -> None:
        order = reply.order
        write_fit(self._run.folder, order.view, order.number, reply.fit)
        self._made[order.view, order.number] = decode_fit(reply.fit)
        self._ordered[order.chain] -= 1
