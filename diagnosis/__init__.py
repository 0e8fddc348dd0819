"""From a netlist and readings to proven faults. These names are the public interface."""

from diagnosis.engine.registry import STRATEGIES
from diagnosis.engine.session import Proposal, Session, Verdict, diagnose
from diagnosis.errors import InputError
from diagnosis.evidence.proof import Proof
from diagnosis.model.netlist import Netlist
from diagnosis.readers.load import load_netlist
from diagnosis.strategies.base import Options, StrategyError, Suspect

__all__ = [
    "STRATEGIES",
    "InputError",
    "Netlist",
    "Options",
    "Proof",
    "Proposal",
    "Session",
    "StrategyError",
    "Suspect",
    "Verdict",
    "diagnose",
    "load_netlist",
]
