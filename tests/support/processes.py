"""Starting outside programs, and waiting for them."""

import contextlib
import subprocess
import time


def eventually(attempt, what):
    deadline_s = time.monotonic() + 30
    while time.monotonic() < deadline_s:
        with contextlib.suppress(ConnectionRefusedError):
            if result := attempt():
                return result
        time.sleep(0.005)
    raise AssertionError(f"waited in vain for {what}")


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **{"stderr": subprocess.DEVNULL} | options) as process:
        try:
            yield process
        finally:
            process.kill()
