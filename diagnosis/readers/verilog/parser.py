"""From tokens to module definitions."""

from diagnosis.errors import InputError
from diagnosis.readers.structural.job import Job
from diagnosis.readers.verilog.expression_parser import ExpressionParser
from diagnosis.readers.verilog.lexer import TOP_MARK, tokens
from diagnosis.readers.verilog.primitives import PRIMITIVES
from diagnosis.readers.verilog.syntax import (
    DIRECTIONS,
    Assignment,
    Connections,
    Declaration,
    Definition,
    Instantiation,
)

_NETS = {"wire", "tri", "uwire", "reg", "logic", "supply0", "supply1", "tri0", "tri1", *DIRECTIONS}
_PARAMETERS = {"parameter", "localparam"}
_MODIFIERS = {"signed", "unsigned", "scalared", "vectored", "integer", "int", "var"}
_KEYWORDS = _NETS | _PARAMETERS | _MODIFIERS
_STRENGTHS = {kind + level for kind in ("supply", "strong", "pull", "weak") for level in "01"}
_BEHAVIOURAL = {
    *("always", "always_comb", "always_ff", "always_latch", "initial", "function", "task"),
    *("generate", "genvar", "for", "if", "case", "begin", "integer", "real", "time", "event"),
}
_UNSUPPORTED = {
    *("defparam", "table", "typedef", "enum", "struct", "import", "package", "interface"),
    *("wand", "wor", "triand", "trior", "trireg", "highz0", "highz1"),
    *(
        r + kind
        for r in ("", "r")
        for kind in ("nmos", "pmos", "cmos", "tran", "tranif0", "tranif1")
    ),
}
_ENDS = {"module": "endmodule", "macromodule": "endmodule", "primitive": "endprimitive"}


def parse_modules(text: str, job: Job) -> dict[str, Definition]:
    parser = _Parser(tokens(text, job), job)
    definitions: dict[str, Definition] = {}
    while parser.token.kind != "end":
        if parser.accept(";"):
            continue
        definition = parser.definition()
        if definitions.setdefault(definition.name, definition) is not definition:
            message = f"module '{definition.name}' is defined twice"
            raise job.refusal(message, "Remove one of them.", definition.line)
    return definitions


class _Parser(ExpressionParser):
    def definition(self) -> Definition:
        marked, start = self.accept(TOP_MARK), self.taken
        line, end = self.token.line, _ENDS.get(self.token.text)
        if end is None:
            raise self.unexpected("'module'")
        self.take()
        module = Definition(self.name(), line, marked)
        try:
            self._header(module)
            while self.token.text != end:
                self._item(module)
        except InputError as error:
            module.error = error
            self._skip_body(module, end, error)
        self.take()
        if self.accept(":"):
            self.name()
        module.tokens = self.taken - start
        return module

    def _skip_body(self, module: Definition, end: str, error: InputError) -> None:
        try:
            while self.token.text != end:
                if self.token.kind == "end" or self.token.text in _ENDS:
                    raise error
                word = self.take().removeprefix("\\")
                if self.token.kind == "name" or self.token.text == "#":
                    module.mentions.add(word)
        except StopIteration:
            # The error was the lexer's, which cannot go on.
            raise error from None

    def _header(self, module: Definition) -> None:
        if self.accept("#"):
            self.expect("(")
            if self.token.text != ")":
                self._declarations(module, frozenset(["parameter"]))
            self.expect(")")
        if self.accept("("):
            if self.token.text in DIRECTIONS:
                self._declarations(module)
                module.ports = [net.name for net in module.nets]
            elif self.token.text != ")":
                module.ports = [self.name()]
                while self.accept(","):
                    module.ports.append(self.name())
            self.expect(")")
        self.expect(";")
        module.has_ports = bool(module.ports)

    def _item(self, module: Definition) -> None:
        word = self.token.text
        self._refuse_unsupported()
        if word == "specify":
            while not self.accept("endspecify"):
                self._skip_token("'endspecify'")
            return
        if word in _NETS or word in _PARAMETERS:
            self._declarations(module)
        elif self.accept("assign"):
            self._assignments(module)
        elif self.token.kind == "name" and word not in _ENDS:
            self._instances(module)
        elif word != ";":
            raise self.unexpected("a declaration, a gate or 'endmodule'")
        self.expect(";")

    def _refuse_unsupported(self) -> None:
        _, word, line = self.token
        if word in _BEHAVIOURAL:
            raise self.job.needs_synthesis(f"behavioural Verilog ('{word}')", line)
        if word in _UNSUPPORTED:
            raise self.job.needs_synthesis(f"'{word}'", line)

    def _declarations(self, module: Definition, kinds: frozenset[str] = frozenset()) -> None:
        """A list with commas, in which keywords hold until the next keywords."""
        bounds, default = None, kinds
        while True:
            if self.token.text in _KEYWORDS:
                kinds = default
                while self.token.text in _KEYWORDS:
                    kinds |= {self.take()}
                bounds = self.range()
                self._skip_delay()
            line, name = self.token.line, self.name()
            if self.token.text == "[":
                raise self.job.needs_synthesis(f"the array '{name}'", line)
            is_parameter = not kinds.isdisjoint(_PARAMETERS)
            value = self.expression() if self.accept("=") else None
            declaration = Declaration(name, kinds, bounds, value, line)
            (module.parameters if is_parameter else module.nets).append(declaration)
            if value is not None and not is_parameter:
                if kinds & {"reg", "logic", "input"}:
                    raise self.job.needs_synthesis(f"the initial value of '{name}'", line)
                module.items.append(Assignment(name, value, line))
            if not self.accept(","):
                return

    def _assignments(self, module: Definition) -> None:
        if self.accept("("):
            self._skip_strengths()
        self._skip_delay()
        while True:
            line, target = self.token.line, self.operand()
            self.expect("=")
            module.items.append(Assignment(target, self.expression(), line))
            if not self.accept(","):
                return

    def _instances(self, module: Definition) -> None:
        line, is_primitive = self.token.line, self.token.text in PRIMITIVES
        kind = self.name()
        module.mentions.add(kind)
        opened = is_primitive and self.accept("(")
        if opened and self.token.text in _STRENGTHS:
            self._skip_strengths()
            opened = False
        parameters: Connections = []
        if is_primitive:
            self._skip_delay()
        elif self.accept("#"):
            parameters = self._connections() if self.accept("(") else [(None, self.operand())]
        while True:
            name, bounds = f"{kind}_{len(module.items) + 1}", None
            if not opened and not self.accept("("):
                name, bounds = self.name(), self.range()
                self.expect("(")
            pins = self._connections()
            module.items.append(
                Instantiation(kind, is_primitive, name, bounds, parameters, pins, line)
            )
            if not self.accept(","):
                return
            line, opened = self.token.line, False

    def _connections(self) -> Connections:
        """What follows an opening bracket, up to and with the closing one."""
        connections: Connections = []
        if self.accept(")"):
            return connections
        while True:
            if not self.accept("."):
                is_open = self.token.text in (",", ")")
                connections.append((None, None if is_open else self.expression()))
            elif (port := self.name()) and self.accept("("):
                connections.append((port, None if self.token.text == ")" else self.expression()))
                self.expect(")")
            else:
                connections.append((port, port))
            if not self.accept(","):
                self.expect(")")
                return connections

    def _skip_strengths(self) -> None:
        while self.token.text in _STRENGTHS or self.token.text == ",":
            self.take()
        self.expect(")")

    def _skip_delay(self) -> None:
        if not self.accept("#"):
            return
        depth = int(self._skip_token("a delay") == "(")
        while depth:
            depth += {"(": 1, ")": -1}.get(self._skip_token("')'"), 0)

    def _skip_token(self, wanted: str) -> str:
        if self.token.kind == "end" or self.token.text == "endmodule":
            raise self.unexpected(wanted)
        return self.take()
