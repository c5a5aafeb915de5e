"""The chains in the driver's own process, one segment at a time."""

from dpmvs_dist.runner.messages import Advance, Chains, Failure, Notice, Parcel, Retire
from dpmvs_dist.runner.work import ChainWork, chain_failure, compiling
from dpmvs_dist.sampler.build import kernels_cached


class LocalLink:
    def __init__(self, chains: Chains) -> None:
        self._chains = chains
        self._work: dict[int, ChainWork] = {}
        self._orders: list[Advance] = []
        self._notices = [] if kernels_cached() else [compiling()]

    def send(self, message: Advance | Retire) -> None:
        if isinstance(message, Advance):
            self._orders.append(message)
        else:
            del self._work[message.chain]

    def receive(self) -> Parcel | Notice | Failure:
        if self._notices:
            return self._notices.pop()
        order = min(self._orders, key=lambda order: order.start)
        self._orders.remove(order)
        chains, number = self._chains, order.chain
        try:
            if number not in self._work:
                self._work[number] = ChainWork(
                    chains.table, chains.spec, number, chains.states[number], chains.run_id
                )
            return self._work[number].deliver(order)
        except Exception as error:
            # The same state in the same process would fail the same way, so there is no second try.
            return chain_failure(order, error)
