"""The chains in the driver's own process, one segment at a time."""

from dpmvs_dist.runner.messages import Chains, Failure, FitReply, Notice, Order, Retire, Segment
from dpmvs_dist.runner.work import ChainWork, chain_failure, compiling
from dpmvs_dist.sampler.build import kernels_cached


class LocalLink:
    def __init__(self, chains: Chains) -> None:
        self._work = {number: ChainWork(chains.targets, state) for number, state in chains.states.items()}
        self._orders: list[Order] = []
        self._notices = [] if kernels_cached() else [compiling()]

    def send(self, message: Order | Retire) -> None:
        if isinstance(message, Retire):
            del self._work[message.chain]
        else:
            self._orders.append(message)

    def receive(self) -> FitReply | Segment | Notice | Failure:
        if self._notices:
            return self._notices.pop()
        order = self._orders.pop(min(range(len(self._orders)), key=lambda k: self._orders[k].start))
        try:
            return self._work[order.chain].deliver(order)
        except Exception as error:
            # The same state in the same process would fail the same way, so there is no second try.
            return chain_failure(order, error)
