"""The work itself, the same in a worker and in the driver's own process. It imports no pandas."""

import pickle
import time
from typing import TYPE_CHECKING

from dpmvs_dist.errors import RunError
from dpmvs_dist.posterior.checks.excerpt import Excerpt
from dpmvs_dist.runner.messages import Advance, Failure, FitOrder, FitReply, Notice, Order, Segment, Targets
from dpmvs_dist.sampler.records import ChainState

if TYPE_CHECKING:  # Numba and Arrow are loaded only by the processes that sample
    from dpmvs_dist.sampler.chain import Chain
    from dpmvs_dist.sampler.fitter import Fitter

RETRIES = 3  # of a segment or a job whose worker has died


class ChainWork:
    """One chain, and the brief fits that are ordered with it. The driver only stores what it returns."""

    def __init__(self, targets: Targets, state: ChainState | bytes | None) -> None:
        self._targets, self._state = targets, state
        self._chain: Chain | None = None
        self._fitters: dict[str, Fitter] = {}

    def deliver(self, order: Order) -> FitReply | Segment:
        return self._fit(order) if isinstance(order, FitOrder) else self._advance(order)

    def _fit(self, order: FitOrder) -> FitReply:
        from dpmvs_dist.sampler.fitter import Fitter
        from dpmvs_dist.store.parquet import encode_state

        if order.view not in self._fitters:
            self._fitters[order.view] = Fitter(*self._targets[order.view])
        return FitReply(order, encode_state(self._fitters[order.view].fit(order.number).arrays(), ""))

    def _advance(self, order: Advance) -> Segment:
        from dpmvs_dist.sampler.chain import Chain
        from dpmvs_dist.store.parquet import decode_state, encode_draws, encode_state

        table, spec = self._targets[order.view]
        if self._chain is None:
            self._fitters.clear()  # a long table's engine is worth letting go of
            state = decode_state(self._state)[0] if isinstance(self._state, bytes) else self._state
            self._chain, self._state = Chain(table, spec, order.chain, state, order.origin), None
        chain, began = self._chain, time.perf_counter()
        if chain.iteration != order.start:
            raise RunError(f"its state is at iteration {chain.iteration:,}, not {order.start:,}")
        draws = chain.advance(order.end - order.start)
        state, seconds = chain.state(), time.perf_counter() - began
        excerpt = Excerpt(spec.chains, seen=max(order.start - spec.warmup, 0))
        excerpt.add(draws)
        return Segment(
            order.chain,
            order.start,
            order.end,
            draws=encode_draws(order.chain, draws),
            state=encode_state(state, order.run_id),
            seconds=seconds,
            draw_bytes=draws.nbytes,
            excerpt=excerpt,
        )


def deliver_anew(item: tuple[Targets, ChainState | bytes | None, Order]) -> FitReply | Segment:
    targets, state, order = item
    return ChainWork(targets, state).deliver(order)


def run_job(call: bytes) -> bytes:
    """Call a pickled function on its item; an exception is a result like any other."""
    try:
        function, item = pickle.loads(call)
        return pickle.dumps(function(item))
    except Exception as error:
        try:
            pickle.loads(pickled := pickle.dumps(error))
        except Exception:
            return pickle.dumps(RunError(in_words(error)))
        return pickled


def compiling(where: str = "") -> Notice:
    return Notice(
        f"Compiling the sampler{where}; this happens once and takes about a minute.", compiling=True
    )


def chain_failure(order: Order, error: BaseException) -> Failure:
    text = f"chain {order.chain} failed after iteration {order.start:,}: {in_words(error)}."
    if isinstance(order, FitOrder):
        text = f"brief fit {order.number} failed: {in_words(error)}."
    if isinstance(error, MemoryError | OSError | ImportError | RunError):  # not of the chain's state
        return Failure(text)
    way_out = (
        "The same would happen on a second try, so the run cannot go on. Look for extreme values or "
        "columns that repeat others with `dpmvs-dist inspect`, and launch anew without them or with "
        "another --seed."
    )
    return Failure(f"{text}\n{way_out}", repeats=True)


def in_words(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().rstrip(".:")


def briefly(error: BaseException) -> str:
    """One line of an error from Ray, which can fill a page."""
    return " ".join(in_words(error).split())[:300].rstrip(".")
