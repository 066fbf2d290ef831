"""Save a run's state between legs, and give it back to any number of ranks."""

from __future__ import annotations

import json
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import Popen
from typing import Any

import numpy as np
from numpy.typing import NDArray

import ibm
from ibm.errors import InputError, Stopped, warn
from ibm.parallel import World
from ibm.results.write import FORMAT_VERSION, flush, whole

Arrays = Mapping[str, NDArray[Any]]
LATEST = "latest.json"
ROWS_AT_ONCE = 2**18


class Signals:
    """Notes a scheduler's SIGTERM or SIGUSR1, so that the run can save itself before it stops.

    SIGUSR1 is a warning: work that cannot be saved goes on, and may yet finish. SIGTERM ends it at once.
    """

    def __init__(self, flags: Sequence[Path] = ()) -> None:
        self.deferred = False  # the model will ask; otherwise there is nothing to save
        self.flags = list(flags)  # files through which groups of ranks tell one another
        self._received = False
        self._children: list[Popen[bytes]] = []

    @property
    def received(self) -> bool:
        self._received = self._received or any(flag.exists() for flag in self.flags)
        return self._received

    @contextmanager
    def shared_through(self, flag: Path) -> Iterator[None]:
        self.flags.append(flag)
        try:
            yield
        finally:
            self._received = self.received
            self.flags.pop()

    @contextmanager
    def passed_to(self, children: list[Popen[bytes]]) -> Iterator[None]:
        earlier, self._children = self._children, self._children + children
        try:
            yield
        finally:
            self._children = earlier

    @contextmanager
    def caught(self) -> Iterator[None]:
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGTERM, signal.SIGUSR1) if in_main_thread else ()
        earlier = {number: signal.signal(number, self._note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def _note(self, number: int, _: object) -> None:
        self._received = True
        for flag in self.flags:
            with suppress(OSError):
                flag.touch()
        for child in self._children:
            child.send_signal(number)
        if number == signal.SIGTERM and not self.deferred:
            raise SystemExit(128 + number)


class Checkpoints:
    """The checkpoints of one run. Every method is collective."""

    def __init__(
        self, world: World, folder: Path, interval: float, signals: Signals, warnings: list[str]
    ) -> None:
        self._world = world
        self._folder = folder
        self._interval = interval  # s
        self._signals = signals
        self._warnings = warnings
        self._last = time.monotonic()

    def due(self) -> bool:
        """Whether the interval has passed, or any rank has had a signal."""
        self._signals.deferred = True
        late = self._world.is_root and time.monotonic() - self._last >= self._interval
        return self._any(late or self._signals.received)

    def save(self, leg: int, rows: Arrays, shared: Arrays) -> None:
        """Store each rank's rows (structured, with an "id") and the root's shared arrays.

        The checkpoint before stands until this one is whole. After a signal, raises Stopped.
        """
        world = self._world
        name = world.broadcast(f"leg-{leg}-{time.time_ns()}")
        folder = self._folder / name
        with world.together():
            folder.mkdir(parents=True, exist_ok=True)
            files = {f"rows-{key}-{world.rank}.npy": array for key, array in rows.items()}
            if world.is_root:
                files |= {f"shared-{key}.npy": array for key, array in shared.items()}
            for file, array in files.items():
                np.save(folder / file, array, allow_pickle=False)
                flush(folder / file)
            warnings = [warning for part in world.gather(self._warnings) for warning in part]
            if world.is_root:
                about = {"format_version": FORMAT_VERSION, "package_version": ibm.__version__}
                about |= {"folder": name, "leg": int(leg), "ranks": world.size}
                about |= {"rows": list(rows), "shared": list(shared)}
                with whole(self._folder / LATEST) as partial:
                    partial.write_text(json.dumps(about | {"warnings": list(dict.fromkeys(warnings))}))
                for older in set(self._folder.glob("leg-*")) - {folder}:
                    shutil.rmtree(older)
        self._last = time.monotonic()
        if self._any(self._signals.received):
            raise Stopped("Stopped by a signal, with a checkpoint saved. Add --resume to go on.")

    def load(
        self, mine: Callable[[NDArray[Any]], NDArray[np.bool_]]
    ) -> tuple[int, dict[str, NDArray[Any]], dict[str, NDArray[Any]]] | None:
        """The saved leg, the rows whose ids `mine` picks (sorted stably by id), and the shared arrays."""
        self._signals.deferred = True
        latest = self._folder / LATEST
        text = self._world.from_root(lambda: latest.read_text() if latest.exists() else None)
        if text is None:
            return None
        with self._world.together():
            try:
                about = json.loads(text)
                if about["format_version"] != FORMAT_VERSION:
                    raise ValueError(f"it has format {about['format_version']}")
                folder = self._folder / about["folder"]
                rows = {key: self._own_rows(folder, key, about["ranks"], mine) for key in about["rows"]}
                shared = {key: np.load(folder / f"shared-{key}.npy") for key in about["shared"]}
            except InputError:
                raise  # another rank's
            except (OSError, ValueError, KeyError, EOFError) as error:
                raise InputError(
                    f"The checkpoint in {self._folder} cannot be read ({error}). "
                    "Start again with --overwrite and without --resume."
                ) from None
        self._warnings += [warning for warning in about["warnings"] if warning not in self._warnings]
        if (version := about["package_version"]) != ibm.__version__:
            warn(f"This run was begun by fish-ibm {version}, so it may differ from one made by either alone.")
        return about["leg"], rows, shared

    def _own_rows(
        self, folder: Path, key: str, ranks: int, mine: Callable[[NDArray[Any]], NDArray[np.bool_]]
    ) -> NDArray[Any]:
        """On as many ranks as before, each most likely needs its own file and no other."""
        paths = [folder / f"rows-{key}-{rank}.npy" for rank in range(ranks)]
        if ranks == self._world.size > 1:
            own = paths[self._world.rank]
            rows = _pick([own], mine)
            if not self._any(len(rows) < len(np.load(own, mmap_mode="r"))):
                return rows
            del rows
        return _pick(paths, mine)

    def _any(self, flag: bool) -> bool:
        return bool(self._world.sum(np.array([flag], np.int64))[0])


def _pick(paths: list[Path], mine: Callable[[NDArray[Any]], NDArray[np.bool_]]) -> NDArray[Any]:
    """Read a piece at a time, so that no rank holds the others' rows."""
    parts = []
    for path in paths:
        stored = np.load(path, mmap_mode="r")
        for start in range(0, max(len(stored), 1), ROWS_AT_ONCE):
            piece = np.asarray(stored[start : start + ROWS_AT_ONCE])
            parts.append(piece[mine(piece["id"])] if len(piece) else piece)
    # Naming the type keeps its padding, which the kernels rely on.
    rows = np.concatenate(parts, dtype=parts[0].dtype)
    parts.clear()
    return rows if np.all(rows["id"][1:] >= rows["id"][:-1]) else rows[np.argsort(rows["id"], kind="stable")]
