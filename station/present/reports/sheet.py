"""A run as CSV: the verdict, then the vectors, then a row for every reading."""

import csv
from collections.abc import Iterator, Mapping
from functools import lru_cache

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
    for rows in (_verdict(account), _readings(account)):
        yield from (writer.writerow({**board, **row}) for row in rows)


def _verdict(account: Account) -> Iterator[_Row]:
    result, vectors = account.result, account.record.vectors
    time = account.record.entries[-1].at.isoformat(timespec="milliseconds")
    yield {"kind": "outcome", "time": time, "detail": account.state}
    if result.error:
        yield {"kind": "error", "detail": _text(result.error)}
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
            "net": _text(taken.net),
            "vector": taken.vector,
            "level": taken.reading.level,
            "healthy": taken.healthy,
            "volts": taken.reading.volts,
            "detail": _text(taken.remark),
        }


def _place(net: str, part: str, pin: str | None) -> _Row:
    return {"net": _text(net), "part": _text(part), "pin": _text(pin)}


@lru_cache(maxsize=1024)
def _text(text: str | None) -> str:
    return csv_cell(printable(text)) if text else ""
