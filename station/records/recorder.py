"""Write a run's events to its record, each before the run goes on."""

import json
import os
import re
import secrets
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from io import FileIO
from pathlib import Path
from typing import Any, Self

from diagnosis import Netlist
from diagnosis.errors import InputError, refusal
from diagnosis.model.vectors import Vector, from_bits, pack, unpack
from station.folders import flush_to_disk
from station.records.artwork import ARTWORK, artwork_for
from station.records.codec import MOMENT
from station.records.record import (
    Record,
    claimed,
    is_emulation,
)
from station.records.schema import (
    FORMAT,
    HEADER,
    RESTARTED,
    SUFFIX,
    VERSION,
    Header,
    write_event,
    write_healthy,
)
from station.run import events
from station.setup.board import Board

_LONGEST_LABEL = 40
# To lose one of these in a power cut costs nothing, and the next reading takes it to the disk.
_NOT_WORTH_A_WAIT = (
    events.Proposed | events.CheckProposed | events.Touched | events.Applied | events.Noted
)


class Recorder:
    """A subscriber for one run. Enter it first: that raises `OSError` if nothing can be written."""

    def __init__(
        self, board: Board, folder: Path, earlier: Record | None = None, restarts: bool = False
    ) -> None:
        """With `restarts`, the run goes on in the `earlier` record, but not from its readings."""
        self.path = earlier.path if earlier else None
        """None until a new run has started."""
        self._folder = earlier.path.parent if earlier else folder.absolute()
        self._injected = tuple(map(str, board.faults))
        self._healthy = _HealthyLevels(board.netlist)
        self._netlist = board.netlist
        self._restarts = restarts
        if earlier and earlier.vectors and not restarts:
            self._healthy.add_vectors(earlier.vectors)
        self._earlier = earlier
        self._held = ExitStack()
        self._file: FileIO | None = None
        self._intact = 0
        self._torn = False
        self._durable = True
        self._began = 0.0
        self._emulated = bool(earlier and any(map(is_emulation, earlier.events)))

    def __enter__(self) -> Self:
        with self._explained(), ExitStack() as held:
            if self._earlier:
                self._reopen(self._earlier, held)
            else:
                self._folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryFile(dir=self._folder, buffering=0) as trial:
                    trial.write(b"\n")
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._file = None
        self._held.close()

    def __call__(self, event: events.Event) -> None:
        if isinstance(event, events.Working):
            return
        name, keys = write_event(event)
        keys |= self._take_note(event)
        with self._explained():
            if isinstance(event, events.Started):
                self._start(event, RESTARTED if self._restarts else name, keys)
            elif self._file:
                elapsed = round(time.monotonic() - self._began, 3)
                self._append(self._file, _line({"event": name, "t": elapsed, **keys}))
            if self._file and self._durable and not isinstance(event, _NOT_WORTH_A_WAIT):
                flush_to_disk(self._file.fileno())

    def _take_note(self, event: events.Event) -> dict[str, Any]:
        """Gives what the record adds to the event."""
        match event:
            case events.VectorsAdded(bits):
                self._healthy.add_vectors(bits)
            case events.Measured(_, net, vectors):
                return write_healthy(event, list(event.healthy or self._healthy.of(net, vectors)))
            case events.Connected():
                if self._earlier:
                    check_same_kind_of_bench(self._earlier, event)
                self._emulated = is_emulation(event)
            case events.Finished(result):
                artwork = artwork_for(result, self._netlist)
                drawn = {"artwork": ARTWORK.write(artwork)} if artwork else {}
                return drawn | ({"emulated": True} if self._emulated else {})
        return {}

    def _start(self, event: events.Started, name: str, keys: dict[str, Any]) -> None:
        now, self._began = datetime.now().astimezone(), time.monotonic()
        self._durable = not event.simulated
        line = _line({"event": name, "t": 0, "at": MOMENT.write(now), **keys})
        if self._file:
            self._append(self._file, line)
            return
        header = Header(
            now, event.job.serial, event.design, event.fingerprint, event.simulated, self._injected
        )
        first = _line({"format": FORMAT, "version": VERSION, **HEADER.write(header)})
        while self.path is None:
            # If the name is taken or claimed, another is drawn.
            with suppress(FileExistsError, InputError):
                self._create(self._folder / _file_name(header), first + line)

    def _create(self, path: Path, opening: bytes) -> None:
        with ExitStack() as held, ExitStack() as undo:
            held.enter_context(claimed(path))
            file = held.enter_context(FileIO(path, "x"))
            undo.callback(path.unlink)
            undo.callback(file.close)
            self._append(file, opening)
            undo.pop_all()
            self.path, self._file, self._held = path, file, held.pop_all()
        if self._durable:
            _sync_folder(self._folder)

    def _reopen(self, earlier: Record, held: ExitStack) -> None:
        held.enter_context(claimed(earlier.path))
        file = held.enter_context(FileIO(earlier.path, "r+"))
        if file.seek(0, os.SEEK_END) != earlier.size:
            raise refusal("another station has added to this run", "Resume again.", earlier.path)
        self._file, self._intact, self._torn = file, earlier.intact, True
        file.seek(earlier.intact - 1)
        self._append(file, b"" if file.read(1) == b"\n" else b"\n")

    def _append(self, file: FileIO, data: bytes) -> None:
        """What a failed write left behind is cut off first, so only a last line is ever torn."""
        if self._torn:
            file.truncate(self._intact)
            file.seek(self._intact)
        self._torn, done = True, 0
        while done < len(data):
            done += file.write(data[done:])
        self._intact, self._torn = self._intact + done, False

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            why = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            cure = "" if self.path else ", or choose another folder with --records"
            raise OSError(
                f"the record cannot be written in {self._folder} ({why}). "
                f"Make sure that it is a writable folder with free space{cure}."
            ) from error


def _line(stored: dict[str, Any]) -> bytes:
    text = json.dumps(stored, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    # A path that is not valid Unicode holds lone surrogates, which this turns into JSON escapes.
    return f"{text}\n".encode(errors="backslashreplace")


def _file_name(header: Header) -> str:
    """The label is only a hint for people, so it keeps just what is safe on every system."""
    label = re.sub(r"[^A-Za-z0-9]+", "-", header.serial or header.design)[:_LONGEST_LABEL]
    words = f"{header.at:%Y%m%d-%H%M%S}", secrets.token_hex(2), label.strip("-")
    return "-".join(filter(None, words)) + SUFFIX


def _sync_folder(folder: Path) -> None:
    """So that a new file survives a power cut. Windows neither can nor need do this."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            flush_to_disk(descriptor)
        finally:
            os.close(descriptor)


class _HealthyLevels:
    """What a healthy board would read. A record keeps this, so that a report needs no netlist."""

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._vectors: list[Vector] = []
        self._bounds: list[tuple[int, int]] = []
        self._levels: dict[str, list[int | None]] = {}

    def add_vectors(self, bits: Sequence[str]) -> None:
        netlist = self._netlist
        if netlist.clocked:
            return
        self._vectors += [from_bits(netlist, row) for row in bits]
        ones = (1 << len(self._vectors)) - 1
        self._bounds, self._levels = netlist.circuit.bounds(pack(netlist, self._vectors), ones), {}

    def of(self, net: str, vectors: Sequence[int]) -> list[int | None]:
        """None where the net floats, or depends on an opaque part."""
        if self._netlist.clocked or net not in self._netlist.circuit.index:
            return [None] * len(vectors)
        if net not in self._levels:
            bounds = self._bounds[self._netlist.circuit.index[net]]
            self._levels[net] = unpack(bounds, len(self._vectors))
        return [self._levels[net][vector] for vector in vectors]


def check_same_kind_of_bench(record: Record, connected: events.Connected) -> None:
    """An address may change, but an emulated board's readings say nothing about a real one."""
    before = {is_emulation(e) for e in record.events if isinstance(e, events.Connected)}
    if before - {is_emulation(connected)}:
        kind = "emulated" if True in before else "real"
        raise refusal(f"this run began on {kind} instruments", "Start a new run.", record.path)
