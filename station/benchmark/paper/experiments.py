"""What the tables measure. A sample depends only on its experiment, its number and the setting."""

import random
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from diagnosis import Netlist, Options, load_netlist
from diagnosis.nets.paper.exact.compilers import DTREE
from diagnosis.nets.paper.exact.compiling import TOO_WIDE_FOR_SDD
from diagnosis.nets.paper.exact.sdd_process import processor_time
from diagnosis.nets.paper.random_circuits import random_circuit, subcircuit
from diagnosis.nets.paper.survey import Survey
from station.benchmark.cases import Sample, inverted_gates

ISCAS_85 = "c432", "c499", "c880", "c1355", "c1908", "c2670", "c3540", "c5315", "c6288", "c7552"
_MOST_GATE_INPUTS = 5
_TREEWIDTH_CIRCUITS = 10


@dataclass(frozen=True)
class Setting:
    folder: Path
    """Holds the ISCAS-85 circuits."""
    seed: int
    vectors: int
    """Tried on the faults drawn. If none shows them, others are drawn."""
    time_limit: float
    memory_limit: int
    every_input: bool = False
    compiler: str | None = None

    def file(self, circuit: str) -> Path:
        return self.folder / f"{circuit}.bench"

    def iscas(self, circuit: str) -> Netlist:
        return _load(self.file(circuit))


# A netlist is kept so that its cones and their priors are worked out once, as in the paper.
_load = lru_cache(maxsize=len(ISCAS_85))(load_netlist)
_generate = lru_cache(maxsize=256)(random_circuit)


@dataclass(frozen=True)
class IscasCircuit:
    name: str

    @property
    def files(self) -> tuple[str, ...]:
        return (self.name,)

    def netlist(self, setting: Setting, number: int) -> Netlist:
        return setting.iscas(self.name)


@dataclass(frozen=True)
class Subcircuits:
    """Each case has its own, cut from any of the ISCAS-85 circuits."""

    gates: int
    files = ISCAS_85

    @property
    def name(self) -> str:
        return f"{self.gates}-gate subcircuits"

    def netlist(self, setting: Setting, number: int) -> Netlist:
        rng = random.Random(f"{setting.seed}/{self.gates}/{number}")
        return subcircuit(setting.iscas(rng.choice(self.files)), self.gates, rng)


@dataclass(frozen=True)
class RandomCircuits:
    components: int
    cone_percent: int
    count: int | None
    """So many circuits take turns. With None, each case has its own."""
    files = ()

    @property
    def name(self) -> str:
        return f"{self.count or 'any'} of ({self.components}, {self.cone_percent}, 5)"

    def netlist(self, setting: Setting, number: int) -> Netlist:
        turn = number % self.count if self.count else number
        seed = random.Random(f"{setting.seed}/{self.components}/{turn}").getrandbits(32)
        return _generate(self.components, self.cone_percent, _MOST_GATE_INPUTS, seed)


Circuits = IscasCircuit | Subcircuits | RandomCircuits


@dataclass(frozen=True)
class Diagnoses:
    """One figure of a table. All strategies meet the same faults."""

    circuits: Circuits
    strategy: str
    faults: int
    pruned: bool = False
    max_cone_inputs: int | None = None

    @property
    def name(self) -> str:
        cones = "" if self.max_cone_inputs is None else f", cones to {self.max_cone_inputs} inputs"
        pruned = ", pruned" if self.pruned else ""
        return f"{self.circuits.name}, {self.strategy}{cones}{pruned}, faults {self.faults}"

    @property
    def compiles(self) -> bool:
        return self.pruned if self.strategy == "random" else self.strategy != "gde"

    def samples(self, cases: int) -> int:
        return cases

    def sample(self, setting: Setting, number: int) -> Sample:
        rng = random.Random(f"{setting.seed}/{self.circuits.name}/{self.faults}/{number}")
        notes: list[str] = []
        options = Options(
            seed=rng.getrandbits(32),
            max_faults=self.faults if self.pruned else None,
            time_limit=setting.time_limit,
            memory_limit=setting.memory_limit,
            max_cone_inputs=self.max_cone_inputs,
            clock=processor_time,
            every_input=setting.every_input,
            compiler=setting.compiler,
            notify=notes.append,
        )
        netlist = self.circuits.netlist(setting, number)
        sample = inverted_gates(netlist, self.faults, rng, self.strategy, options, setting.vectors)
        if self.compiles and setting.compiler != DTREE and TOO_WIDE_FOR_SDD not in notes:
            sample["pysdd"] = 1
        return sample


@dataclass(frozen=True)
class Structures:
    """The columns of a row that need no diagnosis."""

    circuits: IscasCircuit | RandomCircuits
    max_cone_inputs: int | None = None
    compiles = False

    @property
    def name(self) -> str:
        cones = "" if self.max_cone_inputs is None else f", cones to {self.max_cone_inputs} inputs"
        return f"{self.circuits.name}, structure{cones}"

    def samples(self, cases: int) -> int:
        return 1 if isinstance(self.circuits, IscasCircuit) else min(cases, _TREEWIDTH_CIRCUITS)

    def sample(self, setting: Setting, number: int) -> Sample:
        survey = Survey(self.circuits.netlist(setting, number))
        if isinstance(self.circuits, RandomCircuits):
            return survey.sizes() | {"depth": survey.depth(), "treewidth": survey.treewidth()}
        row = survey.estimate(self.max_cone_inputs)
        return survey.sizes() | {
            "cones": survey.cones_with_inputs(),
            "components": row.abstraction,
            "measurement_points": row.measurement_points,
            "AC": row.abstraction_cost,
            "IC": row.isolation_cost,
            "EDC": row.expected_cost,
        }


Experiment = Diagnoses | Structures
