"""A run as CSV: the verdict, then the vectors, then a row for every reading and check.

A clocked run has too many readings for that. It gets a row for each point in each sequence.
"""

import csv
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from operator import itemgetter

from diagnosis.faults.repair import Repair
from station.escaping import csv_cell, printable
from station.present import wording
from station.present.reports.account import Account
from station.present.waveform import Signal

COLUMNS = (
    *("serial", "simulated", "kind", "time", "net", "part", "pin"),
    *("vector", "level", "healthy", "volts", "probability", "detail"),
)
CLOCKED_COLUMNS = (*COLUMNS[:7], "sequence", "step", *COLUMNS[8:])

_Row = Mapping[str, str | float | None]


class _Echo:
    """Makes `csv.writer` hand back each line, so that a large sheet is never held whole."""

    def write(self, line: str) -> str:
        return line


def sheet(account: Account) -> Iterator[str]:
    header, clocked = account.record.header, account.timeline.is_clocked
    writer = csv.DictWriter(_Echo(), CLOCKED_COLUMNS if clocked else COLUMNS)
    applied, read = (_sequences, _stretches) if clocked else (_vectors, _readings)
    board = {"serial": _text(header.serial), "simulated": int(header.simulated)}
    yield writer.writeheader()
    for rows in (_verdict, applied, read, _checks, _lifts):
        yield from (writer.writerow({**board, **row}) for row in rows(account))


def _verdict(account: Account) -> Iterator[_Row]:
    result, vectors = account.result, account.record.vectors
    time = account.record.entries[-1].at.isoformat(timespec="milliseconds")
    yield {"kind": "outcome", "time": time, "detail": account.state}
    if result.partial:
        yield {"kind": "partial", "detail": _text(account.headline)}
    if result.chips:
        yield {
            "kind": "chips",
            "detail": _text(wording.chips_tested(result.chips, result.gate_level)),
        }
    yield from ({"kind": "escaped", "detail": _text(fault)} for fault in result.escaped)
    if result.error:
        yield {"kind": "error", "detail": _text(result.error)}
    if pin := result.still_lifted:
        yield {"kind": "still-lifted", **_place(pin.net, pin.part, pin.pin)}
    for repair in result.repairs:
        detail = f"{repair}. {repair.why}" if repair.why else str(repair)
        yield {"kind": "repair", **_site(repair), "detail": _text(detail)}
        for kind, causes in ("ruled-out", repair.ruled_out), ("not-checked", repair.not_checked):
            yield from ({"kind": kind, **_site(repair), "detail": _text(each)} for each in causes)
    for candidate in result.candidates:
        yield {
            "kind": "candidate",
            **(_site(candidate.repair) if candidate.repair else {}),
            "probability": None if candidate.ranked_only else candidate.probability,
            "detail": _text(wording.candidate_name(candidate)),
        }
    if result.deciding_check:
        yield {"kind": "deciding-check", "detail": _text(result.deciding_check)}
    for fault in result.faults:
        output = fault.proof[-1]
        # Many steps of a clocked run have the same bits, so these do not tell which it was.
        is_found = fault.vector in vectors and not account.timeline.is_clocked
        yield {
            "kind": "fault",
            **_place(fault.net, fault.part, fault.pin),
            **({"vector": vectors.index(fault.vector)} if is_found else {}),
            "level": output.level,
            "volts": output.volts,
            "detail": _text(wording.proof_of(fault)),
        }
    for suspect in result.suspects:
        place = _place(suspect.net, suspect.part, suspect.pin)
        yield {
            "kind": "suspect",
            **place,
            "probability": None if suspect.ranked_only else suspect.probability,
        }
    for finding in result.findings:
        what = {"net": _text(finding.net), "detail": _text(finding.message)}
        yield {"kind": "finding", "volts": finding.volts, **what}
    yield from ({"kind": "uncovered", "detail": _text(part)} for part in result.uncovered)
    for chip in result.untested:
        yield {"kind": "untested", "part": _text(chip.part), "detail": _text(chip.reason)}


def _vectors(account: Account) -> Iterator[_Row]:
    yield from ({"kind": "input", "net": _text(net)} for net in account.started.inputs)
    for number, bits in enumerate(account.record.vectors):
        yield {"kind": "vector", "vector": number, "detail": _text(bits)}


def _sequences(account: Account) -> Iterator[_Row]:
    for number, steps in enumerate(account.timeline.sequences, 1):
        for net, levels in account.timeline.driven.items():
            yield {
                "kind": "input",
                "net": _text(net),
                "sequence": number,
                "step": steps.start + 1,
                "level": csv_cell(levels[steps.start : steps.stop]),
            }


def _stretches(account: Account) -> Iterator[_Row]:
    """A capture is cut where its sequence ends, where it skips steps, and at an undo."""
    timeline = account.timeline
    for entry, trace in account.traces:
        event, withdrawn = trace.event, trace.withdrawn
        healthy = dict(zip(event.vectors, entry.healthy, strict=True))
        signal = Signal.of(event.point, trace.readings, healthy)
        cuts = [(timeline.sequence_of(s), s - n, withdrawn.get(s)) for n, s in enumerate(healthy)]
        for (number, _, why), group in groupby(zip(cuts, healthy, strict=True), itemgetter(0)):
            steps = [step for _, step in group]
            volts = [trace.readings[step].volts for step in steps]
            wrong = min(signal.wrong.intersection(steps), default=None)
            found = "" if wrong is None else f"first wrong at step {wrong + 1}"
            yield {
                "kind": trace.purpose,
                "time": entry.at.isoformat(timespec="milliseconds"),
                **_place(event.net, event.part, event.pin),
                "sequence": number + 1,
                "step": steps[0] + 1,
                "level": csv_cell("".join(map(signal.measured.__getitem__, steps))),
                "healthy": csv_cell("".join(map(signal.expected.__getitem__, steps))),
                "volts": _volts(volts),
                "detail": why or ("skipped" if trace.is_skip else found),
            }


def _volts(volts: Sequence[float | None]) -> str | float | None:
    if not volts[1:] or all(each is None for each in volts):
        return volts[0]
    return csv_cell(" ".join("x" if each is None else f"{each:g}" for each in volts))


def _readings(account: Account) -> Iterator[_Row]:
    at, time = None, ""
    for taken in account.readings():
        if taken.at is not at:
            at, time = taken.at, taken.at.isoformat(timespec="milliseconds")
        yield {
            "kind": taken.purpose,
            "time": time,
            **_place(taken.point.net, taken.point.part, taken.point.pin),
            "vector": taken.vector,
            "level": taken.reading.level,
            "healthy": taken.healthy,
            "volts": taken.reading.volts,
            "detail": _text(taken.remark),
        }


def _checks(account: Account) -> Iterator[_Row]:
    for check in account.checks:
        first, second = check.event.first, check.event.second
        yield {
            "kind": "continuity",
            "time": check.at.isoformat(timespec="milliseconds"),
            **_place(first.net, first.part, first.pin),
            "detail": _text(f"to {second}: {check.found}"),
        }


def _lifts(account: Account) -> Iterator[_Row]:
    for lift in account.lifts:
        yield {
            "kind": "lift",
            "time": lift.at.isoformat(timespec="milliseconds"),
            **_place(lift.point.net, lift.point.part, lift.point.pin),
            "detail": lift.answer,
        }


def _site(repair: Repair) -> _Row:
    """Of two pins or nets, the first. A row's `detail` names both."""
    net = repair.net or next(iter(repair.nets), None)
    if not repair.pins:
        return _place(net, repair.part, None)
    first = repair.pins[0]
    return _place(net or first.net, first.part, first.pin)


def _place(net: str | None, part: str | None, pin: str | None) -> _Row:
    return {"net": _text(net), "part": _text(part), "pin": _text(pin)}


@lru_cache(maxsize=1024)
def _text(text: str | None) -> str:
    return csv_cell(printable(text)) if text else ""
