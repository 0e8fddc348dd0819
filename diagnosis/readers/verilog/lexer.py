"""From text to tokens: comments and attributes are dropped, and compiler directives are obeyed."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from diagnosis.readers.structural.job import MAX_NESTING, ReadJob

# Characters in a name. It bounds the memory for one.
MAX_NAME = 1024
TOP_MARK = "(* top *)"


class Token(NamedTuple):
    kind: str
    """A group of `_TOKEN`."""
    text: str
    line: int


_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_TOKEN = re.compile(
    rf"""[^\S\n]*+(?:
      (?P<name>[^\W\d][\w$]*+|\$[\w$]++|\\\S++)
    | (?P<newline>\n)
    | (?P<comment>//[^\n]*+|/\*.*?\*/|\\\n)
    | (?P<attribute>\(\*(?!\s*+\))(?:{_STRING}|[^*"]|\*(?!\)))*+\*\))
    | (?P<unclosed>/\*|\(\*(?!\s*+\))|(?!{_STRING})")
    | (?P<number>[0-9][0-9_]*+(?:\.[0-9]++)?(?:[eE][-+]?[0-9]++)?)
    | (?P<based>'[sS]?[bBoOdDhH][ \t]*+[0-9a-fA-FxXzZ?_]++|'[01xXzZ])
    | (?P<string>{_STRING})
    | (?P<directive>`\w++)
    | (?P<symbol><<<|>>>|===|!==|<<|>>|[=!<>]=|&&|\|\||~[&|^]|\^~|\*\*|[-+]:|\S)
    | (?P<end>\Z))""",
    re.VERBOSE | re.DOTALL,
)
_PRAGMA = re.compile(r"/[/*]\s*(?:synopsys|synthesis|pragma)\s+translate_(on|off)")
_TOP = re.compile(r"(?:^\(\*|,)\s*+top\b(?!\s*+=\s*+0\b)")
_IGNORED_WITH_LINE = {"timescale", "default_nettype", "line", "pragma", "begin_keywords"}
_IGNORED = re.compile(
    r"(end)?celldefine|resetall|end_keywords|delay_mode_\w+|(no)?suppress_faults"
    r"|(en|dis)able_portfaults|(end)?protect|nounconnected_drive"
)


def _scan(text: str, job: ReadJob) -> Iterator[Token]:
    line, translating = 1, True
    for found in _TOKEN.finditer(text):
        kind = found.lastgroup or "end"
        word = found[kind]
        if kind in ("comment", "attribute"):
            if pragma := _PRAGMA.match(word):
                translating = pragma[1] == "on"
            elif kind == "attribute" and _TOP.search(word):
                yield Token(kind, TOP_MARK, line)
            line += word.count("\n")
        elif kind == "unclosed":
            message = f"the {word} here is never closed"
            raise job.refusal(message, "Close it, or export the file again.", line)
        elif kind == "name" and len(word) > MAX_NAME:
            message = f"a name is over the limit of {MAX_NAME} letters"
            raise job.refusal(message, "Shorten it.", line)
        else:
            if translating and kind != "end":
                yield Token(kind, word, line)
            line += kind == "newline"
    while True:
        yield Token("end", "the end of the file", line - text.endswith("\n"))


class Preprocessor:
    def __init__(self, text: str, job: ReadJob) -> None:
        self.job = job
        self.source = _scan(text, job)
        self.macros: dict[str, list[Token]] = {"SYNTHESIS": []}
        self.with_arguments = set(re.findall(r"`define[ \t]++(\w++)\(", text))
        self.branches: list[str] = []
        """For each open `ifdef`: `taking`, `seeking` a branch to take, or `done`."""

    @property
    def active(self) -> bool:
        return not self.branches or self.branches[-1] == "taking"

    def tokens(self) -> Iterator[Token]:
        """The last token, `end`, repeats for ever."""
        active = True
        for token in self.source:
            if token.kind == "directive":
                yield from self._obey(token)
                active = self.active
            elif token.kind == "end" and self.branches:
                raise self.job.refusal("an `ifdef is never closed", "Add `endif.", token.line)
            elif active and token.kind != "newline":
                yield token

    def _obey(self, token: Token) -> Iterator[Token]:
        name = token.text[1:]
        if name in ("ifdef", "ifndef", "elsif", "else", "endif"):
            self._branch(name, token.line)
        elif not self.active or _IGNORED.fullmatch(name):
            return
        elif name == "define":
            macro = self._macro_name(token.line)
            self.macros[macro] = self._rest_of_line()
        elif name == "undef":
            self.macros.pop(self._macro_name(token.line), None)
        elif name in _IGNORED_WITH_LINE:
            self._rest_of_line()
        elif name == "include":
            raise self.job.needs_synthesis("`include", token.line)
        else:
            yield from self._expand(name, token.line, 0)

    def _branch(self, name: str, line: int) -> None:
        if name in ("ifdef", "ifndef"):
            self.branches.append("seeking" if self.active else "done")
        if not self.branches:
            raise self.job.refusal(f"`{name} has no `ifdef", "Remove it.", line)
        if name == "endif":
            self.branches.pop()
            return
        holds = name == "else" or (self._macro_name(line) in self.macros) != (name == "ifndef")
        if self.branches[-1] != "seeking":
            self.branches[-1] = "done"
        elif holds:
            self.branches[-1] = "taking"

    def _macro_name(self, line: int) -> str:
        token = next(self.source)
        if token.kind != "name":
            raise self.job.refusal("this directive names no macro", "Add the name.", line)
        return token.text

    def _rest_of_line(self) -> list[Token]:
        return list(takewhile(lambda token: token.kind not in ("newline", "end"), self.source))

    def _expand(self, name: str, line: int, depth: int) -> Iterator[Token]:
        if name not in self.macros:
            raise self.job.refusal(f"macro `{name[:60]} is not defined", "Add its `define.", line)
        if name in self.with_arguments:
            raise self.job.needs_synthesis(f"macro `{name}, which takes arguments,", line)
        if depth >= MAX_NESTING:
            message = f"macro `{name} is recursive, or nested over the limit of {MAX_NESTING} deep"
            raise self.job.refusal(message, "Write it out.", line)
        # Each token passes through `depth` generators, so deep macros cost more.
        self.job.spend((1 + len(self.macros[name])) * (4 + depth), line)
        for token in self.macros[name]:
            if token.kind == "directive":
                yield from self._expand(token.text[1:], line, depth + 1)
            else:
                yield Token(token.kind, token.text, line)
