"""Every strategy by its name. Each is imported on first use, since several need heavy libraries."""

from importlib import import_module

from diagnosis.errors import refusal, suggest
from diagnosis.model.netlist import Netlist
from diagnosis.nets.strategies.base import OneVectorAtATime, Options, Strategy

DEFAULT = "focus"
_CLASSES = {
    "focus": "strategies.focus:Focus",
    "walk": "strategies.walk:Walk",
    "flat": "paper.flat:Flat",
    "entropy": "paper.flat:Entropy",
    "random": "paper.flat:RandomOrder",
    "gde": "paper.gde:Gde",
    "hierarchical": "paper.hierarchical:Hierarchical",
    "cloned": "paper.hierarchical:Cloned",
    "sda": "paper.hierarchical:Sda",
    "sweep": "strategies.sweep.strategy:Sweep",
}
STRATEGIES = tuple(_CLASSES)


def check_strategy(name: str) -> None:
    if name not in _CLASSES:
        cure = f"{suggest(name, STRATEGIES)}Choose one of: {', '.join(STRATEGIES)}."
        raise refusal(f"there is no strategy '{name}'", cure)


def why_combinational(name: str, netlist: Netlist) -> str | None:
    """Only the default strategy follows a board through time."""
    if netlist.clocked and name != DEFAULT:
        return f"the {name} strategy does not work on a clocked board"
    return None


def make_strategy(name: str, netlist: Netlist, options: Options) -> Strategy:
    """Whatever its class, the result takes a situation with any number of vectors."""
    module, _, attribute = _CLASSES[name].partition(":")
    kind: type[Strategy] = getattr(import_module(f"diagnosis.nets.{module}"), attribute)
    if kind.sees_all_vectors:
        return kind(netlist, options)
    return OneVectorAtATime(kind, netlist, options)
