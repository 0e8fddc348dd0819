"""A run as a repair ticket: one HTML file that needs nothing else, and runs no script."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from station.names import plural
from station.present import wording
from station.present.reports.account import Account
from station.present.reports.board_map import board_map
from station.present.reports.sketch import sketch
from station.present.reports.text import printable


def ticket(account: Account) -> Iterator[str]:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    parts, result = account.started.parts, account.result
    pins = defaultdict(list)
    for pin in (pin for part in parts for pin in part.pins):
        pins[pin.net].append(str(pin))
    return environment.get_template("ticket.html").generate(
        account=account,
        header=account.record.header,
        result=result,
        board=board_map(parts, result),
        blocks=list(wording.blocks(result)),
        parts={part.reference: part for part in parts},
        sketch=sketch,
        probed=account.nets("probe"),
        tested=sorted(account.nets("test"), key=lambda net: (not net.wrong, not net.judged)),
        pins=pins,
        wording=wording,
        plural=plural,
    )


def _shown(value: Any) -> Any:
    if isinstance(value, float):
        return f"{round(value, 3):.10g}"
    # Markup, which is a kind of `str`, has been through here already.
    return printable(value) if type(value) is str else value
