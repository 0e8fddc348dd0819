"""From a netlist and readings to proven faults. These names are the public interface."""

from diagnosis.loop import diagnose
from diagnosis.netlist.errors import InputError
from diagnosis.netlist.load import load_netlist
from diagnosis.netlist.model import Netlist
from diagnosis.proof import Proof
from diagnosis.session import Proposal, Session, Verdict
from diagnosis.strategies import STRATEGIES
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
