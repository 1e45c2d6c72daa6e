"""A job-control shell on asyncio: words, quotes, |, &, cd, jobs, fg, bg and exit.

The event loop never blocks, so other tasks can run beside the prompt and the jobs.
"""

import asyncio
import os
import re
import signal
import sys
from contextlib import closing

from jobctl import Controller, Error, Format, Job, Mode, Placement, State, Status

NAME = "pysh"
PROMPT = "$ "
TOKEN = re.compile(r"""((?:[^\s|&<>'"]|'[^']*'|"[^"]*")+)|\S""", re.ASCII)
QUOTED = re.compile(r"""(['"])(.*?)\1""")


def parse(line: str) -> tuple[list[list[str]], Placement]:
    """Splits a line that is not blank into the words of each stage."""
    stages: list[list[str]] = [[]]
    placement = Placement.FOREGROUND
    for token in TOKEN.finditer(line):
        if token[1]:
            stages[-1].append(QUOTED.sub(r"\2", token[1]))
        elif token[0] == "|":
            stages.append([])
        elif token[0] == "&" and token.end() == len(line.rstrip()):
            placement = Placement.BACKGROUND
        else:
            raise ValueError(f"syntax error at {token[0]}")
    if not all(stages):
        raise ValueError("syntax error: missing command")
    return stages, placement


def say(text: str, end: str = "\n") -> None:
    os.write(2, os.fsencode(text + end))


class Shell:
    def __init__(self) -> None:
        self.interactive = os.isatty(0)
        self.control = Controller(Mode.FULL if self.interactive else Mode.OFF, self.on_change)
        self.changed: set[Job] = set()
        self.at_prompt = False
        self.code = 0

    async def repl(self) -> None:
        if self.interactive:
            # Caught rather than ignored, or the children of `subprocess` would ignore them too.
            for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTSTP):
                asyncio.get_running_loop().add_signal_handler(number, self.prompt_again)
        # Unbuffered, and read only at the prompt: what follows a line may be meant for its job.
        with open(0, "rb", buffering=0, closefd=False) as stdin:
            while True:
                self.prompt()
                line = await asyncio.to_thread(stdin.readline)
                self.at_prompt = False
                if not line:
                    return
                try:
                    if line.strip():
                        self.code = await self.run(os.fsdecode(line))
                except (Error, OSError, ValueError) as error:
                    say(f"{NAME}: {error}")
                    self.code = 1

    def prompt(self) -> None:
        if self.interactive:
            for job in sorted(self.changed):
                say(self.report(job))
            say(PROMPT, end="")
            self.at_prompt = True

    def prompt_again(self) -> None:
        if self.at_prompt:
            say("")
            self.prompt()

    def on_change(self, status: Status) -> None:
        """Notices appear at once at the prompt, but never over a foreground job."""
        self.changed.add(status.job)
        self.prompt_again()

    def report(self, job: Job) -> str:
        """Returns the job's line for the user. That is the last of a job that has ended."""
        self.changed.discard(job)
        status = self.control.acknowledge(job)
        line = self.control.format(status, Format.LINE)
        if status.has_ended:
            self.control.forget(job)
        return line

    async def run(self, line: str) -> int:
        stages, placement = parse(line)
        name, *arguments = stages[0]
        if name in ("cd", "jobs", "fg", "bg", "exit"):
            if len(stages) > 1 or placement == Placement.BACKGROUND or len(arguments) > 1:
                raise ValueError(f"{name}: a builtin takes one argument at most, and no | or &")
            return await self.builtin(name, *arguments)
        job = self.control.launch(stages, placement, NAME)
        if placement == Placement.FOREGROUND:
            return await self.wait(job)
        if self.interactive:
            self.changed.add(job)
        return 0

    async def builtin(self, name: str, argument: str = "") -> int:
        match name:
            case "cd":
                os.chdir(argument or os.path.expanduser("~"))
            case "jobs":
                for job in self.control.jobs():
                    os.write(1, os.fsencode(self.report(job) + "\n"))
            case "fg":
                job = self.control.find(argument or "%%")
                status = self.control.acknowledge(job)
                say(self.control.format(status, Format.TEXT))
                if not status.has_ended:
                    self.control.resume(job, Placement.FOREGROUND)
                return await self.wait(job)
            case "bg":
                job = self.control.find(argument or "%%")
                self.control.resume(job, Placement.BACKGROUND)
                self.changed.add(job)
            case "exit":
                if not re.fullmatch("[0-9]*", argument):
                    raise ValueError(f"exit: {argument}: not a number")
                raise SystemExit(int(argument or self.code) % 256)
        return 0

    async def wait(self, job: Job) -> int:
        """Waits while the job has the terminal, and returns its exit code."""
        status = await self.control.wait(job)
        if status.signo in (signal.SIGINT, signal.SIGTSTP):
            say("")  # The terminal has echoed ^C or ^Z.
        elif status.state == State.KILLED and status.signo != signal.SIGPIPE:
            say(self.control.format(status, Format.STATE))
        if status.has_ended:
            self.changed.discard(job)
            self.control.forget(job)
        else:
            self.changed.add(job)
        return status.code


async def main() -> int:
    shell = Shell()
    with closing(shell.control):
        await shell.repl()
    return shell.code


if __name__ == "__main__":
    try:
        sys.exit(asyncio.run(main()))
    except Error as failure:
        sys.exit(f"{NAME}: {failure}")
