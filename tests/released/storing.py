"""Store for some boards what a user of a release would have. It runs on that release's code.

    python storing.py FOLDER BOARD...

Each board gets a folder, with whichever of these the release can make for it:

- `init.yaml`, as `station init` prints it
- `wired.yaml`, the same with every input and output listed, and nothing left unwired
- `facts.json`, from `station check`
- `vectors.csv`, the test that `station check` writes for the bare design
- `hand.jsonl`, a run by hand that ends after a few readings
"""

import io
import json
import re
import sys
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

QUICKLY = "--test-time-limit", "0.1"


class Person(io.StringIO):
    """Stands for standard input and error at once. Takes some readings, and then leaves."""

    def __init__(self, readings, level):
        super().__init__()
        self.readings, self.level, self.inputs = readings, level, {}

    def readline(self):
        question = self.getvalue().splitlines()[-1]
        if "press Enter" in question:
            self.inputs |= {net: int(to) for net, to in re.findall(r"(\w+)=([01])", question)}
            return "\n"
        if not (place := re.search(r"Probe .*net (.*?)\)? \[", question)):
            return "each\n" if question.startswith("Read ") and "each" in question else "y\n"
        self.readings -= 1
        return f"{self.level(place[1], self.inputs)}\n" if self.readings >= 0 else ""


def command(*words, readings=0, level=lambda net, inputs: 0):
    """The exit code and standard output, and all that was said to the person."""
    printed, person, keyboard = io.StringIO(), Person(readings, level), sys.stdin
    sys.stdin = person
    try:
        with redirect_stdout(printed), redirect_stderr(person):
            code = import_module("station.__main__").main([str(word) for word in words])
    finally:
        sys.stdin = keyboard
    return code, printed.getvalue(), person.getvalue()


def wired(fixture, facts):
    def by_hand(nets):
        return json.dumps(dict.fromkeys(nets, "manual:hand"))

    replaced = "unwired:", "drive:", "sense:"
    kept = [line for line in fixture.splitlines() if not line.startswith(replaced)]
    read = by_hand([*facts["outputs"], *facts["sensed"]])
    return "\n".join([*kept, f"drive: {by_hand(facts['inputs'])}", f"sense: {read}", ""])


def store(board, folder):
    folder.mkdir(parents=True)
    code, fixture, _ = command("init", board)
    if code:
        return
    (folder / "init.yaml").write_text(fixture, encoding="utf-8")
    vectors = "--write-vectors", folder / "vectors.csv"
    facts = json.loads(command("check", board, *vectors, *QUICKLY, "--json")[1])
    (folder / "facts.json").write_text(json.dumps(facts), encoding="utf-8")
    if not facts["inputs"]:
        # Such a file has no column, and no release reads it.
        (folder / "vectors.csv").unlink(missing_ok=True)
    if facts["outputs"]:
        (folder / "wired.yaml").write_text(wired(fixture, facts), encoding="utf-8")
    command("run", board, "--manual", "--records", folder, *QUICKLY, readings=2)
    for record in folder.glob("*.jsonl"):
        record.rename(folder / "hand.jsonl")


if __name__ == "__main__":
    for board in map(Path, sys.argv[2:]):
        store(board, Path(sys.argv[1], board.name))
