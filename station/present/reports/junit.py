"""A run as JUnit XML. Only a failed board gives failures; a run with no verdict gives an error."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from diagnosis.model.spelling import as_shown
from station.escaping import printable
from station.outcome import Outcome
from station.present.reports.account import Account
from station.present.wording import blocks, verdict_lines
from station.records.history import has_verdict
from station.run.result import Result


def junit(account: Account) -> Iterator[str]:
    header = account.record.header
    name = " ".join(filter(None, (header.design, header.serial)))
    root = Element("testsuites")
    suite = _child(root, "testsuite", name=f"{name} (simulated)" if header.simulated else name)
    properties = _child(suite, "properties")
    instruments = ((f"instrument {name}", who) for name, who in account.instruments)
    for key, value in (
        ("outcome", account.state),
        *_extent(account.result),
        *_work(account),
        *account.facts.items(),
        *instruments,
    ):
        _child(properties, "property", name=key, value=value)
    _add_verdict(suite, account)
    if has_verdict(account.result):
        _add_coverage(suite, account)
    for element in (root, suite):
        for key, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(key, str(len(suite.findall(f".//{tag}"))))
        element.set("time", f"{account.record.seconds:.3f}")
    suite.set("skipped", str(len(suite.findall(".//skipped"))))
    suite.set("timestamp", header.at.isoformat(timespec="seconds"))
    indent(root)
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _extent(result: Result) -> Iterator[tuple[str, str]]:
    if result.outcome is Outcome.PASS:
        yield "partial", "yes" if result.partial else "no"
    if result.chips:
        yield from (("chips", str(result.chips.total)), ("chips tested", str(result.chips.tested)))


def _work(account: Account) -> Iterator[tuple[str, str]]:
    """Names are numbered, since tools keep only one property of each."""
    found = list(blocks(account.result))
    lists = {
        "repair": list(map(str, account.result.repairs)),
        "escaped": list(account.result.escaped),
        "candidate": [block.text for block in found if block.kind == "suspect"],
        "deciding check": [block.text for block in found if block.kind == "check"],
        "continuity": [f"{c.event.first} to {c.event.second}: {c.found}" for c in account.checks],
        "lift": [f"{lift.point}: {lift.answer}" for lift in account.lifts],
    }
    for number, repair in enumerate(account.result.repairs, 1):
        lists[f"repair {number} ruled out"] = list(repair.ruled_out)
        lists[f"repair {number} not checked"] = list(repair.not_checked)
    if pin := account.result.still_lifted:
        yield "still lifted", str(pin)
    for name, texts in lists.items():
        yield from ((f"{name} {number}", text) for number, text in enumerate(texts, 1))


def _add_verdict(suite: Element, account: Account) -> None:
    case, outcome = _case(suite, account, "verdict"), account.result.outcome
    case.set("time", f"{account.record.seconds:.3f}")
    if outcome is Outcome.PASS:
        told = _child(case, "system-out")
    else:
        tag = "failure" if outcome is Outcome.FAIL else "error"
        told = _child(case, tag, type=account.state, message=account.headline)
    verdict = verdict_lines(account.result, len(account.timeline.lengths))
    lines = verdict if account.record.result else [account.next_step]
    told.text = as_shown("\n".join(map(printable, lines)).strip())


def _add_coverage(suite: Element, account: Account) -> None:
    """A case for each net that the test read, and a skipped one for each part that it cannot."""
    for net in account.points("test"):
        case = _case(suite, account, f"net {net.point.net}")
        if net.wrong and account.result.outcome is Outcome.FAIL:
            _child(case, "failure", type="wrong level", message=net.summary)
        elif net.wrong or not net.judged:
            _child(case, "skipped", message=net.summary)
    for part in account.result.uncovered:
        _child(_case(suite, account, part), "skipped", message="not covered by the test")
    uncovered = set(account.result.uncovered)
    for chip in account.result.untested:
        if str(chip) not in uncovered:
            _child(_case(suite, account, f"part {chip.part}"), "skipped", message=chip.reason)
    if account.result.partial:
        _child(_case(suite, account, "whole board"), "skipped", message=account.headline)


def _case(suite: Element, account: Account, name: str) -> Element:
    return _child(suite, "testcase", classname=account.record.header.design, name=name)


def _child(parent: Element, tag: str, **attributes: str) -> Element:
    """XML cannot hold most control characters, even escaped."""
    if "message" in attributes:
        # Names stay as they are stored, since tools follow a case from run to run by its name.
        attributes["message"] = as_shown(attributes["message"])
    return SubElement(parent, tag, {key: printable(text) for key, text in attributes.items()})
