"""KiCad's two syntaxes, S-expressions and XML, read into one kind of tree."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from diagnosis.errors import refusal

# Bounds the depth of the tree.
MAX_NESTING = 100
EXPORT_AGAIN = "Use the .kicad_pcb file, or export a netlist in KiCad's own format."

_DAMAGED = "The file is cut short or damaged: save it again from KiCad."
_PREAMBLE = re.compile(r"(?:\s|#[^\n]*+)*+")
# Most of a board is lists of bare numbers, which are quicker to take as one token.
_TOKEN = re.compile(
    r'\((?P<plain>[^\s()"][^()"]*+)\)'
    r'|\(\s*+(?P<open>[^\s()"]*+)|(?P<close>\))|"(?P<quoted>(?:[^"\\]++|\\.)*+)"'
    r'|(?P<bare>[^\s()"][^\s()]*+)|(?P<stray>")',
    re.DOTALL,
)
_ESCAPE = re.compile(r'\\(["\\])')


@dataclass(slots=True)
class Node:
    tag: str
    line: int
    atoms: list[str] = field(default_factory=list)
    children: list["Node"] = field(default_factory=list)

    def all(self, *path: str) -> Iterator["Node"]:
        """The nodes at the end of a path of tags."""
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:]) if path[1:] else (child,)

    def first(self, *path: str) -> "Node | None":
        return next(self.all(*path), None)

    def atom(self, position: int = 0) -> str:
        return self.atoms[position] if position < len(self.atoms) else ""

    def text(self, *path: str) -> str:
        node = self.first(*path)
        return node.atom() if node else ""


def read_tree(text: str, path: Path, tags: Container[str]) -> Node:
    """The root, with only the nodes whose tag is wanted: most of a board is tracks and drawings."""
    preamble = _PREAMBLE.match(text)
    start = preamble.end() if preamble else 0
    builder = _TreeBuilder(path, tags)
    line = text.count("\n", 0, start) + 1
    if text.startswith("<", start):
        _read_xml(text[start:], line, builder)
    elif re.match(r"\(\s*\w", text[start : start + 1000]):
        _read_expressions(text[start:], line, builder)
    else:
        raise refusal("this is not a KiCad board or netlist", EXPORT_AGAIN, path, line)
    return builder.roots[0]


class _TreeBuilder:
    def __init__(self, path: Path, tags: Container[str]) -> None:
        self.path, self.tags = path, tags
        self.roots: list[Node] = []
        self.stack: list[Node | None] = []
        """The open nodes. None stands for one that is skipped."""

    def open(self, tag: str, line: Callable[[], int]) -> Node | None:
        """Finding the line takes time, which a skipped node is spared."""
        stack, node = self.stack, None
        if len(stack) >= MAX_NESTING:
            message = f"the nesting is over the limit of {MAX_NESTING} levels"
            raise refusal(message, _DAMAGED, self.path, line())
        if not stack:
            self.roots.append(node := Node(tag, line()))
        elif stack[-1] and tag in self.tags:
            stack[-1].children.append(node := Node(tag, line()))
        stack.append(node)
        return node


def _read_expressions(text: str, line: int, builder: _TreeBuilder) -> None:
    stack, counted = builder.stack, 0

    def line_at(offset: int) -> int:
        nonlocal line, counted
        line, counted = line + text.count("\n", counted, offset), offset
        return line

    def token_line() -> int:
        return line_at(token.start())

    for token in _TOKEN.finditer(text):
        kind = token.lastgroup
        if kind == "stray" or (builder.roots and not stack):
            what = "a quote is never closed" if stack else "text follows the last bracket"
            raise refusal(what, _DAMAGED, builder.path, token_line())
        if kind == "plain":
            tag, *atoms = token[kind].split()
            if node := builder.open(tag, token_line):
                node.atoms = atoms
            stack.pop()
        elif kind == "close":
            stack.pop()
        elif kind == "open":
            builder.open(token[kind], token_line)
        elif node := stack[-1]:
            node.atoms.append(token["bare"] or _unescaped(token["quoted"]))
    if stack:
        last = line_at(len(text.rstrip()))
        raise refusal("the file ends inside a bracket", _DAMAGED, builder.path, last)


def _unescaped(quoted: str) -> str:
    return _ESCAPE.sub(r"\1", quoted) if "\\" in quoted else quoted


def _read_xml(text: str, first_line: int, builder: _TreeBuilder) -> None:
    """Attributes become children, which gives the shape that the S-expressions have."""
    parser, stack = expat.ParserCreate(), builder.stack

    def line() -> int:
        return parser.CurrentLineNumber + first_line - 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        if node := builder.open(tag, line):
            node.children += [Node(key, node.line, [value]) for key, value in attributes.items()]

    def end(_: str) -> None:
        if node := stack.pop():
            node.atoms = ["".join(node.atoms).strip()]

    def characters(data: str) -> None:
        if node := stack[-1]:
            node.atoms.append(data)

    def doctype(*_: object) -> None:
        message = "XML with a DOCTYPE or entities is refused"
        raise refusal(message, "KiCad writes neither: export it again.", builder.path, line())

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"the XML is broken: {expat.ErrorString(error.code)}"
        raise refusal(message, _DAMAGED, builder.path, line()) from None
