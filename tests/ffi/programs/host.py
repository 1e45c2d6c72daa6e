"""Uses the binding beside what Python does itself. runtime.rs has the expected output."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

from jobctl import Controller, Job, Mode, Placement


def child(*arguments: object) -> list[str]:
    return ["sh", "child.sh", *map(str, arguments)]


def launch(control: Controller, *stages: list[str]) -> Job:
    return control.launch(stages, Placement.FOREGROUND, "host")


async def children(control: Controller) -> None:
    own = subprocess.Popen(child("a", 3))
    status = await control.wait(launch(control, child("b", 4, "a")))
    print("own", own.wait(), "job", status.code)

    job = launch(control, child("c", 5))
    code = subprocess.call(child("d", 6, "c"))
    print("own", code, "job", (await control.wait(job)).code)

    pairs = []
    for n in range(20):
        process = await asyncio.create_subprocess_exec(*child(f"own{n}", n, "go"))
        job = control.launch([child(f"job{n}", 100 + n, "go")], Placement.BACKGROUND, "host")
        pairs.append(asyncio.gather(process.wait(), control.wait(job)))
    Path("go").touch()
    for code, status in await asyncio.gather(*pairs):
        print("own", code, "job", status.code)


async def sigpipe(control: Controller) -> None:
    await control.wait(launch(control, ["yes"], ["head", "-1"]))
    await control.wait(launch(control, ["grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status"]))


async def threads(control: Controller) -> None:
    def thread() -> None:
        while not Path("job").exists():
            time.sleep(0.01)
        Path("thread").touch()

    def timer() -> None:
        if Path("job").exists():
            Path("timer").touch()
        else:
            asyncio.get_running_loop().call_later(0.01, timer)

    threading.Thread(target=thread).start()
    timer()
    print("job", (await control.wait(launch(control, child("job", 7, "thread", "timer")))).code)


async def signals() -> None:
    numbers = (signal.SIGINT, signal.SIGUSR1, signal.SIGCHLD)
    caught = {number: asyncio.Event() for number in numbers}
    for number, event in caught.items():
        asyncio.get_running_loop().add_signal_handler(number, event.set)

    async def raise_each(when: str) -> None:
        for number, event in caught.items():
            event.clear()
            os.kill(os.getpid(), number)
            await event.wait()
            print(when, number.name)

    with closing(Controller(Mode.FULL)) as control:
        await control.wait(launch(control, ["true"], ["true"]))
        await raise_each("open")
    await raise_each("closed")


async def main(case: str) -> None:
    if case == "signals":
        return await signals()
    with closing(Controller(Mode.FULL)) as control:
        await {"children": children, "sigpipe": sigpipe, "threads": threads}[case](control)


asyncio.run(main(sys.argv[1]))
