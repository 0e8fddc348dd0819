"""From a netlist and readings to proven faults. These names are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from diagnosis.engine.registry import STRATEGIES
from diagnosis.engine.session import Proposal, Session, Verdict, diagnose
from diagnosis.errors import InputError
from diagnosis.evidence.proof import Proof
from diagnosis.faults import Repair
from diagnosis.model.netlist import Netlist
from diagnosis.readers.load import load_netlist
from diagnosis.strategies.base import Options, StrategyError, Suspect

if TYPE_CHECKING:
    from diagnosis.engine.written import simulate_sequence

__all__ = [
    "STRATEGIES",
    "InputError",
    "Netlist",
    "Options",
    "Proof",
    "Proposal",
    "Repair",
    "Session",
    "StrategyError",
    "Suspect",
    "Verdict",
    "diagnose",
    "load_netlist",
    "simulate_sequence",
]


def __getattr__(name: str) -> object:
    # It needs NumPy, which importing the package should not wait for.
    if name != "simulate_sequence":
        raise AttributeError(f"module 'diagnosis' has no attribute '{name}'")
    return getattr(import_module("diagnosis.engine.written"), name)
