"""Which Ray a run uses, and what can be refused about that before anything is made."""

import os
import re
import sys
from importlib import metadata
from importlib.util import find_spec

from dpmvs_dist.errors import InputError

LOCAL = "local"
CLIENT = "ray://"
_LOWEST_RAY = (2, 61)  # the lowest on which the confinement has been traced; the last for Intel Macs is 2.49
_ADDRESS = re.compile(r"auto|local|(ray://)?(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(?P<port>\d{1,5})")


def choose(address: str | None) -> str | None:
    """The address to use: LOCAL for this machine, None for the caller's session."""
    if address:
        return address
    ray = sys.modules.get("ray")
    if ray is not None and ray.is_initialized():
        return None
    return os.environ.get("RAY_ADDRESS") or LOCAL


def why_no_ray() -> str | None:
    """What keeps this machine from starting or joining a Ray, if anything does."""
    if sys.platform == "win32" or os.name != "posix":  # the broker is kept apart and ended by POSIX's means
        return "that needs Linux or macOS"
    try:
        version = metadata.version("ray")
    except metadata.PackageNotFoundError:
        return "Ray is not installed"
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _LOWEST_RAY:
        return f"that needs Ray {_LOWEST_RAY[0]}.{_LOWEST_RAY[1]} or later, and this is {version}"
    return None


def check_address(address: str | None) -> None:
    """Refuse an address, given or in RAY_ADDRESS, that cannot be a Ray cluster's or be joined from here."""
    address = choose(address)
    if address is None or address == LOCAL:
        return
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match["port"] or 0) > 65535:
        hint = " An http:// address is the dashboard's, for `ray job submit`." * address.startswith("http")
        raise InputError(
            f'"{address}" (from --address or RAY_ADDRESS) is not a Ray address.{hint}\n'
            "Give the head as HOST:PORT, as `ray start` printed it, or `auto` on a node of the cluster."
        )
    if cause := why_no_ray():
        raise InputError(
            f"cannot join the Ray cluster at {address} from here: {cause}.\nRun the command on a node of "
            "the cluster, or leave out --address and RAY_ADDRESS to run on this machine."
        )
    if address.startswith(CLIENT) and find_spec("grpc") is None:
        raise InputError(
            f"{address} needs Ray's client, which is not installed.\n"
            'Run `pip install "ray[client]"`, or give HOST:PORT on a node of the cluster.'
        )
    token_file = os.environ.get("RAY_AUTH_TOKEN_PATH")
    needed = not os.environ.get("RAY_AUTH_TOKEN") and os.environ.get("RAY_AUTH_MODE") != "disabled"
    if token_file and needed and not os.access(token_file, os.R_OK):
        raise InputError(
            f"cannot read {os.path.abspath(token_file)}, which RAY_AUTH_TOKEN_PATH names.\n"
            "Give the file that holds the cluster's token."
        )
