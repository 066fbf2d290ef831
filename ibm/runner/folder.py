"""The output folder: one writer at a time, nothing half written, and nothing replaced unasked.

Files are written in .unfinished/staging. Renaming that to .unfinished/ready is the moment at which a
run has succeeded. The files then move to their places, run.json last, and if that is cut short the
next run on the folder completes it.
"""

from __future__ import annotations

import fcntl
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ibm.errors import InputError, listed, warn
from ibm.results.read import FIGURES, RECORD, REPORT, UNFINISHED, read_record
from ibm.results.write import flush, whole
from ibm.runner.checkpoints import LATEST
from ibm.runner.provenance import changes, code_checksum

RESULT_SUFFIXES = (".nc", ".csv", ".gpkg")
PATIENCE = 3.0  # s to wait for the lock: a launcher can return before the ranks that it killed are gone


class Folder:
    """An output folder. Its paths are for all ranks, and its methods for the root."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.work = path / UNFINISHED
        self.staging = self.work / "staging"
        self.scratch = self.work / "scratch"
        self.checkpoints = self.work / "checkpoints"
        self._ready = self.work / "ready"
        self._started = self.work / "origin.json"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder. The system drops the lock when a process dies, so it is never stale."""
        is_new, lock = not self.path.exists(), self.path / ".lock"
        descriptor = self._acquire(lock)
        try:
            if self._ready.exists():
                self._move_into_place()
            yield
        finally:
            lock.unlink(missing_ok=True)
            os.close(descriptor)
            if is_new:
                with suppress(OSError):
                    self.path.rmdir()

    def _acquire(self, lock: Path) -> int:
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
            except OSError as error:
                raise InputError(
                    f"Results cannot be written in {self.path}: {error.strerror}. Give -o another folder."
                ) from None
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
                if time.monotonic() < deadline:
                    time.sleep(0.05)
                    continue
                raise InputError(
                    f"Another run is writing to {self.path}. Wait for it, or give -o another folder."
                ) from None
            except OSError:
                warn(f"The file system under {self.path} has no locks. Start no second run on this folder.")
            # The last holder may have removed the file that we opened.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
            os.close(descriptor)

    def record(self) -> dict[str, Any] | None:
        """The run.json of the finished run that is here, if there is one."""
        return read_record(self.path) if (self.path / RECORD).exists() else None

    def interrupted(self) -> dict[str, Any] | None:
        """The origin of an unfinished run that has left something worth keeping."""
        has_work = (self.checkpoints / LATEST).exists() or any(
            any(self.path.glob(f"{kind}/*/{name}"))
            for kind in ("members", "nested")
            for name in (RECORD, f"{UNFINISHED}/checkpoints/{LATEST}")
        )
        return json.loads(self._started.read_text()) if has_work and self._started.exists() else None

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse a folder in which a result could take an input's place."""
        for path in inputs:
            if path.parent == self.path.resolve():
                raise InputError(f"{self.path} holds the input {path.name}. Give -o a folder of its own.")

    def holds(self, origin: Mapping[str, Any]) -> bool:
        """Whether this very run, by this very code, has finished here and is still complete."""
        record = self.record()
        return (
            record is not None
            and not changes(record["origin"], origin)
            and record["code_checksum"] == code_checksum()
            and all((self.path / name).exists() for name in record["files"])
        )

    def begin(self, origin: Mapping[str, Any], *, resume: bool, overwrite: bool) -> bool:
        """Make ready for a run, or refuse it. False if it was to be resumed and has already finished."""
        record, interrupted = self.record(), self.interrupted()
        earlier = interrupted or (record and record["origin"])
        changed = changes(earlier, origin) if earlier else []
        goes_on = resume and bool(earlier) and not changed
        if goes_on and not interrupted:
            return False
        if not (goes_on or overwrite):
            self._refuse_to_replace(bool(earlier), bool(interrupted), changed if resume else [])
        shutil.rmtree(self.staging if goes_on else self.work, ignore_errors=True)
        self.staging.mkdir(parents=True)
        self.scratch.mkdir(exist_ok=True)
        with whole(self._started) as partial:
            partial.write_text(json.dumps(origin))
        return True

    def _refuse_to_replace(self, earlier: bool, interrupted: bool, changed: list[str]) -> None:
        mend = "Add --overwrite to replace {}, or give -o another folder."
        if changed:
            raise InputError(
                f"The run in {self.path} cannot be resumed, as these have changed since it began: "
                f"{listed(changed, 6)}. {mend.format('it')}"
            )
        if interrupted:
            raise InputError(
                f"{self.path} holds an unfinished run. Add --resume to go on with it. {mend.format('it')}"
            )
        if earlier:
            raise InputError(f"{self.path} already holds results. {mend.format('them')}")
        for path in sorted(self.path.iterdir()):
            if path.suffix in RESULT_SUFFIXES or path.name in ("run.toml", REPORT, FIGURES):
                raise InputError(
                    f"{self.path} already holds {path.name}. {mend.format('files named as our results are')}"
                )

    def abandon(self) -> None:
        """After a failure, keep only what --resume can use."""
        keep = self._ready.exists() or self.interrupted()
        shutil.rmtree(self.staging if keep else self.work, ignore_errors=True)

    def publish(self, record: dict[str, Any]) -> None:
        """Put the staged files in place of the earlier results."""
        record["files"] = sorted(path.name for path in self.staging.iterdir())
        (self.staging / RECORD).write_text(json.dumps(record, indent=1))
        for path in self.staging.iterdir():
            flush(path)
        self.staging.rename(self._ready)
        self._move_into_place()

    def _move_into_place(self) -> None:
        if (self._ready / RECORD).exists():
            if earlier := self.record():
                self._clear(earlier, keep=_subfolders(read_record(self._ready)))
            for path in sorted(self._ready.iterdir(), key=lambda path: path.name == RECORD):
                path.replace(self.path / path.name)
        shutil.rmtree(self.work)

    def _clear(self, record: Mapping[str, Any], keep: Iterable[str] = ()) -> None:
        """Remove the files that a run wrote, and no others."""
        for name in set(_subfolders(record)) - set(keep):
            inner = Folder(self.path / name)
            if self.path.resolve() in inner.path.resolve().parents and (its := inner.record()):
                inner._clear(its)
        figures = [self.path / FIGURES / Path(name).name for name in record.get("figures", [])]
        for path in figures + [self.path / Path(name).name for name in (*record["files"], REPORT, RECORD)]:
            path.unlink(missing_ok=True)
        for name in (FIGURES, "members", "nested"):
            with suppress(OSError):
                (self.path / name).rmdir()
        with suppress(OSError):
            self.path.rmdir()


def _subfolders(record: Mapping[str, Any]) -> list[str]:
    return [member["folder"] for member in record["members"]] + list(record["nested"])
