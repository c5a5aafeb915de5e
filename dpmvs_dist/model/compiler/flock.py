"""Whether a file system has the kernel's locks, which are freed however their holder dies."""

import errno
import os
import sys
from pathlib import Path

# Lustre without its flock option, NFS without its lock service, and some FUSE and SMB mounts.
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


def can_lock(path: Path) -> bool:
    """Whether this file, which is made if need be, can be locked.

    If not, filelock must not be used: by its version it fails, waits for ever, or leaves a marker that
    outlives a killed holder.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _UNSUPPORTED
    finally:
        os.close(descriptor)
    return True
