"""What the releases promised, held by tests that use nothing but their public surface.

The folders here stand for what users already have: `d95a4ec` from that commit, and the others from
commit bafedf6. Never regenerate or edit their files to make a test pass. A later release may add
names, flags, keys and fields.
"""

import os
from pathlib import Path

HERE = Path(__file__).resolve().parent
BOARDS, CACHE, PLUGIN, RECORDS = (HERE / name for name in ("boards", "cache", "plugin", "records"))


def with_plugin(log, plugin=PLUGIN):
    """An environment in which a plugin's driver is installed, and logs its calls to this file."""
    path = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), str(plugin))))
    return {**os.environ, "PYTHONPATH": path, "BOX_LOG": str(log)}


def select_board(out=None):
    """The levels on `jumpers/select.net`, with OUT stuck if given. An input left alone is high.

    The shunt is off if PICK is set by hand, and otherwise on pins 2 and 3.
    """

    def level(net, inputs):
        mode = inputs.get("MODE", 1)
        pick = inputs.get("PICK", 1 - mode)
        healthy = inputs["DATA"] ^ pick
        levels = {"VCC": 1, "GND": 0, "MODE": mode, "nMODE": 1 - mode, "PICK": pick}
        return (levels | inputs | {"OUT": healthy if out is None else out})[net]

    return level


def accused(result):
    return [(fault["net"], fault["part"], fault["pin"]) for fault in result["faults"]]


def assert_shape(value, shape, where="the object"):
    """A shape is a type, a list of one shape, or a dict of shapes, to which `value` may add keys.

    `{str: shape}` is a mapping with any keys, and `(shape, None)` also allows null.
    """
    if isinstance(shape, tuple):
        if value is not None:
            assert_shape(value, shape[0], where)
    elif isinstance(shape, list):
        assert isinstance(value, list), where
        for item in value:
            assert_shape(item, shape[0], f"{where}[]")
    elif isinstance(shape, dict):
        assert isinstance(value, dict), where
        for key, inner in (dict.fromkeys(value, shape[str]) if str in shape else shape).items():
            assert key in value, f"{where} lacks '{key}'"
            assert_shape(value[key], inner, f"{where}.{key}")
    else:
        assert type(value) in ((int, float) if shape is float else (shape,)), f"{where}: {value!r}"
