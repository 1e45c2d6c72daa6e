"""Pipelines and started jobs, blocking and for asyncio."""

import asyncio
import os
import resource
import signal
import unittest
from pathlib import Path

from support import DEAF_FAMILY, FAMILY, Case, family, sh, state, wait_until

import jobctl
from jobctl import PIPE, Access, Command, Pipeline, State, aio


def output(what, **options):
    return jobctl.run(what, stdout=PIPE, text=True, check=True, **options).stdout


class Pipelines(Case):
    def test_three_ways_to_write_one(self):
        sort, head = ["sort"], ["head", "-1"]
        for pipeline in (Pipeline(sort, head), Command(sort) | head, [sort, head]):
            self.assertEqual(output(pipeline, input="b\na\n"), "a\n")

    def test_the_return_code(self):
        stages = sh("exit 2"), sh("kill $$"), ["true"]
        self.assertEqual(jobctl.run(Pipeline(*stages, pipefail=False)).returncode, 0)
        self.assertEqual(jobctl.run(Pipeline(*stages)).returncode, -15)
        self.assertEqual(jobctl.run([sh("exit 2"), sh("exit 3")]).returncode, 3)
        self.assertEqual(output([["yes"], ["head", "-1"]]), "y\n")

    def test_errors_pass_by_the_later_stages(self):
        pipeline = Pipeline(sh("echo a >&2; echo b"), ["tr", "ab", "AB"])
        self.assertEqual(output(pipeline, stderr=jobctl.STDOUT), "a\nB\n")

    def test_any_stage_that_cannot_start_raises(self):
        unreadable = Command(["cat"]).open(0, "absent", Access.READ)
        for stage in (["absent"], unreadable, Command(["true"]).directory("absent")):
            for stages in ([stage, ["sleep", "100"]], [["sleep", "100"], stage]):
                with self.assertRaises(FileNotFoundError) as raised:
                    jobctl.run(stages)
                self.assertEqual(raised.exception.filename, "absent")

    def test_a_stages_settings_override_the_calls(self):
        script = Command(sh('echo "$A.$B.$C"; pwd; umask; ulimit -n; nice'))
        stage = script.variable("A", "1").remove_variable("B").directory(Path("/usr")).umask(0o77)
        stage = stage.limit(resource.RLIMIT_NOFILE, 99, 99).nice(1)
        lines = output(stage, cwd="/", env={"B": "2", "C": "3"}).split()
        self.assertEqual(lines, ["1..3", "/usr", "0077", "99", str(min(os.nice(0) + 1, 19))])
        self.assertEqual(output(Command(["x"]).program("env").environment({"A": "1"})), "A=1\n")

    def test_redirections(self):
        with open("file", "w") as file:
            stage = Command(sh("echo a; echo b >&5; echo c >&2; [ ! -e /dev/fd/0 ]"))
            stage = stage.open(1, "log", Access.APPEND).duplicate(5, file).duplicate(2, 1).close(0)
            for _ in range(2):
                jobctl.run(stage.close_others().keep_nonblocking(), check=True)
        self.assertEqual(Path("log").read_text() + Path("file").read_text(), "a\nc\na\nc\nb\nb\n")

    def test_signals(self):
        def ignored(stage):
            mask = int(output(stage).split()[1], 16)
            return {number for number in range(1, 32) if mask >> (number - 1) & 1}

        grep = Command(["grep", "SigIgn", "/proc/self/status"])
        self.assertEqual(ignored(grep.ignore_signal(signal.SIGHUP)), {signal.SIGHUP})
        self.assertEqual(ignored(grep.inherit_signal(signal.SIGPIPE)), {signal.SIGPIPE})
        stage = grep.inherit_other_signals().default_signal(signal.SIGPIPE)
        self.assertEqual(ignored(stage), {signal.SIGXFSZ})

    def test_a_terminal_of_its_own(self):
        master, slave = os.openpty()
        stage = Command(sh("echo a >/dev/tty; exec sleep 100")).controlling_terminal(0)
        with jobctl.start(stage, stdin=slave, start_new_session=True) as job:
            self.assertEqual(os.read(master, 1), b"a")
            os.write(master, b"\x03")
            self.assertEqual(job.wait(), -signal.SIGINT)
        os.close(master)
        os.close(slave)


class Blocking(Case):
    def test_stop_resume_and_terminate(self):
        with jobctl.start(sh(FAMILY)) as job:
            pids = family()
            self.assertEqual((job.descendants(), job.pid, job.returncode), (pids, pids[0], None))
            job.stop()
            self.assertEqual(job.status.state, State.STOPPED)
            wait_until(lambda: set(map(state, pids)) == {"T"})
            job.resume()
            self.assertEqual(job.status.state, State.RUNNING)
            wait_until(lambda: set(map(state, pids)) == {"S"})
            self.assertRaises(jobctl.TimeoutExpired, job.wait, 0.01)
            self.assertEqual(job.terminate(), -signal.SIGTERM)
            self.assert_gone(pids)
            job.send_signal(signal.SIGTERM)

    def test_leaving_the_block_ends_it(self):
        with jobctl.start(sh(DEAF_FAMILY), grace=0.01) as job:
            pids = family()
        self.assert_gone(pids)
        self.assertEqual((job.wait(), job.status.signo), (-signal.SIGKILL, signal.SIGKILL))
        for contain in (True, False):
            with self.assertRaises(KeyError), jobctl.start(["sleep", "9"], contain=contain) as job:
                raise KeyError
            self.assertEqual(job.returncode, -signal.SIGTERM)

    def test_release(self):
        with jobctl.start(["sleep", "100"]) as job:
            job.release()
        self.assertRaises(ValueError, job.wait)
        self.assert_runs_on(job.pid)

    def test_files(self):
        with jobctl.start([["cat"], ["cat"]], stdin=PIPE, stdout=PIPE, text=True, bufsize=1) as job:
            job.stdin.write("a\n")
            self.assertEqual(job.stdout.readline(), "a\n")
            job.stdin.write("b")
            self.assertEqual(job.communicate("c"), ("bc", None))
        self.assertTrue(job.stdout.closed)

    def test_communicate_goes_on_after_a_time_out(self):
        script = "echo a; until [ -e go ]; do sleep 0.01; done; wc -c"
        with jobctl.start(sh(script), stdin=PIPE, stdout=PIPE) as job:
            self.assertRaises(jobctl.TimeoutExpired, job.communicate, b"x" * 999999, 0.05)
            Path("go").touch()
            self.assertEqual(job.communicate(), (b"a\n999999\n", None))

    def test_a_missing_program(self):
        self.assertRaises(FileNotFoundError, jobctl.start, ["absent"])


class Async(Case, unittest.IsolatedAsyncioTestCase):
    async def cancel(self, task):
        task.cancel()
        with self.assertRaises(asyncio.CancelledError):
            await task

    async def test_cancelling_ends_the_job(self):
        async def in_a_block():
            async with aio.start(sh(DEAF_FAMILY), grace=0.01) as job:
                await job.wait()

        for work in (in_a_block(), aio.run(sh(DEAF_FAMILY), grace=0.01, capture_output=True)):
            task = asyncio.create_task(work)
            pids = await asyncio.to_thread(family)
            await self.cancel(task)
            self.assert_gone(pids)
            os.remove("ready")

    async def test_the_loop_runs_during_the_grace_and_a_second_cancel_ends_that(self):
        script = "trap 'touch asked' TERM; echo $$ >pids; : >ready; while :; do sleep .01; done"
        for contain in (True, False):
            work = aio.run(sh(script), grace=1000, contain=contain, stderr=jobctl.DEVNULL)
            task = asyncio.create_task(work)
            pids = await asyncio.to_thread(family)
            task.cancel()
            await asyncio.to_thread(wait_until, Path("asked").exists)
            self.assertFalse(task.done())
            await self.cancel(task)
            self.assert_gone(pids)
            os.remove("ready")
            os.remove("asked")

    async def test_stop_resume_and_terminate(self):
        for contain in (True, False):
            async with aio.start(["sleep", "100"], contain=contain) as job:
                waiting = asyncio.create_task(job.wait())
                await job.stop()
                self.assertEqual(state(job.pid), "T")
                job.resume()
                self.assertEqual(job.status.state, State.RUNNING)
                self.assertEqual(await job.terminate(), -signal.SIGTERM)
                self.assertEqual(await waiting, -signal.SIGTERM)

    async def test_streams(self):
        async with aio.start([["cat"], ["cat"]], stdin=PIPE, stdout=PIPE) as job:
            job.stdin.write(b"a\n")
            self.assertEqual(await job.stdout.readline(), b"a\n")
            self.assertEqual(await job.communicate(b"b" * 999999), (b"b" * 999999, None))
        async with aio.start(["yes"], stdin=PIPE, stdout=PIPE) as job:
            job.stdin.write(b"unread" * 99999)
            self.assertEqual(await job.stdout.readline(), b"y\n")
        self.assertEqual(job.returncode, -signal.SIGTERM)

    async def test_a_daemon_is_ended_by_the_block_and_released_by_run(self):
        script = sh("setsid sleep 100 >/dev/null & echo $!")
        self.assert_runs_on(int((await aio.run(script, stdout=PIPE)).stdout))
        async with aio.start(script, stdout=PIPE) as job:
            pid, _ = await job.communicate()
        self.assert_gone([int(pid)])

    async def test_many_at_once(self):
        runs = (aio.run(["echo", str(n)], stdout=PIPE, contain=n % 2 == 0) for n in range(100))
        self.assertEqual([int(it.stdout) for it in await asyncio.gather(*runs)], list(range(100)))


if __name__ == "__main__":
    unittest.main()
