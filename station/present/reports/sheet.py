"""A run as CSV: the verdict, then the vectors, then a row for every reading and check."""

import csv
from collections.abc import Iterator, Mapping
from functools import lru_cache

from diagnosis.faults import Repair
from station.escaping import csv_cell, printable
from station.present import wording
from station.present.reports.account import Account

COLUMNS = (
    *("serial", "simulated", "kind", "time", "net", "part", "pin"),
    *("vector", "level", "healthy", "volts", "probability", "detail"),
)

_Row = Mapping[str, str | float | None]


class _Echo:
    """Makes `csv.writer` hand back each line, so that a large sheet is never held whole."""

    def write(self, line: str) -> str:
        return line


def sheet(account: Account) -> Iterator[str]:
    header, writer = account.record.header, csv.DictWriter(_Echo(), COLUMNS)
    board = {"serial": _text(header.serial), "simulated": int(header.simulated)}
    yield writer.writeheader()
    for rows in (_verdict(account), _readings(account), _checks(account)):
        yield from (writer.writerow({**board, **row}) for row in rows)


def _verdict(account: Account) -> Iterator[_Row]:
    result, vectors = account.result, account.record.vectors
    time = account.record.entries[-1].at.isoformat(timespec="milliseconds")
    yield {"kind": "outcome", "time": time, "detail": account.state}
    if result.error:
        yield {"kind": "error", "detail": _text(result.error)}
    for repair in result.repairs:
        detail = f"{repair}. {repair.why}" if repair.why else str(repair)
        yield {"kind": "repair", **_site(repair), "detail": _text(detail)}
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
        yield {
            "kind": "fault",
            **_place(fault.net, fault.part, fault.pin),
            "vector": vectors.index(fault.vector) if fault.vector in vectors else None,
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
    yield from ({"kind": "input", "net": _text(net)} for net in account.started.inputs)
    for number, bits in enumerate(vectors):
        yield {"kind": "vector", "vector": number, "detail": _text(bits)}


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


def _site(repair: Repair) -> _Row:
    """Of two pins or nets, the first. A row's `detail` names both."""
    net = repair.net or next(iter(repair.nets), None)
    part, pin = (repair.pins[0].part, repair.pins[0].pin) if repair.pins else (repair.part, None)
    return _place(net, part, pin)


def _place(net: str | None, part: str | None, pin: str | None) -> _Row:
    return {"net": _text(net), "part": _text(part), "pin": _text(pin)}


@lru_cache(maxsize=1024)
def _text(text: str | None) -> str:
    return csv_cell(printable(text)) if text else ""
