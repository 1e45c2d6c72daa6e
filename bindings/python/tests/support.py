"""What the tests share. tests/packages/python.rs runs each file on the installed package."""

import contextlib
import os
import signal
import sys
import tempfile
import time
import unittest
from pathlib import Path

# Writes its own pid and that of a daemon to `pids`, and sleeps.
# Only builtins announce it, so no third process is left when `ready` appears.
FAMILY = "setsid sleep 100 & echo $$ $! >pids; : >ready; exec sleep 100"
DEAF_FAMILY = f"trap '' TERM; {FAMILY}"


def sh(script):
    return ["sh", "-c", script]


def python(code):
    return [sys.executable, "-S", "-c", code]


def state(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return None


def is_alive(pid):
    return state(pid) not in (None, "Z", "X")


def children():
    """Zombies too."""
    found = []
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(OSError):
            found += (task / "children").read_text().split()
    return found


def descriptors():
    return sorted(os.listdir("/proc/self/fd"))


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)


def family():
    wait_until(Path("ready").exists)
    return [int(pid) for pid in Path("pids").read_text().split()]


class Case(unittest.TestCase):
    """Each test has an empty directory of its own."""

    def setUp(self):
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(directory.name)

    def assert_gone(self, pids):
        self.assertEqual([pid for pid in pids if is_alive(pid)], [])

    def assert_runs_on(self, pid):
        self.assertTrue(is_alive(pid))
        os.kill(pid, signal.SIGKILL)

    def handle(self, number, handler):
        self.addCleanup(signal.signal, number, signal.signal(number, handler))
