"""Many independent calls, on Ray workers that are used again and again."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from dpmvs_dist.errors import RunError
from dpmvs_dist.runner.events import Listener
from dpmvs_dist.runner.messages import Failure, Job, Jobs, Notice, Outcome
from dpmvs_dist.runner.session import check_address, open_link
from dpmvs_dist.runner.signals import Interrupts

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_unordered(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    address: str | None = None,
    use_ray: bool = True,
    listener: Listener | None = None,
) -> Iterator[tuple[Item, Result | Exception]]:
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
            for number, item in waiting.items():
                link.send(Job(number, pickle.dumps((function, item))))
            while waiting:
                message = link.receive()
                interrupts.check()
                if isinstance(message, Outcome):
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
