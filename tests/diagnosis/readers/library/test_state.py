"""Each shipped chip with state against a model in numbers, which shares nothing with its equations.

A model takes its state `s` and the pins `p`, of which one has just changed, and gives the outputs.
"""

import random
from collections import defaultdict

import pytest

from diagnosis.model.function import pins_read
from diagnosis.readers.library.catalogue import shipped_entries
from tests.chips import CATALOGUE, LEVELS, OFF, UNSURE, Socketed

MODELS = {}
WITH_STATE = [name for name in shipped_entries() if CATALOGUE.find(name).bits]


class Undefined(Exception):
    """The data sheets do not agree on what comes next."""


class Pins(dict):
    before: dict

    def rose(self, *labels):
        """Whether the OR of these pins has."""
        return any(self[x] for x in labels) and not any(self.before[x] for x in labels)

    def fell(self, label):
        return self.before[label] > self[label]

    def word(self, labels):
        return sum(self[label] << bit for bit, label in enumerate(labels))


def model(names):
    def register(function):
        MODELS.update(dict.fromkeys(names.split(), function))
        return function

    return register


def named(pattern, units):
    return [pattern.replace("$", str(unit)) for unit in units]


def shown(value, labels, on=True):
    return {label: value >> bit & 1 if on else OFF for bit, label in enumerate(labels)}


def counted(value, modulus, step=1):
    if value >= modulus:
        raise Undefined
    return (value + step) % modulus


def jk(q, j, k):
    return {(0, 0): q, (0, 1): 0, (1, 0): 1, (1, 1): 1 - q}[j, k]


Q4, Q8, BYTE = named("Q$", "ABCD"), named("Q$", "ABCDEFGH"), range(1, 9)


@model("7474 74C74 742G74 741G79 4013 4027 74109 74112 74HC112 74LS73 74LS76 74HC76 74LS107")
@model("7473 7476 74107 74113 741G80 741G175")
def flip_flops(s, p, name):
    outputs = {}
    for n in [""] if "G" in name else "12":
        clock, master = f"{n}CLK", f"master{n}"
        preset = p.get(f"{n}S", not p.get(f"/{n}PRE", 1))
        clear = p.get(f"{n}R", not p.get(f"/{n}CLR", 1))
        j, k = p.get(f"{n}J"), p.get(f"{n}K", 1 - p.get(f"/{n}K", 0))
        if preset or clear:
            s[n] = s[master] = int(preset)
        elif name in ("7473", "7476", "74107"):
            if not p[clock]:
                s[n] = s[master]
            elif k if s[n] else j:
                s[master] = 1 - s[n]
        elif p.rose(clock) if j is None or name in ("4027", "74109") else p.fell(clock):
            s[n] = p[f"{n}D"] if j is None else jk(s[n], j, k)
        outputs |= {f"{n}Q": s[n], f"/{n}Q": 1 - s[n]}
        if preset and clear:
            both = UNSURE if name in ("74C74", "74HC76", "74HC112") else 1
            outputs |= {f"{n}Q": both, f"/{n}Q": both}
    only = {"741G79": "Q", "741G175": "Q", "741G80": "/Q"}.get(name)
    return {only: outputs[only]} if only else outputs


@model("741G373 741G374")
def single_bits(s, p, _):
    s["q"] = p["D"] if (p["LE"] if "LE" in p else p.rose("CLK")) else s["q"]
    return shown(s["q"], "Q", not p["/OE"])


@model("4043 4044")
def three_state_latches(s, p, name):
    for n in "1234":
        if name == "4043":
            s[n] = [s[n], 1, 0, 1][p.word([f"{n}S", f"{n}R"])]
        else:
            s[n] = [0, 0, 1, s[n]][p.word([f"/{n}S", f"/{n}R"])]
    return {f"{n}Q": s[n] if p["OE"] else OFF for n in "1234"}


@model("74137 74237 4514 4515")
def latched_decoders(s, p, name):
    address, on = ("ABCD", not p["INH"]) if "INH" in p else ("ABC", p["G1"] > p["/G2"])
    s["q"] = p.word(address) if p.get("LE", not p.get("/LE")) else s["q"]
    lines, count = on << s["q"], range(1 << len(address))
    if name in ("74137", "4515"):
        return shown(~lines, named("/Y$", count))
    return shown(lines, named("Y$", count))


@model("4511 4543")
def latched_displays(s, p, name):
    six, nine = (0x7C, 0x67) if name == "4511" else (0x7D, 0x6F)
    s["q"] = p.word("ABCD") if p.get("LE", not p.get("/LE")) else s["q"]
    shape = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, six, 0x07, 0x7F, nine, *[0] * 6][s["q"]]
    if name == "4511":
        return shown(shape * p["/BI"] if p["/LT"] else 0x7F, "abcdefg")
    return shown(shape * (1 - p["BI"]) ^ 0x7F * p["PH"], "abcdefg")


@model("74298 74399")
def selecting_registers(s, p, name):
    if p.fell("CLK") if name == "74298" else p.rose("CLK"):
        s["q"] = p.word(named("$" + "AB"[p["S"]], "1234"))
    return shown(s["q"], named("$Q", "1234"))


@model("74279")
def set_reset_latches(s, p, _):
    for n in "1234":
        if not all(level for label, level in p.items() if label.startswith(f"/{n}S")):
            s[n] = 1
        elif not p[f"/{n}R"]:
            s[n] = 0
    return {f"{n}Q": s[n] for n in "1234"}


@model("7475 74375 4042")
def latches(s, p, name):
    for pair in "12", "34":
        if p["CLK"] == p["POL"] if name == "4042" else p[f"LE{pair}"]:
            s |= {n: p[f"{n}D"] for n in pair}
    return {f"{n}Q": s[n] for n in "1234"} | {f"/{n}Q": 1 - s[n] for n in "1234"}


@model("74173 74174 74175 74273 74373 74374 74377 74573 74574")
@model("74378 74379 74533 74534 74563 74564")
def registers(s, p, name):
    units = [n for n in BYTE if f"{n}D" in p]
    if p.get("CLR") or not p.get("/CLR", 1):
        s["q"] = 0
    elif p["LE"] if "LE" in p else p.rose("CLK") and not any(map(p.get, ("/G", "/G1", "/G2"))):
        s["q"] = p.word(named("$D", units))
    word = ~s["q"] if name in ("74533", "74534", "74563", "74564") else s["q"]
    outputs = shown(word, named("$Q", units), not any(map(p.get, ("/OE", "M", "N"))))
    return outputs | (shown(~s["q"], named("/$Q", units)) if name in ("74175", "74379") else {})


@model("74259 4099")
def addressable_latch(s, p, _):
    bit = p.word(["S0", "S1", "S2"])
    s["q"] *= p.get("/CLR", not p.get("CLR"))
    if not p["/G"]:
        s["q"] = s["q"] & ~(1 << bit) | p["D"] << bit
    return shown(s["q"], named("Q$", range(8)))


def sinking(outputs):
    return {label: 0 if level == 0 else OFF for label, level in outputs.items()}


MODELS["74170"] = lambda s, p, name: sinking(register_file(s, p, name))


@model("74670")
def register_file(s, p, _):
    if not p["/GW"]:
        s[p.word(["WA", "WB"])] = p.word(named("D$", "1234"))
    return shown(s[p.word(["RA", "RB"])], named("Q$", "1234"), not p["/GR"])


@model("74164")
def serial_in(s, p, _):
    s["q"] = p["/CLR"] * (s["q"] * 2 % 256 + p["A"] * p["B"] if p.rose("CLK") else s["q"])
    return shown(s["q"], Q8)


@model("74165 74166")
def serial_out(s, p, name):
    ticks = p.rose("CLK", "INH")
    if not p["/LOAD"] and (ticks or name == "74165"):
        s["q"] = p.word("ABCDEFGH")
    elif ticks:
        s["q"] = s["q"] * 2 % 256 + p["SER"]
    s["q"] *= p.get("/CLR", 1)
    return {"QH": s["q"] // 128} | ({"/QH": s["q"] < 128} if name == "74165" else {})


@model("4014 4021")
def three_taps(s, p, name):
    if p["LOAD"] and (p.rose("CLK") or name == "4021"):
        s["q"] = p.word("ABCDEFGH")
    elif p.rose("CLK"):
        s["q"] = s["q"] * 2 % 256 + p["SER"]
    return shown(s["q"] // 32, Q8[5:])


@model("74589 74597")
def shifter_behind_a_register(s, p, _):
    s["held"] = p.word("ABCDEFGH") if p.rose("RCLK") else s["held"]
    doubt, clears = s["doubt"], not p.get("/CLR", 1)
    if not p["/LOAD"]:
        s["q"], s["doubt"] = s["held"], s["held"] * clears
    elif clears:
        s["q"] = s["doubt"] = 0
    elif p.rose("SRCLK"):
        s["q"], s["doubt"] = s["q"] * 2 % 256 + p["SER"], doubt * 2 % 256
    return {"QH": OFF if p.get("/OE") else UNSURE if s["doubt"] >= 128 else s["q"] // 128}


@model("7495 74395")
def loading_shifters(s, p, name):
    def clock(pins):
        return pins["CLK" if name == "74395" else f"CLK{1 + pins['LOAD']}"]

    if clock(p.before) > clock(p):
        s["q"] = p.word("ABCD") if p.before["LOAD"] else s["q"] * 2 % 16 + p["SER"]
    s["q"] *= p.get("/CLR", 1)
    return shown(s["q"], Q4, not p.get("/OE")) | ({"QS": s["q"] // 8} if "/OE" in p else {})


@model("7496")
def presetting_shifter(s, p, _):
    shifted = s["q"] * 2 % 32 + p["SER"] if p.rose("CLK") else s["q"]
    s["q"] = shifted * p["/CLR"] | p.word("ABCDE") * p["PRE"]
    return shown(s["q"], Q8[:5])


@model("74195")
def jk_shifter(s, p, _):
    if p.rose("CLK"):
        shifted = s["q"] * 2 % 16 + jk(s["q"] % 2, p["J"], 1 - p["/K"])
        s["q"] = shifted if p["/LOAD"] else p.word("ABCD")
    s["q"] *= p["/CLR"]
    return shown(s["q"], Q4) | {"/QD": s["q"] < 8}


@model("74194 74198 74299 74323")
def universal_shifters(s, p, name):
    data, size = {"74194": ("ABCD", 16), "74198": ("ABCDEFGH", 256)}.get(name, (Q8, 256))
    q, mode = s["q"], p.word(["S0", "S1"])
    if p.rose("CLK"):
        q = [q, q * 2 % size + p["SR"], (q + size * p["SL"]) // 2, p.word(data)][mode]
    q = s["q"] = q * (p["/CLR"] or (name == "74323" and not p.rose("CLK")))
    if data is not Q8:
        return shown(q, Q8[: len(data)])
    return shown(q, Q8, mode != 3 and not p["/OE1"] + p["/OE2"]) | {"SA": q % 2, "SH": q // 128}


@model("74594 74595 74596")
def shifter_with_register(s, p, name):
    s["q"] = p.get("/RCLR", 1) * (s["shift"] if p.rose("RCLK") else s["q"])
    s["shift"] = p["/SRCLR"] * (s["shift"] * 2 % 256 + p["SER"] if p.rose("SRCLK") else s["shift"])
    outputs = shown(s["q"], Q8, not p.get("/OE"))
    return (sinking(outputs) if name == "74596" else outputs) | {"QS": s["shift"] // 128}


@model("4094")
def shifter_with_latches(s, p, _):
    s["shift"] = s["shift"] * 2 % 256 + p["D"] if p.rose("CLK") else s["shift"]
    s["late"] = s["shift"] // 128 if p.fell("CLK") else s["late"]
    s["q"] = s["shift"] if p["STR"] else s["q"]
    return shown(s["q"], named("Q$", BYTE), p["OE"]) | {"QS1": s["shift"] // 128, "QS2": s["late"]}


@model("4015 4518 4520 74393")
def pairs(s, p, name):
    for n in "12":
        clock, enable = f"{n}CLK", f"{n}EN"
        if p.get(f"{n}R") or p.get(f"{n}CLR"):
            s[n] = 0
        elif name == "4015":
            s[n] = s[n] * 2 % 16 + p[f"{n}D"] if p.rose(clock) else s[n]
        elif name == "74393":
            s[n] = counted(s[n], 16, p.fell(clock))
        elif (p.rose(clock) and p[enable]) or (p.fell(enable) and not p[clock]):
            s[n] = counted(s[n], 10 if name == "4518" else 16)
    return shown(s["1"] + 16 * s["2"], named("1$", Q4) + named("2$", Q4))


@model("7490 7492 7493 74290 74293 74390")
def two_part_counters(s, p, name):
    codes = {"7492": [0, 1, 2, 4, 5, 6], "7493": range(8), "74293": range(8)}.get(name, range(5))
    outputs = {}
    for n in "12" if name == "74390" else [""]:
        a = s[f"{n}a"] + p.fell(f"{n}CKA")
        b = s[f"{n}b"] + p.fell(f"{n}CKB")
        if p.get("R91") and p["R92"]:
            a, b = 1, 4
        elif p[f"{n}CLR"] if n else p["R01"] and p["R02"]:
            a = b = 0
        s[f"{n}a"], s[f"{n}b"] = a, b
        outputs |= shown(a % 2 + 2 * codes[b % len(codes)], named(f"{n}$", Q4))
    return outputs


@model("74197")
def loading_ripple_counter(s, p, _):
    low, high = (s["q"] + p.fell("CKA")) % 2, (s["q"] // 2 + p.fell("CKB")) % 8
    s["q"] = p["/CLR"] * (low + 2 * high if p["/LOAD"] else p.word("ABCD"))
    return shown(s["q"], Q4)


@model("40103")
def down_counter(s, p, _):
    if not p["/CLR"]:
        s["q"] = 255
    elif not p["/LOAD"] or (p.rose("CLK") and not p["/SYNC"]):
        s["q"] = p.word("ABCDEFGH")
    elif p.rose("CLK") and not p["/CI"]:
        s["q"] = counted(s["q"], 256, -1)
    return {"/CO": bool(p["/CI"] or s["q"])}


def at_end(q, modulus, up):
    """A decade's carry may or may not look at the middle bits."""
    return UNSURE if up and modulus == 10 and q in (11, 13, 15) else q == (modulus - 1) * up


def active_low(on, level):
    return 1 if not on else level if level == UNSURE else not level


@model("74160 74161 74162 74163")
def synchronous_counters(s, p, name):
    modulus = 10 if name in ("74160", "74162") else 16
    if not p["/CLR"] and (p.rose("CLK") or name in ("74160", "74161")):
        s["q"] = 0
    elif p.rose("CLK") and not p["/LOAD"]:
        s["q"] = p.word("ABCD")
    elif p.rose("CLK") and p["ENP"] and p["ENT"]:
        s["q"] = counted(s["q"], modulus)
    return shown(s["q"], Q4) | {"RCO": p["ENT"] and at_end(s["q"], modulus, True)}


@model("74190 74191 4029")
def up_down_counters(s, p, name):
    if name == "4029":
        load, up, on, modulus = p["LOAD"], p["UP"], not p["/CI"], 16 if p["BIN"] else 10
    else:
        load, up, on = not p["/LOAD"], not p["DOWN"], not p["/CTEN"]
        modulus = 10 if name == "74190" else 16
    if load:
        s["q"] = p.word("ABCD")
    elif on and p.rose("CLK"):
        s["q"] = counted(s["q"], modulus, 1 if up else -1)
    end = at_end(s["q"], modulus, up)
    if name == "4029":
        return shown(s["q"], Q4) | {"/CO": active_low(on, end)}
    return shown(s["q"], Q4) | {"MAXMIN": end, "/RCO": active_low(on and not p["CLK"], end)}


@model("74168 74169 4510 4516")
def other_up_down_counters(s, p, name):
    modulus, is_cmos = 10 if name in ("74168", "4510") else 16, "R" in p
    carry_in = not p["/CI" if is_cmos else "/ENT"]
    if p.get("R"):
        s["q"] = 0
    elif p["LOAD"] if is_cmos else p.rose("CLK") and not p["/LOAD"]:
        s["q"] = p.word("ABCD")
    elif p.rose("CLK") and carry_in and not p.get("/ENP"):
        s["q"] = counted(s["q"], modulus, 1 if p["UP"] else -1)
    carry = active_low(carry_in, at_end(s["q"], modulus, p["UP"]))
    return shown(s["q"], Q4) | {"/CO" if is_cmos else "/RCO": carry}


@model("74192 74193")
def two_clock_counters(s, p, name):
    modulus = 10 if name == "74192" else 16
    if p["CLR"] or not p["/LOAD"]:
        s["q"] = 0 if p["CLR"] else p.word("ABCD")
    elif not p["UP"] and not p["DOWN"]:
        raise Undefined
    elif step := p.rose("UP") * p["DOWN"] - p.rose("DOWN") * p["UP"]:
        s["q"] = counted(s["q"], modulus, step)
    carry = active_low(not p["UP"], at_end(s["q"], modulus, True))
    return shown(s["q"], Q4) | {"/CO": carry, "/BO": bool(p["DOWN"] or s["q"])}


@model("74590")
def counter_with_output_register(s, p, _):
    s["q"] = s["count"] if p.rose("RCK") else s["q"]
    s["count"] = p["/CCLR"] * counted(s["count"], 256, p.rose("CCK") and not p["/CCKEN"])
    return shown(s["q"], Q8, not p["/G"]) | {"/RCO": s["count"] != 255}


@model("74593")
def counter_with_input_register(s, p, _):
    drives = p["G"] and not p["/G"]
    if p.rose("RCK") and not p["/RCKEN"]:
        s["held"] = s["q"] if drives else p.word(Q8)
    s["q"] = counted(s["q"], 256, p.rose("CCK") and (p["CCKEN"] or not p["/CCKEN"]))
    s["q"] = p["/CCLR"] * (s["q"] if p["/CLOAD"] else s["held"])
    return shown(s["q"], Q8, drives) | {"/RCO": s["q"] != 255}


@model("4017 4022 4026")
def decoded_counters(s, p, name):
    modulus = 8 if name == "4022" else 10
    ticks = (p.rose("CLK") and not p["INH"]) or (p.fell("INH") and p["CLK"])
    q = s["q"] = 0 if p["R"] else counted(s["q"], modulus, ticks)
    carry = {"CO": q < modulus // 2}
    if name != "4026":
        return shown(1 << q, named("Q$", range(modulus))) | carry
    segments = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F][q]
    return shown(segments * p["DEI"], "abcdefg") | carry | {"UCS": q != 2, "DEO": p["DEI"]}


STAGES = {
    "4020": [1, *range(4, 15)],
    "4024": range(1, 8),
    "4040": range(1, 13),
    "4060": [*range(4, 11), 12, 13, 14],
}


@model(" ".join(STAGES))
def dividers(s, p, name):
    s["q"] = 0 if p["R"] else s["q"] + p.fell("CLK")
    outputs = {f"Q{n}": s["q"] // 2 ** (n - 1) % 2 for n in STAGES[name]}
    if name == "4060":
        outputs |= {
            "RTC": UNSURE if p["R"] else 1 - p["CLK"],
            "CTC": UNSURE if p["R"] else p["CLK"],
        }
    return outputs


def walk(chip, rng, steps):
    """Levels for the pins, one change at a time. Each stretch leaves some pins alone, so that a
    counter gets far before it is cleared.
    """
    two_way = [o.pin for o in chip.outputs if o.pin in chip.pins_behind(o)]
    pins = {chip.pins[pin]: pin for pin in (*sorted(chip.inputs), *two_way)}
    idle = {label: int(label[0] == "/" or label in ("UP", "DOWN")) for label in pins}
    levels = dict(idle)
    yield idle
    for _ in range(steps // 50):
        rates = {
            label: rng.choice((10, 100) if pin in chip.clock_pins else (1, 1, 30))
            for label, pin in pins.items()
        }
        for _ in range(50):
            clearing = [x for x in pins if x.lstrip("/12") in ("CLR", "R") and levels[x] != idle[x]]
            weights = [30 if label in clearing else rate for label, rate in rates.items()]
            levels[rng.choices(list(rates), weights)[0]] ^= 1
            yield dict(levels)


# These need a longer walk before every output has moved.
SLOW_TO_MOVE = {"4017", "4022", "4026"}


def at_zero(name, levels, **options):
    """A chip whose state is all 0, with these levels at its pins."""
    socket = Socketed(name, **options)
    socket.driven = dict(levels)
    socket.bits = [LEVELS[None if bit.name == "?" else 0] for bit in socket.chip.bits]
    socket.rest()
    return socket


@pytest.mark.parametrize("name", [name for name in WITH_STATE if not CATALOGUE.find(name).memory])
@pytest.mark.long(usually=30)
def test_a_chip_follows_its_model(name):
    steps = walk(CATALOGUE.find(name), random.Random(name), 3000 if name in SLOW_TO_MOVE else 1200)
    before = next(steps)
    socket, state = at_zero(name, before), defaultdict(int)
    seen = defaultdict(set)
    for levels in steps:
        pins = Pins(levels)
        pins.before, before = before, levels
        found = socket.set(levels)
        try:
            assert found == MODELS[name](state, pins, name), (pins.before, levels)
        except Undefined:
            assert [found[label] for label in Q4[1:]] == [UNSURE] * 3
            socket, state = at_zero(name, levels), defaultdict(int)
        for label, level in found.items():
            seen[label].add(level)
    idle = set() if "open collector" in socket.chip.about else {OFF}
    # A random walk does not count far enough for the long counters, which have their own test.
    assert name in (*STAGES, "74590", "74593") or all(len(x - idle) > 1 for x in seen.values())


@pytest.mark.parametrize("name", [*STAGES, "74590", "74593"])
def test_a_long_counter_goes_all_the_way_round(name):
    levels = next(walk(CATALOGUE.find(name), None, 0))
    levels |= {"CLK": 0} if name in STAGES else {"/CCKEN": 0, "/G": 0, "G": 1}
    socket, state = at_zero(name, levels), defaultdict(int)
    clocks = ["CLK"] if name in STAGES else ["CCK", "RCK"]
    # It starts a little before the end of each stage, since counting there takes too long.
    for stages in range(2, max(STAGES.get(name, [8])) + 1):
        start = state["q"] = state["count"] = 2**stages - 3
        counting = [n for n, bit in enumerate(socket.chip.bits) if bit.loads]
        for place, n in enumerate(counting):
            socket.bits[n] = LEVELS[start >> place & 1]
        socket.rest()
        for _ in range(8):
            pins = Pins(levels | {clock: 1 - levels[clock] for clock in clocks})
            pins.before, levels = levels, pins
            assert socket.set(pins) == MODELS[name](state, pins, name)


@pytest.mark.parametrize("name", [name for name in WITH_STATE if not CATALOGUE.find(name).memory])
def test_the_inputs_can_make_all_state_known(name):
    socket = Socketed(name)
    wanted = [n for n, bit in enumerate(socket.chip.bits) if bit.name != "?"]
    for levels in walk(socket.chip, random.Random(name), 2000):
        socket.set(levels)
        if all(socket.bits[n] != LEVELS[None] for n in wanted):
            return
    pytest.fail("some bits stayed unknown")


@pytest.mark.parametrize("choice", [0, 1])
@pytest.mark.parametrize("name", ["74160", "74190", "74192", "4029"])
def test_a_simulated_decade_finds_its_way_back(name, choice):
    running = {"/CLR": 1, "CLR": 0, "ENP": 1, "ENT": 1, "/CTEN": 0, "/CI": 0, "BIN": 0, "CLK": 1}
    running |= {"/LOAD": 1, "LOAD": 0, "UP": 1, "DOWN": int(name == "74192")}
    for start in range(10, 16):
        socket = at_zero(name, running)
        socket.bits = [*(LEVELS[start >> bit & 1] for bit in range(4)), LEVELS[choice]]
        for _ in range(2):
            outputs = socket.pulse("UP" if name == "74192" else "CLK", 0)
        assert Pins(outputs).word(Q4) < 10


@pytest.mark.parametrize("name", ["7490", "7493"])
@pytest.mark.parametrize(("modulus", "taps"), [(6, ("QB", "QC")), (9, ("QA", "QD"))])
def test_a_ripple_counter_clears_itself(name, modulus, taps):
    def wiring(outputs):
        wires = zip(("CKB", "R01", "R02"), ("QA", *taps), strict=True)
        return {label: outputs[source] for label, source in wires}

    socket = at_zero(name, {"CKA": 0, "CKB": 0, "R91": 0, "R92": 0}, wiring=wiring)
    counts = [Pins(socket.pulse("CKA")).word(Q4) for _ in range(2 * modulus)]
    assert counts == [(n + 1) % modulus for n in range(2 * modulus)]


@pytest.mark.parametrize("name", [name for name in WITH_STATE if CATALOGUE.find(name).memory])
def test_a_memory_keeps_what_is_written_only_if_it_is_ram(name):
    socket, rng = Socketed(name), random.Random(name)
    chip = socket.chip
    size, width = chip.about.split()[0], int(chip.about.split()[2])
    address = named(
        "A$", range((int(size.replace("K", "")) << 10 * ("K" in size)).bit_length() - 1)
    )
    assert [chip.pins[pin] for pin in chip.memory.address] == address
    data, outputs = named("D$", range(width)), [chip.pins[o.pin] for o in chip.outputs]
    words = {at: rng.getrandbits(width) for at in (0, *(1 << bit for bit in range(len(address))))}
    socket.set({"/CE": 0, "CE2": 1, "/OE": 1, "/WE": 1, "/PGM": 1})
    for at, word in words.items():
        socket.set(shown(at, address) | shown(word, data))
        socket.pulse("/WE", 0)
        for deselect in ({"/CE": 1}, {"CE2": 0})[: 1 + ("CE2" in socket.labels)]:
            socket.set(deselect | shown(~word, data) | {"/OE": 0})
            assert set(socket.pulse("/WE", 0).values()) == {OFF}
            socket.set({"/CE": 0, "CE2": 1, "/OE": 1})
    socket.set({"/OE": 0})
    for at, word in words.items():
        kept = shown(~word if "inverting" in chip.about else word, outputs)
        expected = kept if "RAM" in chip.about else dict.fromkeys(outputs, UNSURE)
        assert socket.set(shown(at, address)) == expected
    if "/WE" in socket.labels:
        for level in (0, 1):
            pins = [(socket.driven | {"/WE": level}).get(label, 0) for label in socket.labels]
            assert chip.memory.write.evaluate(pins, 1) == 1 - level


@pytest.mark.parametrize(
    ("name", "edges"),
    [("7474", {"1CLK": 1, "2CLK": 1}), ("74112", {"1CLK": 0, "2CLK": 0}), ("74377", {"CLK": 1})],
)
def test_plain_clocks_and_plain_outputs_stay_plain(name, edges):
    chip = CATALOGUE.find(name)
    assert {chip.pins[pin]: level for pin, level in chip.clock_edges.items()} == edges
    true_outputs = [output for output in chip.outputs if chip.pins[output.pin][0] != "/"]
    read = sorted(at - len(chip.pins) for o in true_outputs for at in pins_read(o.value))
    assert read == list(range(len(chip.bits)))
