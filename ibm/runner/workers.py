"""Further processes on this machine's cores, which carry out calls for the one that started them.

They are new interpreters. A fork would share open files with its parent, and multiprocessing's own
start would run the user's script again.
"""

from __future__ import annotations

import gc
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

# Or sums would depend on the number of CPUs.
ONE_BLAS_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "BLIS")}
# Ctrl-C is for the parent to answer, and SIGUSR1 means nothing until there is work.
START = """
import signal, sys
for number in (signal.SIGINT, signal.SIGUSR1):
    signal.signal(number, signal.SIG_IGN)
sys.path[:] = sys.argv[3:]
from ibm.runner.workers import serve
serve(int(sys.argv[1]), sys.argv[2].split())
"""


class Worker:
    def __init__(self, modules: Sequence[str]) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", START, str(theirs.fileno()), " ".join(modules), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_BLAS_THREAD,
            )

    def ask(self, call: bytes, *arguments: Any) -> None:
        """Have it call a pickled function."""
        with suppress(OSError):
            self._connection.send((call, arguments))

    def answer(self) -> Any:
        """The call's value, or None if the process has died."""
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            self.process.wait()
            return None

    def end(self) -> None:
        self._connection.close()
        self.process.kill()
        self.process.wait()


class Workers:
    """Workers are kept from one piece of work to the next, with what they have loaded."""

    def __init__(self) -> None:
        self._idle: list[Worker] = []

    def start(self, count: int, modules: Sequence[str]) -> None:
        """See that so many are idle, or loading these modules. The system may allow fewer."""
        with suppress(OSError):
            self._idle += (Worker(modules) for _ in range(count - len(self._idle)))

    @contextmanager
    def hired(self, count: int, modules: Sequence[str]) -> Iterator[list[Worker]]:
        self.start(count, modules)
        hired, self._idle = self._idle[:count], self._idle[count:]
        try:
            yield hired
        except BaseException:
            for worker in hired:
                worker.end()
            raise
        self._idle += [worker for worker in hired if worker.process.poll() is None]

    def end(self) -> None:
        while self._idle:
            self._idle.pop().end()


def serve(descriptor: int, modules: list[str]) -> None:
    """A worker's whole life. It ends with its parent, however that ends."""
    connection = Connection(descriptor)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                calls.put(connection.recv_bytes())
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.set_threshold(100_000)
    for module in modules:
        importlib.import_module(module)
    while True:
        call, arguments = pickle.loads(calls.get())
        connection.send(pickle.loads(call)(*arguments))
