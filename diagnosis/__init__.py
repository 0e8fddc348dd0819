"""From a netlist and readings to proven faults. These names are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from diagnosis.errors import InputError
from diagnosis.faults.repair import Repair, Suspect
from diagnosis.model.netlist import Netlist
from diagnosis.nets.proof import Proof
from diagnosis.nets.registry import STRATEGIES
from diagnosis.nets.session import Proposal, Session, Verdict, diagnose
from diagnosis.nets.strategies.base import Options, StrategyError
from diagnosis.readers.load import load_netlist

if TYPE_CHECKING:
    from diagnosis.atpg.written import simulate_sequence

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
    return getattr(import_module("diagnosis.atpg.written"), name)
