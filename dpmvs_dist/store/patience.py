"""Trying again while a storage's fault may pass."""

import logging
import random
import time
from collections.abc import Callable
from typing import TypeVar

from dpmvs_dist.errors import RunError

Value = TypeVar("Value")

_PAUSE_SECONDS = (0.05, 5.0)  # the pause doubles from the one to the other
_NOTICE_SECONDS = 3.0
_REST_SECONDS = 60.0  # after giving up, so that tidying up does not wait out the same fault again


class PassingFault(RunError):
    """A fault that is worth trying again for `seconds`."""

    def __init__(self, message: str, seconds: float = 0.0) -> None:
        super().__init__(message)
        self.seconds = seconds


class Patience:
    """Calls a step, which must be safe to repeat, until it succeeds or its fault has lasted too long."""

    def __init__(self) -> None:
        self._rest_until = 0.0

    def __call__(self, step: Callable[[], Value]) -> Value:
        began, (pause, longest), told = time.monotonic(), _PAUSE_SECONDS, False
        try:
            while True:
                try:
                    return step()
                except PassingFault as fault:
                    waited = time.monotonic() - began
                    if waited >= fault.seconds or began < self._rest_until:
                        raise
                    if waited > _NOTICE_SECONDS and not told:
                        told, cause = True, str(fault).partition("\n")[0]
                        logging.getLogger("dpmvs_dist").warning(
                            "warning: %s Trying again for up to %.0f s.", cause, fault.seconds
                        )
                time.sleep(pause * random.SystemRandom().uniform(0.5, 1))  # leaves the caller's seed alone
                pause = min(2 * pause, longest)
        except (PassingFault, KeyboardInterrupt):
            self._rest_until = time.monotonic() + _REST_SECONDS
            raise
