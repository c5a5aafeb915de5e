"""How a command ends when it does not succeed: a message and an exit status, never a traceback."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer

from dpmvs_dist.cli.console import note, pasteable
from dpmvs_dist.errors import DpmvsError, InputError, RunError
from dpmvs_dist.runner.events import ChainError

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Map a command's errors to exit statuses. Any other error is a bug, and keeps its traceback."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except KeyboardInterrupt as error:
            _leave("Interrupted.", error, INTERRUPTED)
        except DpmvsError as error:
            _leave(f"error: {error}", error, BAD_INPUT if isinstance(error, InputError) else FAILED)
        except MemoryError as error:
            _leave("error: out of memory.\nUse fewer chains, rows or columns.", error, FAILED)
        except BrokenPipeError:
            raise  # the reader left, as `head` does; typer ends quietly
        except OSError as error:
            _leave(f"error: {error}", error, FAILED)

    return run


@contextmanager
def resumable(location: str, address: str | None, no_ray: bool, strict: bool) -> Iterator[None]:
    """Have an interruption or a failure say how to go on with the run at `location`."""
    flags = (["--address", address] if address else []) + ["--no-ray"] * no_ray + ["--strict"] * strict
    command = pasteable("resume", location, *flags)
    try:
        yield
    except (KeyboardInterrupt, RunError, OSError, MemoryError) as error:  # any other would repeat
        if not isinstance(error, ChainError):
            error.add_note(f"The run is saved. Go on with:\n  {command}")
        raise


def _leave(message: str, error: BaseException, status: int) -> NoReturn:
    note("\n".join([message, *getattr(error, "__notes__", [])]))
    raise typer.Exit(status) from None
