"""Many independent calls, on Ray workers that are used again and again."""

import pickle
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import Any, TypeVar

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.driving.signals import Interrupts
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.messages import Failure, Job, Jobs, Notice, Outcome
from dpmvs_dist.runner.session import check_address, open_link
from dpmvs_dist.runner.work import compiling
from dpmvs_dist.sampler.build import kernels_cached

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_SENT = 2**29  # bytes of calls that wait at one time; each may carry a whole table


def run_fits(
    function: Callable[[Item], dict[str, Any]],
    waiting: Sequence[Item],
    store: Callable[[Item, dict[str, Any]], None],
    *,
    total: int,
    damaged: Sequence[str],
    address: str | None,
    use_ray: bool,
    listener: Listener,
    sampled: bool = True,
) -> None:
    """Make the fits that wait, of `total`, and store each one's figures as it ends.

    Every fit gets the figure `error`, which is all that a failed one has. `str` of a fit names it.
    """
    for place in damaged:
        listener.notice(f"{place} cannot be read, so its fit counts as not yet run.")
    listener.fits(total - len(waiting), total)
    if waiting and sampled and not address and not kernels_cached():
        listener.notice(compiling().text)
    outcomes = map_unordered(function, waiting, address=address, use_ray=use_ray, listener=listener)
    with closing(outcomes):
        for done, (fit, outcome) in enumerate(outcomes, total - len(waiting) + 1):
            if isinstance(outcome, Exception):
                outcome = {"error": f"{type(outcome).__name__}: {' '.join(str(outcome).split())}"}
                listener.notice(f"{fit} failed: {outcome['error']}")
            store(fit, {"error": None, **outcome})
            listener.fits(done, total)


def map_unordered(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    address: str | None = None,
    use_ray: bool = True,
    listener: Listener | None = None,
) -> Generator[tuple[Item, Result | Exception], None, None]:
    """Each item with its result, or the exception that it raised, as they finish.

    Workers must be able to import `function`. Each call takes one CPU, and is tried again if its worker
    dies. Ctrl-C and SIGTERM raise KeyboardInterrupt.
    """
    waiting = dict(enumerate(items))
    with Interrupts() as interrupts:
        if not use_ray or not waiting:
            for item in waiting.values():
                outcome = _attempt(function, item)
                interrupts.check()
                yield item, outcome
            return
        check_address(address)
        with open_link(Jobs(len(waiting)), address) as link:
            unsent, sizes, room = list(reversed(waiting)), {}, MOST_SENT
            while waiting:
                while unsent and room > 0:
                    number = unsent.pop()
                    link.send(job := Job(number, pickle.dumps((function, waiting[number]))))
                    sizes[number] = len(job.call)
                    room -= sizes[number]
                message = link.receive()
                interrupts.check()
                if isinstance(message, Outcome):
                    room += sizes[message.number]
                    yield waiting.pop(message.number), pickle.loads(message.value)
                elif isinstance(message, Notice) and listener is not None:
                    listener.notice(message.text)
                elif isinstance(message, Failure):
                    raise RunError(message.text)


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Exception:
    try:
        return function(item)
    except Exception as error:
        return error
