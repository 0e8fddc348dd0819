"""From tokens to module definitions."""

import re
from collections.abc import Iterator

from diagnosis.errors import InputError
from diagnosis.readers.structural.job import MAX_NESTING, ReadJob
from diagnosis.readers.verilog import syntax
from diagnosis.readers.verilog.lexer import TOP_MARK, Preprocessor, Token
from diagnosis.readers.verilog.syntax import DIRECTIONS, MAX_WIDTH, Expression, ModuleDefinition
from diagnosis.readers.verilog.truth_table import WRITE_AS_A_MODULE, table_assignment

_LEVELS = ["||", "&&", "|", "^ ~^ ^~", "&", "== != === !==", "< <= > >=", "<< >> <<< >>>"]
_LEVELS += ["+ -", "* / %", "**"]
_PRECEDENCE = {op: rank for rank, level in enumerate(_LEVELS) for op in level.split()}
_UNARY = {"~", "!", "&", "|", "^", "~&", "~|", "~^", "^~", "+", "-"}
_RESERVED = {"module", "endmodule", "input", "output", "inout", "wire", "assign"}
_BITS_PER_DIGIT = {"b": 1, "o": 3, "h": 4}
# Under the 4,300 digits that Python's `int` converts.
_MOST_DECIMALS = 4000
_NETS = {"wire", "tri", "uwire", "reg", "logic", "supply0", "supply1", "tri0", "tri1", *DIRECTIONS}
_PARAMETERS = {"parameter", "localparam"}
_MODIFIERS = {"signed", "unsigned", "scalared", "vectored", "integer", "int", "var"}
_KEYWORDS = _NETS | _PARAMETERS | _MODIFIERS
_STRENGTHS = {kind + level for kind in ("supply", "strong", "pull", "weak") for level in "01"}
_BEHAVIOURAL = {
    *("always", "always_comb", "always_ff", "always_latch", "initial", "function", "task"),
    *("generate", "genvar", "for", "if", "case", "begin", "integer", "real", "time", "event"),
}
_ALWAYS = ("always", "always_ff", "always_latch")
_NOT_IN_A_BLOCK = {"casex", "casez", "while", "repeat", "forever", "fork", "wait", "assign", "@"}
_UNSUPPORTED = {
    *("defparam", "table", "typedef", "enum", "struct", "import", "package", "interface"),
    *("wand", "wor", "triand", "trior", "trireg", "highz0", "highz1"),
    *("nmos", "pmos", "cmos", "tran", "tranif0", "tranif1"),
    *("rnmos", "rpmos", "rcmos", "rtran", "rtranif0", "rtranif1"),
}
_ENDS = {"module": "endmodule", "macromodule": "endmodule", "primitive": "endprimitive"}


class _ExpressionParser:
    """A cursor over tokens that can read expressions."""

    def __init__(self, source: Iterator[Token], job: ReadJob) -> None:
        self.job = job
        self.source = source
        self.token = next(source)
        self.taken = 0

    def take(self) -> str:
        text = self.token.text
        self.token = next(self.source)
        self.taken += 1
        return text

    def accept(self, text: str) -> bool:
        return self.token.text == text and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def listed(self) -> Iterator[int]:
        """The line of each item in a list with commas. The caller reads the item."""
        yield self.token.line
        while self.accept(","):
            yield self.token.line

    def unexpected(self, wanted: str) -> InputError:
        if self.token.kind == "end":
            message = f"the file ends where {wanted} should follow"
            return self.job.refusal(message, "Export or copy it again.", self.token.line)
        message = f"expected {wanted}, but found '{self.token.text[:60]}'"
        cure = f"Correct it, unless it is valid Verilog that is not read. {self.job.conversion}"
        return self.job.refusal(message, cure, self.token.line)

    def name(self) -> str:
        if self.token.kind != "name" or self.token.text in _RESERVED:
            raise self.unexpected("a name")
        return self.take().removeprefix("\\")

    def range(self) -> syntax.Range | None:
        if not self.accept("["):
            return None
        left = self.expression()
        self.expect(":")
        right = self.expression()
        self.expect("]")
        return left, right

    def expression(self, depth: int = 0) -> Expression:
        condition = self._binary(0, depth)
        if not self.accept("?"):
            return condition
        then = self.expression(depth + 1)
        self.expect(":")
        return syntax.Operation("?", [condition, then, self.expression(depth + 1)])

    def _binary(self, lowest: int, depth: int) -> Expression:
        left = self.operand(depth)
        while (rank := _PRECEDENCE.get(self.token.text, -1)) >= lowest:
            operator, operands = self.token.text, [left]
            depth += 1
            while self.accept(operator):
                operands.append(self._binary(rank + 1, depth))
            left = syntax.Operation(operator, operands)
        return left

    def operand(self, depth: int = 0) -> Expression:
        kind, text, line = self.token
        if depth > 2 * MAX_NESTING:
            message = "an expression is nested over the limit"
            raise self.job.refusal(message, "Split it with more wires.", line)
        if text in _UNARY or (kind == "name" and text[0] == "$"):
            return syntax.Operation(self.take(), [self.operand(depth + 1)])
        if kind == "name":
            return self._reference(depth + 2)
        if kind in ("number", "based"):
            return self._number()
        if kind == "string":
            return syntax.Unreadable(self.take())
        if self.accept("{"):
            return self._concatenation(depth + 2)
        if not self.accept("("):
            raise self.unexpected("an expression")
        inner = self.expression(depth + 1)
        self.expect(")")
        return inner

    def _reference(self, depth: int) -> Expression:
        name = self.name()
        if not self.accept("["):
            return name
        first = self.expression(depth)
        form = self.take() if self.token.text in (":", "+:", "-:") else None
        second = self.expression(depth) if form else first
        self.expect("]")
        return syntax.Select(name, first, form, second)

    def _concatenation(self, depth: int) -> Expression:
        items, count = [self.expression(depth)], None
        if self.accept("{"):
            items, count = [self._concatenation(depth + 2)], items[0]
        while count is None and self.accept(","):
            items.append(self.expression(depth))
        self.expect("}")
        return syntax.Concatenation(items, count)

    def _number(self) -> Expression:
        line = self.token.line
        size = self.take().replace("_", "") if self.token.kind == "number" else ""
        based = re.sub(r"[\s_']", "", self.take().lower()) if self.token.kind == "based" else ""
        if size and not size.isdecimal():
            return syntax.Unreadable(size)
        try:
            if not based:
                return syntax.Number(_binary_digits("d", size), None, signed=True)
            if based in "01xz" and not size:
                return syntax.Number(based, 1, fills=True)
            spelling = based.removeprefix("s").replace("?", "z")
            digits, width = _binary_digits(spelling[0], spelling[1:]), int(size) if size else None
            if (width is None or width > 0) and max(width or 0, len(digits)) <= MAX_WIDTH:
                return syntax.Number(digits, width, based[0] == "s", not size and digits[0] in "xz")
        except ValueError:
            pass
        message = f"the number {size[:20]}'{based[:20]} is malformed or over the limit"
        raise self.job.refusal(message, f"Write one of 1 to {MAX_WIDTH:,} bits, as 4'b0101.", line)


def _binary_digits(base: str, digits: str) -> str:
    """Raises ValueError."""
    if base == "d" and len(digits) <= _MOST_DECIMALS:
        return digits if digits in ("x", "z") else f"{int(digits):b}"
    if base not in _BITS_PER_DIGIT or not digits:
        raise ValueError(digits)
    bits = _BITS_PER_DIGIT[base]
    return "".join(d * bits if d in "xz" else f"{int(d, 1 << bits):0{bits}b}" for d in digits)


def parse_modules(text: str, job: ReadJob) -> dict[str, ModuleDefinition]:
    parser = _ModuleParser(Preprocessor(text, job).tokens(), job)
    definitions: dict[str, ModuleDefinition] = {}
    while parser.token.kind != "end":
        if parser.accept(";"):
            continue
        definition = parser.definition()
        if definitions.setdefault(definition.name, definition) is not definition:
            message = f"module '{definition.name}' is defined twice"
            raise job.refusal(message, "Remove one of them.", definition.line)
    return definitions


class _ModuleParser(_ExpressionParser):
    def definition(self) -> ModuleDefinition:
        marked, start = self.accept(TOP_MARK), self.taken
        line, end = self.token.line, _ENDS.get(self.token.text)
        if end is None:
            raise self.unexpected("'module'")
        self.take()
        module = ModuleDefinition(self.name(), line, marked, is_primitive=end == "endprimitive")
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

    def _skip_body(self, module: ModuleDefinition, end: str, error: InputError) -> None:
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

    def _header(self, module: ModuleDefinition) -> None:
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
                module.ports = [self._port(module, n) for n, _ in enumerate(self.listed(), 1)]
            self.expect(")")
        self.expect(";")
        module.has_ports = bool(module.ports)

    def _port(self, module: ModuleDefinition, position: int) -> str:
        """One with no name goes by its position."""
        is_named = self.accept(".")
        name = self.name() if is_named else f"#{position}"
        if is_named:
            self.expect("(")
        expression = None if self.token.text in (",", ")") else self.operand()
        if is_named:
            self.expect(")")
        elif isinstance(expression, str):
            return expression
        module.port_expressions[name] = expression
        return name

    def _table(self, module: ModuleDefinition) -> None:
        line, rows = self.token.line, []
        self.take()
        while not self.accept("endtable"):
            row, row_line = "", self.token.line
            while not self.accept(";"):
                row += self._skip_token("'endtable'")
            rows.append((row.lower(), row_line))
        module.items.append(table_assignment(module.ports, rows, self.job, line))

    def _item(self, module: ModuleDefinition) -> None:
        word, line = self.token.text, self.token.line
        if module.is_primitive and word == "table":
            self._table(module)
            return
        if module.is_primitive and word == "initial":
            raise self.job.refusal("a primitive with state is not read", WRITE_AS_A_MODULE, line)
        if self.job.overrides.clocked and word in (*_ALWAYS, "initial"):
            self._block(module)
            return
        if word in _BEHAVIOURAL or word in _UNSUPPORTED:
            what = f"behavioural Verilog ('{word}')" if word in _BEHAVIOURAL else f"'{word}'"
            raise self.job.needs_synthesis(what, self.token.line)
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

    def _block(self, module: ModuleDefinition) -> None:
        line, word = self.token.line, self.take()
        if word != "initial":
            events = [] if word == "always_latch" else self._events(line)
            module.items.append(syntax.Always(events, self._statement(0), line))
            return
        for statement in self._statement(0):
            if isinstance(statement, syntax.If):
                raise self.job.needs_synthesis("behavioural Verilog ('initial')", line)
            module.initialised.append((statement.target, statement.line))

    def _events(self, line: int) -> list[tuple[str | None, Expression]]:
        if not self.accept("@"):
            raise self.job.needs_synthesis("behavioural Verilog ('always' with no '@')", line)
        events: list[tuple[str | None, Expression]] = []
        if not self.accept("*"):
            self.expect("(")
            more = not self.accept("*")
            while more:
                edge = self.take() if self.token.text in ("posedge", "negedge") else None
                events.append((edge, self.expression()))
                more = self.accept("or") or self.accept(",")
            self.expect(")")
        return events

    def _statement(self, depth: int) -> list[syntax.Statement]:
        self._skip_delay()
        _, word, line = self.token
        if depth > MAX_NESTING:
            raise self.job.needs_synthesis("a statement that is nested this deep", line)
        if self.accept(";"):
            return []
        if self.accept("begin"):
            if self.accept(":"):
                self.name()
            statements = []
            while not self.accept("end"):
                statements += self._statement(depth + 1)
            return statements
        if self.accept("if"):
            self.expect("(")
            condition = self.expression()
            self.expect(")")
            then = self._statement(depth + 1)
            otherwise = self._statement(depth + 1) if self.accept("else") else []
            return [syntax.If(condition, then, otherwise, line)]
        if word in _BEHAVIOURAL or word in _NOT_IN_A_BLOCK or word[0] == "$":
            raise self.job.needs_synthesis(f"behavioural Verilog ('{word}')", line)
        target, at_once = self.operand(), self.accept("=")
        if not at_once:
            self.expect("<=")
        self._skip_delay()
        update = syntax.Update(target, self.expression(), at_once, line)
        self.expect(";")
        return [update]

    def _declarations(self, module: ModuleDefinition, kinds: frozenset[str] = frozenset()) -> None:
        """A list with commas, in which keywords hold until the next keywords."""
        bounds, default = None, kinds
        for _ in self.listed():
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
            declaration = syntax.Declaration(name, kinds, bounds, value, line)
            (module.parameters if is_parameter else module.nets).append(declaration)
            if value is not None and not is_parameter:
                if not kinds & {"reg", "logic", "input"}:
                    module.items.append(syntax.Assignment(name, value, line))
                elif self.job.overrides.clocked:
                    module.initialised.append((name, line))
                else:
                    raise self.job.needs_synthesis(f"the initial value of '{name}'", line)

    def _assignments(self, module: ModuleDefinition) -> None:
        if self.accept("("):
            self._skip_strengths()
        self._skip_delay()
        for line in self.listed():
            target = self.operand()
            self.expect("=")
            module.items.append(syntax.Assignment(target, self.expression(), line))

    def _instances(self, module: ModuleDefinition) -> None:
        line, is_primitive = self.token.line, self.token.text in syntax.PRIMITIVES
        kind = self.name()
        module.mentions.add(kind)
        opened = is_primitive and self.accept("(")
        if opened and self.token.text in _STRENGTHS:
            self._skip_strengths()
            opened = False
        parameters: syntax.Arguments = []
        if is_primitive:
            self._skip_delay()
        elif self.accept("#"):
            parameters = self._connections() if self.accept("(") else [(None, self.operand())]
        for number, item_line in enumerate(self.listed()):
            line = item_line if number else line
            name, bounds = f"{kind}_{len(module.items) + 1}", None
            if not opened and not self.accept("("):
                name, bounds = self.name(), self.range()
                self.expect("(")
            pins = self._connections()
            module.items.append(
                syntax.Instantiation(kind, is_primitive, name, bounds, parameters, pins, line)
            )
            opened = False

    def _connections(self) -> syntax.Arguments:
        """What follows an opening bracket, up to and with the closing one."""
        connections: syntax.Arguments = []
        if self.accept(")"):
            return connections
        for _ in self.listed():
            if not self.accept("."):
                is_open = self.token.text in (",", ")")
                connections.append((None, None if is_open else self.expression()))
            elif (port := self.name()) and self.accept("("):
                connections.append((port, None if self.token.text == ")" else self.expression()))
                self.expect(")")
            else:
                connections.append((port, port))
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
