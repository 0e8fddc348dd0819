"""The board that a job names: its netlist, its vectors, and the way to reach it."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from diagnosis import Netlist
from diagnosis.errors import InputError, Problem, listing, refusal
from diagnosis.faults.drawing import random_faults
from diagnosis.faults.kinds import Fault
from diagnosis.faults.repair import Repair
from diagnosis.faults.text import parse_fault
from diagnosis.model.design import Design
from diagnosis.model.elements import Preparation
from diagnosis.model.vectors import Step, union, unsafe_lanes
from diagnosis.nets.registry import check_strategy
from diagnosis.readers.load import interpret, read_design, refit
from diagnosis.readers.overrides import Overrides, Stimulus
from diagnosis.simulation.faulty import failing_steps
from diagnosis.simulation.replay import steps_of
from drivers.base import Driver
from drivers.operator import Operator
from drivers.simulated import Meters, SimulatedDriver, biased_probe
from station.names import percent
from station.setup.family import LogicLevels, levels_of, simulated_supply
from station.setup.job import Job
from station.setup.stimulus import StimulusOf, misfit, stimulus_of_file, stimulus_of_job
from station.setup.symptom import Symptom, parse_symptom
from station.setup.vectors.cache import sequences_for
from station.setup.vectors.table import read_vectors
from station.setup.vectors.typed import parse_vector

if TYPE_CHECKING:
    from diagnosis.atpg.written import WrittenTest
    from station.setup.fixture.load import Fixture

FIXTURE_SUFFIXES = (".yaml", ".yml")


@dataclass(frozen=True)
class Board:
    job: Job
    netlist: Netlist
    fixture: "Fixture | None" = None
    faults: tuple[Fault, ...] = ()
    """Those of a simulated board. Only its driver may look at them while the run lasts."""
    vectors: tuple[Step, ...] = ()
    """The user's own. Without them the station generates a test."""
    lengths: tuple[int, ...] = ()
    """On a clocked board, these cut them into sequences."""
    release_refusal: Problem | None = None
    """If they release a net: what to say on a bench that cannot."""
    symptom: Symptom | None = None
    has_ideal_levels: bool = False
    """An earlier release began its simulation without voltages, and it goes on as it began."""

    @property
    def simulated(self) -> bool:
        return self.job.simulate or not (self.fixture or self.job.manual)

    @property
    def levels(self) -> LogicLevels:
        return self.fixture.plan.levels if self.fixture else levels_of(self.netlist)

    @property
    def supply_volts(self) -> float | None:
        """For the engine to judge each chip's voltages by, unless the user has given limits."""
        if self.fixture and self.fixture.plan.stated_levels:
            return None
        return self.levels.likely_supply

    @property
    def levels_note(self) -> str | None:
        """Which limits were taken, unless the user has named them."""
        if self.fixture and self.fixture.plan.stated_levels:
            return None
        return f"the logic levels are {self.levels}. For others, set `logic` in a fixture file."

    @property
    def meters(self) -> Meters | None:
        """What reads its voltages if it is simulated. With no one supply, it has none."""
        supply = simulated_supply(self.netlist, self.levels)
        if supply is None or self.has_ideal_levels:
            return None
        thresholds = self.levels.thresholds
        if self.fixture:
            from station.setup.fixture.meters import meters_of

            return Meters(thresholds, supply, meters_of(self.fixture.plan, self.netlist))
        probe = biased_probe(thresholds)
        return Meters(thresholds, supply, lambda _: probe)

    def driver(self, operator: Operator) -> Driver:
        """Not yet opened."""
        return self.suited(self._own_driver(operator))

    def suited(self, driver: Driver) -> Driver:
        """The same driver, or an `InputError` if it cannot play the user's steps."""
        if self.release_refusal and not driver.can_release:
            raise InputError(self.release_refusal)
        return driver

    def with_sequences(self, test: "WrittenTest") -> "Board":
        refused = test.release_refusal()
        return replace(self, vectors=test.steps, lengths=test.lengths, release_refusal=refused)

    def _own_driver(self, operator: Operator) -> Driver:
        if self.simulated:
            seed, noise = self.job.seed, self.job.noise
            return SimulatedDriver(self.netlist, self.faults, seed, noise, meters=self.meters)
        if self.fixture:
            return self.fixture.driver(operator)
        from drivers.manual import hand_bench

        return hand_bench(self.netlist, operator, self.levels.thresholds)

    @property
    def asks_if_prepared(self) -> bool:
        """Whether a person must confirm the checklist before anything is driven."""
        preparation = self.netlist.preparation
        is_wanted = self.fixture.confirm_checklist if self.fixture else True
        return bool(preparation.checklist) and is_wanted and not self.simulated

    @property
    def has_hands(self) -> bool:
        """Whether somebody may be sent to a pin."""
        return not self.job.outputs_only and (not self.fixture or self.fixture.plan.leaves_to_hand)

    def why_no_pass(self, chips: float, faults: float) -> str | None:
        """From the share of chips that a test speaks for, and of stuck-at faults it detects."""
        if not faults:
            is_driven = set(self.netlist.inputs) - self.netlist.held.keys()
            why = (
                "no reading could show a fault" if is_driven else "no input of the board is driven"
            )
            return f"{why}, so nothing is tested"
        least = self.fixture.min_coverage if self.fixture else {}
        shares = {
            "chips": (chips, "tests {} of the chips"),
            "faults": (faults, "detects {} of the stuck-at faults"),
        }
        short = [
            f"{does.format(percent(share))}, and `min_coverage` asks for {least[key]:g} %"
            for key, (share, does) in shares.items()
            if round(100 * share, 9) < least.get(key, 0)
        ]
        return f"the run {'; it '.join(short)}" if short else None

    def after_repair(self, repairs: Sequence[Repair]) -> Job:
        """The job of a retest. On a simulated board, the repairs are made."""
        left = (f for f in self.faults if not any(r.cures(f, self.netlist) for r in repairs))
        return replace(self.job, inject=tuple(map(str, left)), random_faults=0)


@dataclass(frozen=True)
class Begun:
    """How an unfinished run has driven its board, which is to be read to suit."""

    stimulus: Stimulus | None
    preparation: Preparation | None
    has_vectors: bool
    """If so, the user's own are not read again."""


def load_board(job: Job, begun: Begun | None = None) -> Board:
    """Raises `InputError` for whatever is wrong with the job, before any instrument is touched."""
    board = read_board(job, begun)
    netlist = board.netlist
    require_outputs(netlist)
    if not board.simulated and (job.inject or job.random_faults or job.noise):
        cure = "Add --simulate, or serve a faulty board with `station emulate`."
        raise refusal("faults can be injected only into a simulated board", cure, Path(job.board))
    faults = chosen_faults(netlist, job.inject, job.random_faults, job.seed, job.test_time_limit)
    symptom = None if job.symptom is None else parse_symptom(job.symptom, netlist)
    # The releases that simulated no voltages recorded no preparation either.
    is_older = begun is not None and begun.preparation is None
    return replace(board, faults=tuple(faults), symptom=symptom, has_ideal_levels=is_older)


def require_outputs(netlist: Netlist) -> None:
    driven = netlist.assembly.drivers if netlist.assembly and netlist.clocked else ()
    if not any(
        netlist.cell(net) or (net in driven and net not in netlist.sensed)
        for net in netlist.outputs
    ):
        cure = "Name its parts or its outputs in a fixture file (`parts:`, `outputs:`)."
        problem = Problem("the board has no output that can be predicted", cure, netlist.path)
        raise InputError(problem, *netlist.notes)


def read_board(job: Job, begun: Begun | None = None) -> Board:
    """The board's files alone. It may have nothing that a run could test."""
    check_strategy(job.strategy)
    if job.serial is not None and not (job.serial.isprintable() and len(job.serial) <= 200):
        raise refusal("the serial number is not plain text", "Use up to 200 printable characters.")
    path = Path(job.board)
    if path.suffix.lower() in FIXTURE_SUFFIXES:
        return _on_fixture(job, begun)
    design = read_design(path)
    readings = [_Reading(job, design, begun)]
    if design.parts and job.vectors_file and job.clocked is None and job.prepared is None:
        # The vectors may have been written for the prepared board, which `check` shows.
        with suppress(InputError):
            prepared = _Reading(replace(job, clocked=True), design, begun)
            if prepared.netlist.preparation.checklist and not prepared.netlist.clocked:
                readings.insert(0, prepared)
    # Where the vectors fit exactly, a mistake in them must not pass for another reading.
    readings = [reading for reading in readings if not reading.misfit] or readings
    refused = {}
    for reading in sorted(readings, key=lambda reading: reading.misfit):
        try:
            return reading.board()
        except InputError as error:
            refused[reading] = error
    raise refused[readings[-1]]


class _Reading:
    """One way to read a bare design."""

    def __init__(self, job: Job, design: Design, begun: Begun | None) -> None:
        has_chips = bool(design.parts)
        clocked = has_chips and not job.has_own_vectors if job.clocked is None else job.clocked
        prepared = has_chips and (clocked if job.prepared is None else job.prepared)
        # A record keeps these, so that the design is read alike whatever the defaults become.
        self._job, self._begun = replace(job, clocked=clocked, prepared=prepared), begun
        preparation = begun.preparation if begun else None
        self._overrides = Overrides(
            top=job.top, clocked=clocked, prepared=prepared, preparation=preparation
        )
        self.netlist = interpret(design, self._overrides)
        steps = _steps(job, begun)
        self._stimulus = steps(self.netlist) if steps else None
        self.misfit = misfit(self._stimulus, self.netlist)

    def board(self) -> Board:
        netlist = self.netlist
        if self._stimulus:
            netlist = refit(netlist, self._overrides, self._stimulus)
        return _board(self._job, netlist, None, self._begun)


def _steps(job: Job, begun: Begun | None) -> StimulusOf | None:
    if begun and begun.stimulus:
        return lambda _: begun.stimulus
    return partial(stimulus_of_job, job) if job.has_own_vectors else None


def _on_fixture(job: Job, begun: Begun | None) -> Board:
    from station.setup.fixture.load import load_fixture

    path = Path(job.board)
    if job.manual or job.top or job.clocked:
        cure = "Write `unwired: manual`, `top:` or `clocked: true` in the fixture file."
        message = "--manual, --top and --clocked cannot be used with a fixture file"
        raise refusal(message, cure, path)
    if job.prepared:
        cure = "A fixture file says how its board is prepared, as `station init` writes it."
        raise refusal("--prepared cannot be used with a fixture file", cure, path)
    fixture = load_fixture(path, not (begun and begun.has_vectors), _steps(job, begun))
    return _board(replace(job, clocked=False, prepared=False), fixture.netlist, fixture, begun)


def _board(job: Job, netlist: Netlist, fixture: "Fixture | None", begun: Begun | None) -> Board:
    if job.priors or job.outputs_only:
        inner = set(netlist.nets) - {*netlist.outputs, *netlist.sensed} if job.outputs_only else ()
        # A resumed run may have learned them under another reading of the design.
        priors = {net: prior for net, prior in job.priors.items() if net in netlist.circuit.index}
        netlist = netlist.adjusted(priors=priors, unreachable=inner)
    board = Board(replace(job, board=str(Path(job.board).resolve())), netlist, fixture)
    return board if begun and begun.has_vectors else _with_own_vectors(board)


def _with_own_vectors(board: Board) -> Board:
    netlist = board.netlist
    if board.job.vector is not None:
        return replace(board, vectors=(parse_vector(board.job.vector, netlist),))
    path = board.job.vectors_file or (board.fixture.vectors if board.fixture else None)
    if not path:
        return board
    if strange := _strange_columns(Path(path), netlist):
        netlist = replace(netlist, notes=(*netlist.notes, strange))
    if not netlist.clocked:
        return replace(board, netlist=netlist, vectors=tuple(read_vectors(path, netlist)))
    from station.setup.vectors.sequences import read_sequences

    read = read_sequences(Path(path), netlist)
    noted = replace(netlist, notes=(*netlist.notes, *read.notes))
    return replace(board, netlist=noted).with_sequences(read.test)


def _strange_columns(path: Path, netlist: Netlist) -> Problem | None:
    stimulus = stimulus_of_file(path, netlist)
    listed = stimulus.listed if stimulus else ()
    if not (strange := [net for net in listed if net in netlist.other_names]):
        return None
    message = f"these nets are joined to others, or have no part in the test: {listing(strange)}"
    return Problem(message, "Rename or remove their columns.", path)


_DRAWS = 50
_TRIAL_VECTORS = 256


def chosen_faults(
    netlist: Netlist,
    written: Sequence[str],
    hidden: int,
    seed: int,
    time_limit: float = Job.test_time_limit,
) -> list[Fault]:
    """The written faults, and `hidden` random ones, drawn again if they would go unnoticed."""
    faults = [parse_fault(text, netlist) for text in written]
    if not hidden:
        return faults
    rng = random.Random(seed)
    steps = _trial_steps(netlist, rng, time_limit)
    for _ in range(_DRAWS):
        drawn = random_faults(netlist, hidden, "any", rng)
        if failing_steps(netlist, drawn, steps):
            break
    return faults + drawn


def _trial_steps(netlist: Netlist, rng: random.Random, time_limit: float) -> Sequence[Step]:
    if netlist.clocked:
        outputs = [net for net in netlist.outputs if net not in netlist.sensed]
        tables = sequences_for(netlist, outputs, time_limit=time_limit).sequences[:8]
        return [step for table in tables for step in steps_of(netlist, table)]
    vectors = [
        {net: rng.getrandbits(1) for net in netlist.inputs} | dict(netlist.held)
        for _ in range(_TRIAL_VECTORS)
    ]
    unsafe = union(unsafe_lanes(netlist, vectors).values())
    return [vector for n, vector in enumerate(vectors) if not unsafe >> n & 1]
