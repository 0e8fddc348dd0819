"""How to turn a file that is not read into gates: a Yosys command, or what is in its way."""

import os
import re
import shlex
from pathlib import Path
from subprocess import list2cmdline

_NOT_CODE = re.compile(
    r"(?://|/\*)\s*(?:synopsys|synthesis)\s+translate_off.*?(?:translate_on|\Z)"
    r'|//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|\\\S+',
    re.DOTALL,
)
_SYSTEM_VERILOG = re.compile(
    r"\b(always_(comb|ff|latch)|typedef|endpackage|endinterface|packed)\b|\.\*|\benum\s*\{"
    r"|\b(logic|bit|int)(\s*\[[^\]\n]*\]\s*|\s+)(?!or\b)[A-Za-z_]"
)
_SIMULATION = "It is for simulation only: take it out"
# What Yosys 0.23 stops at, and the cure. A later release may read more.
_OBSTACLES = {
    r"\b(r?[npc]mos|r?tran(if[01])?|trireg|highz[01])\b": "Write it with gates such as bufif1",
    r"\b(pullup|pulldown|tri[01])\b": "Take it out, and add it to the result",
    r"\bprimitive\b": "Write it as a module",
    r"\b(forever|fork|wait|event|realtime|force|deassign)\b|\$(finish|stop)\b": _SIMULATION,
    r"(?<=[;\n])[ \t]*(real|time)(?=\s+\w)": _SIMULATION,
    r"(?:(?<=;)|(?<=\bbegin))\s*@": "Give each always block one @, at its start",
    r"@\s*(\([^)]*\)|\*)\s*(begin\s+)?assign\b": "Leave that word out inside an always block",
    r"\bwhile\b(?![\s\S]*endfunction)": "Write it as a for loop",
    r"\b(wire|reg|logic|input|output)\s*\[[^\]]*\]\s*\[": "Declare it with one range",
    r"\bimport\b": "Write each name with its package, as in pkg::WIDTH",
}
_TEST_BENCH = re.compile(r"\bmodule\s+\w+(?=\s*(\(\s*\)\s*)?;)")


def conversion_advice(text: str, path: Path, top: str | None) -> str:
    if path.suffix.lower() == ".blif":
        # Yosys cannot read its word-level cells back, since BLIF drops their parameters.
        return "Write the file again from its source, with `synth -flatten` before write_blif."
    code = _NOT_CODE.sub(lambda found: " " + "\n" * found[0].count("\n"), text)
    if not top and (found := _TEST_BENCH.search(code)):
        what = f"the test bench on line {_line(code, found)}"
        return f"Yosys would take {what} for the design. Move it to another file, and try again."
    for pattern, cure in _OBSTACLES.items():
        if found := re.search(pattern, code):
            what = f"'{' '.join(found[0].split())[:60]}' on line {_line(code, found)}"
            return f"Yosys cannot convert the file, because of {what}. {cure}, and try again."
    is_system_verilog = path.suffix.lower() == ".sv" or bool(_SYSTEM_VERILOG.search(code))
    return f"Convert the file with: {_yosys_command(path, top or '', is_system_verilog)}"


def _line(code: str, found: re.Match[str]) -> int:
    return code.count("\n", 0, found.end()) + 1


def _yosys_command(path: Path, top: str, is_system_verilog: bool) -> str:
    choice = f"-top {top}" if re.fullmatch(r"\w+", top) else "-auto-top"
    target = re.sub(r"\W", "_", path.stem, flags=re.ASCII) + "_gates.v"
    # The first and last steps of `synth` would stop at a library cell that the file only uses.
    script = (
        f"hierarchy {choice}; proc; synth -flatten -run coarse:check; opt_clean -purge; "
        f"write_verilog -noexpr {target}"
    )
    reader = "verilog -icells -sv" if is_system_verilog else "verilog -icells"
    words = ["yosys", "-q", "-f", reader, "-p", script, str(path)]
    return list2cmdline(words) if os.name == "nt" else shlex.join(words)
