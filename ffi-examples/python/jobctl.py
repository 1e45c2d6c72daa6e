"""A thin binding of jobctl.h for asyncio: the part that a shell needs."""

import asyncio
import ctypes
import os
from collections.abc import Callable, Sequence
from ctypes import POINTER, c_char_p, c_int, c_int32, c_size_t, c_uint, c_uint64, c_void_p
from enum import IntEnum
from typing import NewType

Job = NewType("Job", int)


class Mode(IntEnum):
    FULL = 0
    GROUPS = 1
    OFF = 2


class Placement(IntEnum):
    FOREGROUND = 0
    BACKGROUND = 1


class State(IntEnum):
    RUNNING = 0
    STOPPED = 1
    EXITED = 2
    KILLED = 3
    LOST = 4


class Format(IntEnum):
    LINE = 0
    LONG_LINE = 1
    TEXT = 2
    STATE = 3


class Status(ctypes.Structure):
    """A snapshot of a job: jobctl_status."""

    job: Job
    state: int
    code: int
    pipefail_code: int
    signo: int
    core_dumped: int
    number: int
    marker: int
    group: int
    stage_count: int
    is_news: int
    user_time_us: int
    system_time_us: int
    peak_memory: int
    _fields_ = (
        ("job", c_uint64),
        ("state", c_int32),
        ("code", c_int32),
        ("pipefail_code", c_int32),
        ("signo", c_int32),
        ("core_dumped", c_int32),
        ("number", c_int32),
        ("marker", c_int32),
        ("group", c_int32),
        ("stage_count", c_int32),
        ("is_news", c_int32),
        ("user_time_us", c_uint64),
        ("system_time_us", c_uint64),
        ("peak_memory", c_uint64),
    )

    @property
    def has_ended(self) -> bool:
        return self.state >= State.EXITED


class Error(Exception):
    """A failed call. `code` is its JOBCTL_E* value."""

    def __init__(self, code: int) -> None:
        super().__init__(os.fsdecode(_lib.jobctl_error_message()))
        self.code = code


_ENOJOBS, _ETIMEDOUT = -5, -6
_SIZE = ctypes.sizeof(Status)

_lib = ctypes.CDLL("libjobctl.so.0")
for _name, _result, _parameters in (
    ("error_message", c_char_p, ()),
    ("open", c_int, (c_int, c_int, c_uint, POINTER(c_void_p))),
    ("close", None, (c_void_p,)),
    ("event_fd", c_int, (c_void_p,)),
    ("pipeline_new", c_void_p, ()),
    ("pipeline_free", None, (c_void_p,)),
    ("pipeline_add_command", c_int, (c_void_p, POINTER(c_char_p))),
    ("pipeline_set_diagnostics", c_int, (c_void_p, c_char_p)),
    ("launch", c_int, (c_void_p, c_void_p, c_int, POINTER(c_uint64))),
    ("wait", c_int, (c_void_p, c_uint64, c_int, POINTER(Status), c_size_t)),
    ("wait_any", c_int, (c_void_p, c_int, POINTER(Status), c_size_t)),
    ("acknowledge", c_int, (c_void_p, c_uint64, POINTER(Status), c_size_t)),
    ("resume", c_int, (c_void_p, c_uint64, c_int)),
    ("list", c_int, (c_void_p, POINTER(c_uint64), c_size_t)),
    ("find", c_int, (c_void_p, c_char_p, POINTER(c_uint64))),
    ("forget", c_int, (c_void_p, c_uint64)),
    ("format", c_int, (c_void_p, POINTER(Status), c_int, c_char_p, c_size_t)),
):
    _function = getattr(_lib, f"jobctl_{_name}")
    _function.restype, _function.argtypes = _result, _parameters


def _check(result: int) -> int:
    if result < 0:
        raise Error(result)
    return result


def _encode(text: str) -> bytes:
    if "\0" in text:  # C would take it for the end.
        raise ValueError("an argument contains a NUL byte")
    return os.fsencode(text)


class Controller:
    """The terminal and the job table. Create and use it in a running event loop.

    `on_change` is told of each change of a job that no `wait` is there to receive.
    """

    def __init__(self, mode: Mode, on_change: Callable[[Status], None] = lambda _: None) -> None:
        self._loop = asyncio.get_running_loop()
        self._on_change = on_change
        self._waiters: dict[asyncio.Future[Status], Job] = {}
        self._ctl = c_void_p()
        _check(_lib.jobctl_open(mode, -1, 0, self._ctl))
        try:
            self._events = _check(_lib.jobctl_event_fd(self._ctl))
        except Error:
            _lib.jobctl_close(self._ctl)
            raise
        self._loop.add_reader(self._events, self._dispatch)

    def close(self) -> None:
        """Gives the terminal back, and cancels every `wait`. Jobs run on."""
        if self._ctl:
            self._loop.remove_reader(self._events)
            _lib.jobctl_close(self._ctl)
            self._ctl = c_void_p()
        for waiter in self._waiters:
            waiter.cancel()

    def launch(self, stages: Sequence[Sequence[str]], placement: Placement, name: str) -> Job:
        """Starts a pipeline. A stage that cannot start prints "name: program: cause"."""
        job = c_uint64()
        pipeline = _lib.jobctl_pipeline_new()
        try:
            # An error in these is kept, and jobctl_launch returns it.
            _lib.jobctl_pipeline_set_diagnostics(pipeline, _encode(name))
            for words in stages:
                argv = (c_char_p * (len(words) + 1))(*map(_encode, words))
                _lib.jobctl_pipeline_add_command(pipeline, argv)
            _check(_lib.jobctl_launch(self._ctl, pipeline, placement, job))
        finally:
            _lib.jobctl_pipeline_free(pipeline)
        return Job(job.value)

    async def wait(self, job: Job) -> Status:
        """Waits until the job has stopped or ended."""
        status = Status()
        result = _lib.jobctl_wait(self._ctl, job, 0, status, _SIZE)
        if result != _ETIMEDOUT:
            _check(result)
            return status
        waiter: asyncio.Future[Status] = self._loop.create_future()
        self._waiters[waiter] = job
        try:
            return await waiter
        finally:
            del self._waiters[waiter]

    def resume(self, job: Job, placement: Placement) -> None:
        _check(_lib.jobctl_resume(self._ctl, job, placement))

    def acknowledge(self, job: Job) -> Status:
        """The job's state now, which `on_change` will not repeat."""
        status = Status()
        _check(_lib.jobctl_acknowledge(self._ctl, job, status, _SIZE))
        return status

    def jobs(self) -> list[Job]:
        count = _check(_lib.jobctl_list(self._ctl, None, 0))
        jobs = (c_uint64 * count)()
        _check(_lib.jobctl_list(self._ctl, jobs, count))
        return list(jobs)

    def find(self, job_id: str) -> Job:
        """The job that a job ID such as %1 or %% names."""
        job = c_uint64()
        _check(_lib.jobctl_find(self._ctl, _encode(job_id), job))
        return Job(job.value)

    def forget(self, job: Job) -> None:
        _check(_lib.jobctl_forget(self._ctl, job))

    def format(self, status: Status, form: Format) -> str:
        size = _check(_lib.jobctl_format(self._ctl, status, form, None, 0)) + 1
        buffer = ctypes.create_string_buffer(size)
        _check(_lib.jobctl_format(self._ctl, status, form, buffer, size))
        return os.fsdecode(buffer.value)

    def _dispatch(self) -> None:
        while self._ctl:  # on_change may close it.
            status = Status()
            result = _lib.jobctl_wait_any(self._ctl, 0, status, _SIZE)
            if result in (_ENOJOBS, _ETIMEDOUT):
                return
            _check(result)
            waiters = [w for w, job in self._waiters.items() if job == status.job and not w.done()]
            if not waiters:
                self._on_change(status)
            elif status.state != State.RUNNING:
                for waiter in waiters:
                    waiter.set_result(status)
