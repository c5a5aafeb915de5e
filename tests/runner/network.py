"""A network namespace with only loopback, so that nothing a test starts can reach off the machine."""

import shutil
import subprocess

import pytest

HOLD = ["sh", "-c", "ip link set lo up && echo up && exec cat"]


class Network:
    """`prefix` goes before a command to run it inside."""

    def __enter__(self):
        if all(shutil.which(tool) for tool in ("unshare", "nsenter", "ip")):
            # The second way is for users who are not root.
            for make, join in (["-n"], ["-n"]), (["-rn"], ["-U", "-n", "--preserve-credentials"]):
                pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
                self._holder = subprocess.Popen(["unshare", *make, *HOLD], **pipes)
                if self._holder.stdout.readline():
                    self.prefix = ["nsenter", "-t", str(self._holder.pid), *join]
                    return self
                self._holder.communicate()
        pytest.skip("needs a network namespace: Linux with unshare, nsenter and ip, and leave to use them")

    def __exit__(self, *details):
        self._holder.communicate()
