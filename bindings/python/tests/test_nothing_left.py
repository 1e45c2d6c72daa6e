"""What `run` leaves behind when it is cut short, and in hosts that fork or have threads."""

import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import unittest
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import (
    DEAF_FAMILY,
    FAMILY,
    Case,
    children,
    descriptors,
    family,
    is_alive,
    sh,
    wait_until,
)

import jobctl

DAEMON = "setsid sleep 100 >/dev/null 2>&1 & echo $!"


def echo(number):
    return int(jobctl.run(["echo", str(number)], capture_output=True, check=True).stdout)


class Endings(Case):
    def interrupt_after(self, *files):
        def interrupt():
            for file in files:
                wait_until(Path(file).exists)
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        thread = threading.Thread(target=interrupt)
        thread.start()
        self.addCleanup(thread.join)

    def test_the_limit_ends_all_and_gives_the_output_so_far(self):
        with self.assertRaises(subprocess.TimeoutExpired) as raised:
            jobctl.run(sh(f"echo a; {DEAF_FAMILY}"), capture_output=True, timeout=1, grace=0.05)
        self.assertEqual(raised.exception.stdout, b"a\n")
        self.assert_gone(family())

    def test_a_job_is_heard_out_as_it_ends(self):
        script = "trap 'head -c 999999 /dev/zero; exit' TERM; sleep 100 & wait"
        with self.assertRaises(subprocess.TimeoutExpired) as raised:
            jobctl.run(sh(script), capture_output=True, timeout=1, grace=100)
        self.assertEqual(len(raised.exception.stdout), 999999)

    def test_keyboard_interrupt_ends_all(self):
        self.interrupt_after("ready")
        self.assertRaises(KeyboardInterrupt, jobctl.run, sh(FAMILY))
        self.assert_gone(family())

    def test_a_second_one_ends_the_grace(self):
        self.interrupt_after("ready", "asked")
        script = "trap 'touch asked' TERM; echo $$ >pids; : >ready; while :; do sleep 1; done"
        with self.assertRaises(KeyboardInterrupt):
            jobctl.run(sh(script), grace=1000, stderr=jobctl.DEVNULL)
        self.assert_gone(family())

    def test_keyboard_interrupt_at_every_line(self):
        def attempt(lines, words, options):
            def trace(frame, event, _):
                nonlocal lines
                if not frame.f_globals["__name__"].startswith("jobctl."):
                    return None
                lines -= event == "line"
                if lines == 0:
                    lines -= 1
                    raise KeyboardInterrupt
                return trace

            sys.settrace(trace)
            try:
                jobctl.run(words, **options)
            except KeyboardInterrupt:
                return True
            finally:
                sys.settrace(None)

        self.addCleanup(setattr, jobctl._ending, "_AFTER_CTRL_C", jobctl._ending._AFTER_CTRL_C)
        jobctl._ending._AFTER_CTRL_C = 0
        warnings.simplefilter("ignore", ResourceWarning)
        piped = {"input": b"a", "stdout": jobctl.PIPE, "grace": 0}
        for words, options in (
            (["cat"], piped),
            (["cat"], {**piped, "contain": False}),
            (["true"], {"capture_output": True}),
            (["false"], {"contain": False}),
        ):
            lines = 1
            while attempt(lines, words, options):
                self.assertEqual(children(), [], f"at line {lines}")
                lines += 1
            self.assertGreater(lines, 100)

    def test_a_handler_that_returns_does_not_end_the_job(self):
        self.handle(signal.SIGUSR1, lambda *_: Path("handled").touch())
        script = f"kill -USR1 {os.getpid()}; until [ -e handled ]; do sleep 0.01; done"
        for capture_output in (False, True):
            jobctl.run(sh(script), capture_output=capture_output, check=True, timeout=20)
            os.remove("handled")

    def test_the_hosts_death_ends_all(self):
        code = f"import jobctl; jobctl.run({sh(DEAF_FAMILY)}, grace=0.05)"
        with subprocess.Popen([sys.executable, "-c", code]) as host:
            pids = family()
            host.kill()
        wait_until(lambda: not any(map(is_alive, pids)))

    def test_a_daemon_runs_on_unless_that_is_not_wanted(self):
        self.assert_runs_on(int(jobctl.run(sh(DAEMON), capture_output=True).stdout))
        self.assert_gone([int(jobctl.run(sh(DAEMON), capture_output=True, release=False).stdout)])

    def test_a_killed_keeper_is_no_success(self):
        self.assertRaises(ChildProcessError, jobctl.run, sh("kill -KILL $PPID"))


class Hosts(Case):
    def test_threads(self):
        with ThreadPoolExecutor(8) as pool:
            self.assertEqual(list(pool.map(echo, range(200))), list(range(200)))
        self.assertEqual(children(), [])

    def test_multiprocessing_while_another_thread_runs_jobs(self):
        warnings.simplefilter("ignore", DeprecationWarning)
        with ThreadPoolExecutor(1) as pool:
            beside = pool.map(echo, range(100))
            for _ in range(5):
                with multiprocessing.get_context("fork").Pool(2) as workers:
                    self.assertEqual(workers.map(echo, range(6)), list(range(6)))
            self.assertEqual(list(beside), list(range(100)))

    def test_a_forked_child_leaves_the_job_to_its_parent(self):
        with jobctl.start(["cat"], stdin=jobctl.PIPE, stdout=jobctl.PIPE) as job:
            child = os.fork()
            if child == 0:
                job.close()
                os._exit(echo(7))
            self.assertEqual(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), 7)
            self.assertEqual(job.communicate(b"a"), (b"a", None))

    def test_sigchld_stays_ignored_and_no_status_is_lost(self):
        self.handle(signal.SIGCHLD, signal.SIG_IGN)
        for contain in (True, False):
            self.assertEqual(jobctl.run(sh("exit 3"), contain=contain).returncode, 3)
        ignored = Path("/proc/self/status").read_text().partition("SigIgn:")[2].split()[0]
        self.assertTrue(int(ignored, 16) >> (signal.SIGCHLD - 1) & 1)

    def test_a_job_without_with_frees_what_it_holds(self):
        before = descriptors()
        self.assertEqual(jobctl.start(["true"]).wait(), 0)
        gc.collect()
        self.assertEqual((descriptors(), children()), (before, []))

    def test_errors_can_be_pickled(self):
        with jobctl.BlockingController(jobctl.Mode.OFF) as control:
            with self.assertRaises(jobctl.Error) as raised:
                control.find("%9")
            copy = pickle.loads(pickle.dumps(raised.exception))
        self.assertEqual((str(copy), copy.code), ("%9: no such job", jobctl.ErrorCode.NO_SUCH_JOB))


if __name__ == "__main__":
    unittest.main()
