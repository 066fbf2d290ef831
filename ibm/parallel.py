"""The ranks and threads of a run. No other module imports mpi4py."""

from __future__ import annotations

import math
import os
import pickle
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ibm.errors import InputError, Stopped

T = TypeVar("T")
R = TypeVar("R")

# What the launchers of Open MPI, MPICH (and Intel MPI), MVAPICH and Slurm tell each process.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "SLURM_PROCID")
MPIEXEC_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE")  # never srun's
# The CPUs that Slurm grants a task, and that PBS and Grid Engine grant a job on one node.
TASK_CPUS = "SLURM_CPUS_PER_TASK"
NODE_CPUS = ("NCPUS", "NSLOTS")
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
MEMORY_QUOTA = Path("/sys/fs/cgroup/memory.max")
MOST_AHEAD = 4  # NumPy gains little from more threads, and each holds its own arrays


class World:
    """The processes that share a run. Every method is collective: all ranks call it, in the same order.

    Each collective starts by asking whether any rank has failed. A rank that leaves `together()` with
    an error answers that question, so the others hear of it wherever they are waiting.
    """

    def __init__(self, communicator: Any, threads: int, memory: float | None = None) -> None:
        self._communicator = communicator
        self._agreed: BaseException | None = None
        self.rank: int = 0 if communicator is None else communicator.rank
        self.size: int = 1 if communicator is None else communicator.size
        self.threads = threads
        self.memory = memory or fair_memory(1)  # bytes that this rank may use
        self.bytes_sent = 0
        self.seconds_waited = 0.0

    @classmethod
    def alone(cls, threads: int = 1, memory: float | None = None) -> World:
        return cls(None, threads, memory)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @contextmanager
    def split(self, groups: int) -> Iterator[tuple[World, int]]:
        """Part into so many groups of neighbouring ranks. Gives this rank's group, and its number."""
        number = self.rank * groups // self.size
        if groups == self.size:
            yield World.alone(self.threads, self.memory), number
            return
        self.barrier()
        communicator = self._communicator.Split(number, self.rank)
        group = World(communicator if communicator.size > 1 else None, self.threads, self.memory)
        yield group, number
        self.bytes_sent += group.bytes_sent
        self.seconds_waited += group.seconds_waited
        communicator.Free()

    def barrier(self) -> None:
        self._meet(None)

    def broadcast(self, value: T) -> T:
        """The root's value."""
        if self.size == 1:
            return value
        self.barrier()
        packed = self._communicator.bcast(self._pack(value) if self.is_root else None)
        return value if self.is_root else pickle.loads(packed)

    def from_root(self, function: Callable[[], T]) -> T:
        """Call the function on the root alone, and give every rank its value."""
        value: Any = function() if self.is_root else None
        return self.broadcast(value)

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, in order of rank."""
        if self.size == 1:
            return [value]
        self.barrier()
        return [pickle.loads(packed) for packed in self._communicator.allgather(self._pack(value))]

    def gather(self, value: T) -> list[T]:
        """On the root, every rank's value in order of rank. Elsewhere, an empty list."""
        if self.size == 1:
            return [value]
        self.barrier()
        parts = self._communicator.gather(None if self.is_root else self._pack(value))
        return [value, *map(pickle.loads, parts[1:])] if self.is_root else []

    def sum(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """The sum over ranks. Only integers add up to the same bits in every order."""
        total = np.asarray(counts).astype(np.int64, order="C", casting="safe")
        if self.size > 1:
            self.barrier()
            self._communicator.Allreduce(total.copy(), total)
            self.bytes_sent += total.nbytes
        return total

    def reduce(self, value: T, join: Callable[[T, T], T]) -> T | None:
        """On the root, all ranks' values joined. They meet in pairs, so none receives more than a few."""
        self.barrier()
        apart = 1
        while apart < self.size:
            if self.rank & apart:
                self._communicator.send(self._pack(value), self.rank - apart)
                return None
            if self.rank + apart < self.size:
                value = join(value, pickle.loads(self._communicator.recv(source=self.rank + apart)))
            apart *= 2
        return value

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Deal the items to the ranks, and give every rank all the results, in order."""
        listed = list(items)
        with self.together():
            parts = self.allgather([function(item) for item in listed[self.rank :: self.size]])
        return [parts[i % self.size][i // self.size] for i in range(len(listed))]

    def threaded(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """This rank's results in order, a few being worked on at a time. It alone is not collective."""
        threads = min(self.threads, MOST_AHEAD)
        with ThreadPoolExecutor(threads) as pool:
            pending: deque[Future[R]] = deque()
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise any rank's InputError, OSError or Stopped on all ranks. Any other error aborts all."""
        if self.size == 1:
            yield
            return
        try:
            yield
        except (InputError, OSError, Stopped) as error:
            if not self._follows_agreement(error):
                self._meet(error)
            raise
        except BaseException as error:
            if not isinstance(error, KeyboardInterrupt | SystemExit):
                traceback.print_exc()
            sys.stderr.flush()
            self._communicator.Abort(1)
            raise
        self.barrier()

    def _follows_agreement(self, error: BaseException | None) -> bool:
        """Whether all ranks know of this error, or of one that it was met in clearing up after."""
        while error is not None and error is not self._agreed:
            error = error.__context__
        return error is not None

    def _pack(self, value: object) -> bytes:
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self.bytes_sent += len(packed)
        return packed

    def _meet(self, error: BaseException | None) -> None:
        if self.size == 1:
            return
        mine, failures = np.array([error is not None], np.int32), np.zeros(1, np.int32)
        request = self._communicator.Iallreduce(mine, failures)
        start = time.perf_counter()
        while not request.Test():
            # MPI's own wait spins, taking a core from whichever rank is still at work.
            waited = time.perf_counter() - start
            if waited > 1e-3:
                time.sleep(min(waited / 50, 5e-3))
        self.seconds_waited += time.perf_counter() - start
        if failures[0]:
            first: BaseException = next(e for e in self._communicator.allgather(error) if e is not None)
            self._agreed = first
            raise first


def _from_environment(names: Iterable[str]) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), None)


def _launched_rank() -> int:
    """This process's rank by the launcher's word, for when MPI itself cannot be asked."""
    return _from_environment(RANK_VARIABLES) or 0


def last_words(message: str) -> None:
    """Print, once, a message on which all ranks are about to exit."""
    mpi = sys.modules.get("mpi4py.MPI")
    joined = mpi is not None and mpi.COMM_WORLD.size > 1
    alone = (_from_environment(SIZE_VARIABLES) or 1) == 1 and "PMIX_RANK" not in os.environ
    if (mpi.COMM_WORLD.rank == 0) if mpi and joined else (alone or _launched_rank() == 0):
        print(message, file=sys.stderr, flush=True)
    elif not joined:
        # A launcher kills the rest when one process fails, perhaps before the first has spoken.
        time.sleep(2)


def _own_cpus() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _quota() -> int | None:
    """The CPUs that a container may use."""
    try:
        allowed, period = CPU_QUOTA.read_text().split()
        return math.ceil(int(allowed) / int(period))
    except (OSError, ValueError):
        return None


def fair_threads(own: set[int], on_node: list[set[int]]) -> int:
    """The threads for a rank that may run on the CPUs `own`, given those of every rank on its node."""
    shares = [len(own) // sum(1 for other in on_node if other & own)]
    shares += [cpus // len(on_node) for cpus in (_quota(), _from_environment(NODE_CPUS)) if cpus]
    shares += [cpus for cpus in [_from_environment([TASK_CPUS])] if cpus]
    return max(1, min(shares))


def fair_memory(ranks_on_node: int) -> float:
    """A rank's share, in bytes, of what the machine, a container or Slurm allows."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        limits.append(int(MEMORY_QUOTA.read_text()))
    per_node, per_cpu, cpus = (
        _from_environment([f"SLURM_{name}"]) or 0 for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    limits += [megabytes * 2**20 for megabytes in (per_node, per_cpu * cpus) if megabytes]
    return min(limits) / ranks_on_node


def _in_interactive_shell() -> bool:
    """Whether this was typed in the shell of `srun --pty`, whose own variables tell of several tasks.

    An srun or mpiexec typed there passes those on too, but gives its tasks no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in MPIEXEC_VARIABLES):
        return False
    task = _from_environment(["SLURM_TASK_PID"])
    if _launched_rank() > 0 or task == os.getpid():
        return False
    with suppress(OSError):
        os.close(os.open("/dev/tty", os.O_RDONLY))
        return True
    return task is None


def world(threads: int | None = None) -> World:
    """Join the ranks that a launcher started, if any. By default, use this rank's share of the CPUs."""
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Give 1 or more.")
    launched = _from_environment(SIZE_VARIABLES)
    unsized = launched is None and ("PMIX_RANK" in os.environ or "PALS_RANKID" in os.environ)
    if _in_interactive_shell():
        launched, unsized = 1, False
    own = _own_cpus()
    if (launched or 1) == 1 and not unsized and "mpi4py.MPI" not in sys.modules:
        return World.alone(threads or fair_threads(own, [own]))
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "This run was started by mpiexec or srun, but mpi4py cannot be loaded "
            f"({str(error).splitlines()[0]}), so each process would overwrite the others' results. "
            'In the fish-ibm folder, run pip install ".[mpi]" for this machine\'s MPI or '
            'pip install ".[mpich]" to bring one; or start one process and use --threads.'
        ) from None
    if MPI.COMM_WORLD.size == 1:
        if (launched or 1) > 1 or (unsized and _launched_rank() > 0):
            raise InputError(
                "The launcher started several processes, but MPI sees each one alone: mpi4py uses "
                f"{MPI.get_vendor()[0]}, and the launcher belongs to another MPI. Use that MPI's own "
                "mpiexec, give srun the right --mpi option, or build mpi4py against the launcher's MPI. "
                "If you did start just one process, unset SLURM_STEP_NUM_TASKS."
            )
        return World.alone(threads or fair_threads(own, [own]))
    node = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    share, memory = fair_threads(own, node.allgather(own)), fair_memory(node.size)
    node.Free()
    return World(MPI.COMM_WORLD, threads or share, memory)
