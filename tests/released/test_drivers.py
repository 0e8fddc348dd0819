"""`drivers`, and drivers that others wrote for the release."""

import json
from itertools import product

import pytest

from diagnosis import InputError, diagnose, load_netlist
from drivers import (
    Access,
    Driver,
    DriverError,
    Instrument,
    Reading,
    Settings,
    SimulatedDriver,
    Thresholds,
    Wiring,
    network_lock_name,
    parse_fault,
    serial_lock_name,
)
from tests.released.samples import BOARDS, PLUGIN, accused, with_plugin
from tests.support import station, station_json

TOGGLE = load_netlist(BOARDS / "toggle.bench")
VECTORS = [dict(zip(TOGGLE.inputs, row, strict=True)) for row in product((0, 1), repeat=4)]
TTL = Thresholds(0.8, 2.0)


@pytest.mark.parametrize(("suffix", "chance"), [("", 1.0), ("@0.3", 0.3)])
@pytest.mark.parametrize(
    ("text", "kind", "other", "nets"),
    [
        ("both=0", "0", "", ("both",)),
        ("both=1", "1", "", ("both",)),
        ("both=flip", "flip", "", ("both",)),
        ("both=short:idle", "short", "idle", ("both", "idle")),
        ("both=open:a", "open", "a", ("both",)),
        ("both=gate:nor", "gate", "nor", ("both",)),
    ],
)
def test_every_form_of_fault(text, kind, other, nets, suffix, chance):
    fault = parse_fault(text + suffix, TOGGLE)
    assert (fault.net, fault.kind, fault.other, fault.chance) == ("both", kind, other, chance)
    assert (fault.nets, str(fault)) == (nets, text + suffix)
    assert {fault} == {parse_fault(str(fault), TOGGLE)}


@pytest.mark.parametrize(
    ("text", "spelt"),
    [("both = GATE: NOR", "both=gate:nor"), ("both=0@1", "both=0"), ("a=1@.50", "a=1@0.5")],
)
def test_a_fault_has_one_spelling(text, spelt):
    assert str(parse_fault(text, TOGGLE)) == spelt


@pytest.mark.parametrize(
    ("text", "kind", "other"),
    [("NAB=0", "0", ""), ("BUS=short:Y", "short", "Y"), ("Y=open:BUS", "open", "BUS")],
)
def test_faults_on_a_kicad_board_go_by_net(text, kind, other):
    fault = parse_fault(text, load_netlist(BOARDS / "latch.net"))
    assert (fault.net, fault.kind, fault.other) == (text.partition("=")[0], kind, other)
    assert str(fault) == text


@pytest.mark.parametrize(
    "text", ["both", "absent=0", "both=2", "both=0@2", "both=open:en", "both=gate:frob"]
)
def test_a_bad_fault_is_an_input_error(text):
    with pytest.raises(InputError):
        parse_fault(text, TOGGLE)


@pytest.mark.parametrize(
    ("text", "level"),
    [
        ("", lambda v: v["a"] & v["b"]),
        ("both=0", lambda v: 0),
        ("both=1", lambda v: 1),
        ("a=1", lambda v: v["b"]),
        ("both=flip", lambda v: 1 - (v["a"] & v["b"])),
        ("both=short:q", lambda v: v["a"] & v["b"] & v["q"]),
        ("both=open:a", lambda v: v["b"]),
        ("both=gate:nor", lambda v: 1 - (v["a"] | v["b"])),
    ],
)
def test_a_simulated_fault_acts_alike_in_a_sweep_and_one_by_one(text, level):
    board = SimulatedDriver(TOGGLE, [parse_fault(word, TOGGLE) for word in text.split()])
    both = [Reading(level(vector)) for vector in VECTORS]
    step = [Reading(level(vector) & vector["en"]) for vector in VECTORS]
    assert list(board.sweep(["both", "step"], VECTORS)) == [both, step]
    for vector, reading in zip(VECTORS, both, strict=True):
        board.apply(vector)
        assert (board.measure("both"), board.read("both")) == (reading, reading.level)


@pytest.mark.parametrize(("text", "noise"), [("both=0@0.3", 0.0), ("idle=0", 0.3)])
def test_chance_and_noise_follow_the_seed(text, noise):
    def levels(seed):
        board = SimulatedDriver(TOGGLE, [parse_fault(text, TOGGLE)], seed, noise)
        board.apply(VECTORS[-1])
        return [board.read("both") for _ in range(400)]

    assert levels(1) == levels(1) != levels(2)
    assert 80 < levels(1).count(0) < 160


def test_a_simulated_board_is_a_whole_driver():
    board = SimulatedDriver(TOGGLE)
    board.open()
    assert (board.access("y"), board.access("absent")) == (Access(), None)
    assert board.identities() == {"board": "simulated"}
    with pytest.raises(DriverError):
        board.apply({"a": 1})
    board.apply(VECTORS[0])
    with pytest.raises(DriverError):
        board.measure("absent")
    board.make_safe()
    with pytest.raises(DriverError):
        board.measure("y")
    board.close()


def test_thresholds_never_round():
    assert [TTL.reading(volts) for volts in (0.8, 2.0, 1.4, -3.0, 9.9e37)] == [
        Reading(0, 0.8),
        Reading(1, 2.0),
        Reading(None, 1.4, "undefined"),
        Reading(None, -3.0, "undefined"),
        Reading(None, None, "overload"),
    ]


def test_lock_names_are_those_that_a_released_station_takes():
    assert serial_lock_name("com4") == serial_lock_name(r"\\.\COM4") == "serial COM4"
    assert network_lock_name("127.0.0.1", "5025") == "network 127.0.0.1 5025"
    assert serial_lock_name("socket://127.0.0.1:5025") == "network 127.0.0.1 5025"


class ThreeMethods:
    """All that a driver had to define. Its board is the toggle, with `both` stuck at 0."""

    def apply(self, vector):
        q, idle = vector["q"], 1 - (vector["a"] | vector["b"])
        self.levels = {**vector, "both": 0, "step": 0, "y": q, "d": q, "idle": idle}

    def measure(self, net):
        return Reading(self.levels[net])

    def make_safe(self):
        self.levels = {}


def test_a_bare_driver_is_a_probe():
    class Bare(ThreeMethods, Driver):
        def __init__(self):
            self.levels = {}

    driver, vector = Bare(), VECTORS[-1]
    driver.open()
    assert (driver.apply_seconds, driver.access("y"), driver.identities()) == (0, Access(), {})
    driver.apply(vector)
    observation = vector | {net: driver.read(net) for net in TOGGLE.outputs}
    assert diagnose(TOGGLE, observation, driver.read).faults == ["both"]
    driver.close()


def test_a_bare_instrument_has_the_released_defaults():
    class Bare(ThreeMethods, Instrument[Settings]):
        pass

    settings, wiring, operator = Settings(), Wiring("box", TTL), object()
    box = Bare(settings, wiring, operator)
    assert (box.settings, box.wiring, box.operator) == (settings, wiring, operator)
    assert Bare.settings_model is Settings
    assert (box.lock_names(), list(Bare.objections(settings, wiring))) == ((), [])
    assert box.check() is None
    with pytest.raises(ValueError):
        Bare.channel(settings, "sense", "1")
    with pytest.raises(DriverError):
        box.power_on()


def test_settings_convert_text_and_refuse_unknown_keys():
    class Mine(Settings):
        baud: int = 9600

    assert Mine.model_validate({"baud": "300"}).baud == 300
    with pytest.raises(ValueError):
        Mine.model_validate({"buad": "300"})


def box_fixture(folder, settings="", pin="03"):
    path = folder / "box.yaml"
    path.write_text(f"""\
version: 1
netlist: '{BOARDS / "toggle.bench"}'
logic: hc
settle_ms: 0.5
power_up_ms: 0
instruments:
  probe: {{driver: box, port: '{folder / "port"}', board: toggle.bench, pins: 32, {settings}}}
power:
  VCC: {{channel: "probe:20", volts: 5, limit_amps: 0.2}}
drive: {{a: "probe:0", b: "probe:1", en: "probe:2", q: "probe:{pin}"}}
sense: {{y: "probe:4", idle: "probe:5", d: "probe:6", both: "probe:7", step: "probe:8"}}
""")
    return path


def calls_in(log):
    return [json.loads(line) for line in log.read_text().splitlines()]


def test_a_third_party_driver_in_a_whole_run(tmp_path):
    log = tmp_path / "log"
    done = station("run", box_fixture(tmp_path, "fault: both=0"), "--json", env=with_plugin(log))
    result = json.loads(done.stdout)
    assert (done.returncode, accused(result), result["safe"]) == (1, [("both", "both", None)], True)
    assert result["faults"][0]["confirmed"] and result["faults"][0]["proof"][-1]["volts"] == 0.1
    assert "The box is ready." in done.stderr

    calls = calls_in(log)
    sense = {"y": "4", "idle": "5", "d": "6", "both": "7", "step": "8"}
    assert calls[0] == {
        "call": "open",
        "name": "probe",
        "drive": {"a": "0", "b": "1", "en": "2", "q": "3"},
        "sense": sense,
        "power": {"VCC": ["20", 5, 0.2]},
        "thresholds": [1.5, 3.5],
        "settle_seconds": 0.0005,
    }
    names = [call["call"] for call in calls]
    assert names.index("power_on") < names.index("apply") < names.index("measure")
    assert "check" in names and names[-2:] == ["make_safe", "close"]
    assert {tuple(c["nets"]) for c in calls if c["call"] == "apply"} == {("a", "b", "en", "q")}
    assert {c["net"] for c in calls if c["call"] == "measure"} <= set(sense)


def test_a_third_party_driver_on_a_kicad_board(tmp_path):
    log = tmp_path / "log"
    code, result = station_json("run", PLUGIN / "latch-box.yaml", env=with_plugin(log))
    assert (code, accused(result), result["safe"]) == (1, [("NAB", "U1", "3")], True)
    measured = {call["net"] for call in calls_in(log) if call["call"] == "measure"}
    assert measured <= {"BUS", "Y", "Z", "Q", "NAB", "NSEL"}


def test_a_third_party_drivers_failure_is_a_station_error(tmp_path):
    log = tmp_path / "log"
    code, result = station_json("run", box_fixture(tmp_path, "fails_at: d"), env=with_plugin(log))
    assert (code, result["outcome"], result["faults"], result["safe"]) == (3, "error", [], True)
    assert "probe: the relay is stuck" in result["error"]
    assert [call["call"] for call in calls_in(log)][-2:] == ["make_safe", "close"]


def test_station_safe_reaches_a_third_party_driver(tmp_path):
    log = tmp_path / "log"
    assert station("safe", box_fixture(tmp_path), env=with_plugin(log)).returncode == 0
    names = {call["call"] for call in calls_in(log)}
    assert "make_safe" in names and not names & {"power_on", "apply"}


@pytest.mark.parametrize(
    ("pin", "code", "said"),
    [("30", 0, "pin 30 is weak"), ("31", 2, "pin 31 cannot drive"), ("32", 2, "pins 0 to 31")],
)
def test_check_passes_on_what_a_third_party_driver_says(tmp_path, pin, code, said):
    log = tmp_path / "log"
    done = station("check", box_fixture(tmp_path, pin=pin), "--quick", env=with_plugin(log))
    assert done.returncode == code and said in done.stdout + done.stderr
    assert not log.exists()
