"""Functions for workers to import."""

import os
import signal
from multiprocessing.connection import Connection
from pathlib import Path


def job(item):
    if item == "raise":
        raise ValueError("as asked")
    if item == "die" or (isinstance(item, Path) and not item.exists()):
        if isinstance(item, Path):
            item.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return os.getpid()


def dies_within_its_first_reply(mark):
    def send_half(connection, reply):
        os.write(connection.fileno(), len(reply).to_bytes(4, "big") + reply[: len(reply) // 2])
        os.kill(os.getpid(), signal.SIGKILL)

    if not mark.exists():
        mark.touch()
        Connection._send_bytes = send_half
    return "whole"
