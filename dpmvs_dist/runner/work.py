"""The work itself, the same in a worker and in the driver's own process. It imports no pandas."""

import pickle
import time

from dpmvs_dist.data.prepare.latent import LatentTable
from dpmvs_dist.errors import RunError
from dpmvs_dist.posterior.checks.excerpt import Excerpt
from dpmvs_dist.runner.glimpse import glimpse_of
from dpmvs_dist.runner.messages import Advance, Failure, Notice, Parcel
from dpmvs_dist.sampler.records import ChainSpec, ChainState
from dpmvs_dist.sampler.teams import is_searching, offer_of

COMPILING = "Compiling the sampler{where}; this happens once and takes about a minute."
RETRIES = 3  # of a segment or a job whose worker has died


class ChainWork:
    """One chain, with its state and generator. The driver has only to store what it returns."""

    def __init__(
        self,
        table: LatentTable,
        spec: ChainSpec,
        number: int,
        state: ChainState | bytes | None,
        run_id: str = "",
    ) -> None:
        # Numba and Arrow are loaded only by the processes that sample.
        from dpmvs_dist.sampler.chain import Chain
        from dpmvs_dist.store.parquet import decode_state

        self._chain = Chain(
            table, spec, number, decode_state(state)[0] if isinstance(state, bytes) else state
        )
        self._spec, self._run_id = spec, run_id

    def deliver(self, order: Advance) -> Parcel:
        from dpmvs_dist.store.parquet import encode_draws, encode_state

        chain, spec, began = self._chain, self._spec, time.perf_counter()
        if chain.iteration != order.start:
            raise RunError(f"its state is at iteration {chain.iteration:,}, not {order.start:,}")
        draws = chain.advance(order.end - order.start, order.news)
        state, seconds = chain.state(), time.perf_counter() - began
        step = 1 if spec.watched else spec.thin
        excerpt = Excerpt(spec.chains, seen=max(order.start // step - spec.warmup // step, 0))
        excerpt.add(draws)
        return Parcel(
            order.chain,
            order.start,
            order.end,
            draws=encode_draws(order.chain, draws),
            state=encode_state(state, self._run_id),
            seconds=seconds,
            draw_bytes=draws.nbytes,
            excerpt=excerpt,
            searching=is_searching(state),
            offer=offer_of(state) if chain.waiting else None,
            glimpse=glimpse_of(state, draws.phi, chain.search_ends),
        )


def deliver_anew(item: tuple[LatentTable, ChainSpec, ChainState | bytes | None, str, Advance]) -> Parcel:
    table, spec, state, run_id, order = item
    return ChainWork(table, spec, order.chain, state, run_id).deliver(order)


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
    return Notice(COMPILING.format(where=where), compiling=True)


def would_repeat(error: BaseException) -> bool:
    """Whether a chain's own error comes of its state, from which a second try makes the same draws."""
    return not isinstance(error, MemoryError | OSError | ImportError | RunError)


def chain_failure(order: Advance, error: BaseException) -> Failure:
    text = f"chain {order.chain} failed after iteration {order.start:,}: {in_words(error)}."
    if not would_repeat(error):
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
