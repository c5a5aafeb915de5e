"""The work itself, the same in a worker and in the driver's own process. It imports no pandas."""

import pickle
import time

from dpmvs_dist.data.latent import LatentTable
from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.messages import Advance, Segment
from dpmvs_dist.sampler.records import ChainSpec, ChainState

COMPILING = "Compiling the sampler{where}; this happens once and takes about half a minute."
RETRIES = 3  # of a segment or a job whose worker has died


class ChainWork:
    """One chain, with its state and generator."""

    def __init__(self, table: LatentTable, spec: ChainSpec, number: int, state: ChainState | None) -> None:
        # Numba is loaded only by the processes that sample.
        from dpmvs_dist.sampler.build import load_kernels
        from dpmvs_dist.sampler.chain import Chain

        load_kernels()
        self._chain = Chain(table, spec, number, state)

    def advance(self, order: Advance) -> Segment:
        if self._chain.iteration != order.start:
            raise RunError(f"its state is at iteration {self._chain.iteration:,}, not {order.start:,}")
        began = time.perf_counter()
        draws = self._chain.advance(order.end - order.start)
        seconds = time.perf_counter() - began
        return Segment(order.chain, order.start, order.end, draws, self._chain.state(), seconds)


def advance_anew(item: tuple[LatentTable, ChainSpec, ChainState | None, Advance]) -> Segment:
    """One segment, for a worker that keeps no chain between calls."""
    table, spec, state, order = item
    return ChainWork(table, spec, order.chain, state).advance(order)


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


def in_words(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().rstrip(".:")


def briefly(error: BaseException) -> str:
    """One line of an error from Ray, which can fill a page."""
    return " ".join(in_words(error).split())[:300].rstrip(".")
