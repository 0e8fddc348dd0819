"""The exported names, the order of their fields, and their signatures."""

import dataclasses
import inspect
from functools import reduce
from typing import get_args

import pytest

import diagnosis
import drivers

EXPORTS = {
    diagnosis: """STRATEGIES InputError Netlist Options Proof Proposal Session StrategyError Suspect
        Verdict diagnose load_netlist""",
    drivers: """HAND Access Driver DriverError Instrument Objection Operator Rail Reading Role
        Settings SimulatedDriver Thresholds Wiring network_lock_name parse_fault
        serial_lock_name""",
}
# For each callable: the parameters that it needs, then those with a default. `...` is any default.
SIGNATURES = {
    "diagnosis.diagnose": ("netlist observation probe", {"strategy": "focus", "options": None}),
    "diagnosis.load_netlist": ("path", {"overrides": None}),
    "diagnosis.Netlist.simulate": ("self vector", {}),
    "diagnosis.Options": (
        "",
        {
            "seed": 0,
            "max_faults": None,
            "time_limit": 60.0,
            "memory_limit": 4096,
            "sweep_size": None,
            "progress": ...,
            "notify": None,
        },
    ),
    "diagnosis.Proof": ("cell vector level inputs", {}),
    "diagnosis.Proposal": ("net vectors expected reason", {"suspects": (), "cones": ()}),
    "diagnosis.Session": ("netlist vectors", {"strategy": "focus", "options": None}),
    "diagnosis.Session.add_vectors": ("self vectors", {}),
    "diagnosis.Session.propose": ("self", {}),
    "diagnosis.Session.record": ("self net level", {"vector": 0}),
    "diagnosis.Session.retract": ("self net", {"vector": 0}),
    "diagnosis.Session.use": ("self strategy", {}),
    "diagnosis.Session.verdict": ("self", {}),
    "diagnosis.Suspect": ("cell probability", {}),
    "diagnosis.Verdict": ("proofs complete", {"suspects": ()}),
    "drivers.Access": ("", {"by_hand": False, "touch_seconds": 0.0, "read_seconds": 0.0}),
    "drivers.Driver.access": ("self net", {}),
    "drivers.Driver.apply": ("self vector", {}),
    "drivers.Driver.close": ("self", {}),
    "drivers.Driver.identities": ("self", {}),
    "drivers.Driver.make_safe": ("self", {}),
    "drivers.Driver.measure": ("self net", {}),
    "drivers.Driver.open": ("self", {}),
    "drivers.Driver.read": ("self net", {}),
    "drivers.Instrument.__init__": ("self settings wiring operator", {}),
    "drivers.Instrument.channel": ("settings role text", {}),
    "drivers.Instrument.check": ("self", {}),
    "drivers.Instrument.lock_names": ("self", {}),
    "drivers.Instrument.objections": ("settings wiring", {}),
    "drivers.Instrument.power_on": ("self", {}),
    "drivers.Objection": ("message cure", {"net": None, "warning": False}),
    "drivers.Operator.confirm": ("self question", {}),
    "drivers.Operator.place_probe": ("self net", {}),
    "drivers.Operator.read_net": ("self net thresholds", {}),
    "drivers.Operator.set_inputs": ("self levels changed", {}),
    "drivers.Operator.tell": ("self instruction", {}),
    "drivers.Rail": ("channel volts limit_amps", {}),
    "drivers.Reading": ("level", {"volts": None, "problem": None}),
    "drivers.SimulatedDriver": ("netlist", {"faults": (), "seed": 0, "noise": 0.0}),
    "drivers.SimulatedDriver.sweep": ("self nets vectors", {}),
    "drivers.Thresholds": ("low high", {}),
    "drivers.Thresholds.reading": ("self volts", {}),
    "drivers.Wiring": (
        "name thresholds",
        {"drive": ..., "sense": ..., "power": ..., "settle_seconds": 0.0},
    ),
    "drivers.network_lock_name": ("host port", {}),
    "drivers.parse_fault": ("text netlist", {}),
    "drivers.serial_lock_name": ("port", {}),
}
DATACLASSES = [
    *(f"diagnosis.{name}" for name in ("Options", "Proof", "Proposal", "Suspect", "Verdict")),
    *(f"drivers.{name}" for name in ("Access", "Objection", "Rail", "Reading", "Thresholds")),
    "drivers.Wiring",
]


def find(dotted):
    package, *names = dotted.split(".")
    return reduce(getattr, names, {"diagnosis": diagnosis, "drivers": drivers}[package])


@pytest.mark.parametrize("package", EXPORTS, ids=lambda package: package.__name__)
def test_every_name_is_still_exported(package):
    names = EXPORTS[package].split()
    assert set(names) <= set(package.__all__)
    assert [name for name in names if not hasattr(package, name)] == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_starts_as_released_and_needs_nothing_more(name):
    needed, defaults = SIGNATURES[name]
    released = [*needed.split(), *defaults]
    signature = inspect.signature(find(name))
    leading = list(signature.parameters.values())[: len(released)]
    assert [(p.name, p.kind) for p in leading] == [
        (word, inspect.Parameter.POSITIONAL_OR_KEYWORD) for word in released
    ]
    signature.bind(*needed.split())
    for word, default in defaults.items():
        assert default is ... or signature.parameters[word].default == default, word


@pytest.mark.parametrize("name", DATACLASSES)
def test_positional_values_land_in_the_released_fields(name):
    needed, defaults = SIGNATURES[name]
    released, kind = [*needed.split(), *defaults], find(name)
    assert [field.name for field in dataclasses.fields(kind)][: len(released)] == released
    made = kind(*range(len(released)))
    assert [getattr(made, word) for word in released] == list(range(len(released)))
    assert made == dataclasses.replace(made)


def test_defaults_that_a_signature_does_not_show():
    wiring = drivers.Wiring("box", drivers.Thresholds(0.8, 2.0))
    assert (wiring.drive, wiring.sense, wiring.power) == ({}, {}, {})
    assert diagnosis.Options().progress("a task", None) is None


def test_constants():
    released = {"focus", "walk", "flat", "entropy", "random", "gde", "hierarchical", "cloned"}
    assert released | {"sda"} <= set(diagnosis.STRATEGIES)
    assert drivers.HAND == "hand"
    assert {"drive", "sense", "power"} <= set(get_args(drivers.Role))


def test_what_derives_from_what():
    assert issubclass(diagnosis.InputError, ValueError)
    assert issubclass(diagnosis.StrategyError, RuntimeError)
    assert issubclass(drivers.DriverError, RuntimeError)
    assert issubclass(drivers.Instrument, drivers.Driver)
    assert issubclass(drivers.SimulatedDriver, drivers.Driver)
