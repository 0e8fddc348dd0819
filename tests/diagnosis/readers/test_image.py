import random
import subprocess
from pathlib import Path

import pytest

from diagnosis.errors import InputError
from diagnosis.model.design import Pad, PlacedPart
from diagnosis.readers.board.devices import identify
from diagnosis.readers.board.remarks import Remarks
from diagnosis.readers.image import read_image
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.overrides import Overrides
from station.setup.fixture.load import load_fixture
from tests.chips import Socketed
from tests.support import tool

AT_2 = ":02000200ABCD84\n"
END = ":00000001FF\n"
EMPTY = ":0000000000\n"
S_AT_2 = "S1050002ABCD80\n"
S_END = "S9030000FC\n"


@pytest.fixture
def file(tmp_path):
    def file(content, name="rom.hex"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return file


@pytest.mark.parametrize(("size", "base"), [(2**11, 0), (2**15, 2**15), (2**17, 0), (2**17, 2**24)])
@pytest.mark.parametrize("form", ["ihex", "srec"])
def test_records_from_objcopy_give_the_binary_again(file, form, size, base):
    data = random.Random(size).randbytes(size)
    binary, text = file(data, "rom.bin"), file("")
    formats = ["-I", "binary", "-O", form, f"--change-addresses={base}"]
    subprocess.run([tool("objcopy"), *formats, binary, text], check=True)
    assert read_image(text, size) == read_image(binary, size) == (data, 0)


@pytest.mark.parametrize("name", ["rom.hex", "rom.bin", "rom.s19"])
@pytest.mark.parametrize(
    "records",
    [
        f"{AT_2.lower()}\n{AT_2}{END}",
        AT_2 + EMPTY,
        AT_2 + EMPTY + END,
        EMPTY + AT_2 + END,
        f"{S_AT_2.lower()}\n{S_AT_2}{S_END}",
        f"S0030000FC\n{S_AT_2}S5030001FB\n",
        f"S307FFFFFFFAABCD89\n{S_END}",
    ],
)
def test_what_records_leave_out_is_erased(file, name, records):
    text = records.replace("\n", " \r\n")
    assert read_image(file(text, name), 8) == (b"\xff\xff\xab\xcd\xff\xff\xff\xff", 6)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (AT_2 + ":02000200ABCD85\n" + END, 2, "expected checksum '84' .* but got '85'"),
        (":03000200ABCD83\n" + END, 1, "has wrong size"),
        (AT_2 + S_AT_2, 2, "is not an Intel HEX record"),
        (S_AT_2 + END, 2, "is not an S-record"),
        (S_AT_2 + "S1050002ABCD81\n" + S_END, 2, "expected checksum '80' .* but got '81'"),
        (S_AT_2 + "S4030000FC\n" + S_END, 2, "expected record type"),
        (S_AT_2 + "S5030002FA\n" + S_END, 2, "has 1 data records, but announces 2"),
        (S_AT_2, 1, "end record is missing"),
        (S_END, 1, "holds no data"),
        (S_AT_2 + S_END + S_AT_2, 3, "more after the end"),
        (S_AT_2 + "S307FFFFFFFAABCD89\n" + S_END, 2, "at FFFFFFFA does not fit"),
        (EMPTY + AT_2, 2, "end record is missing"),
        (AT_2, 1, "end record is missing"),
        (END, 1, "holds no data"),
        (AT_2 + END + AT_2, 3, "more after the end"),
        (AT_2 + ":02000700ABCD7F\n" + END, 2, "at 7 does not fit"),
        (AT_2 + ":020000040001F9\n" + AT_2 + END, 3, "at 10002 does not fit"),
        (AT_2 + ":02000300ABCD83\n" + END, 2, "address 3 is given twice"),
        (":00000007F9\n", 1, "no record of type 07"),
    ],
)
def test_bad_records_are_refused_at_their_line(file, text, line, message):
    with pytest.raises(InputError, match=message) as caught:
        read_image(file(text), 8)
    assert [problem.line for problem in caught.value.problems] == [line]


@pytest.mark.parametrize("length", [0, 7, 20])
def test_a_binary_has_the_size_of_the_chip(file, length):
    with pytest.raises(InputError, match=f"has {length} bytes, but the chip holds 8"):
        read_image(file(bytes(length), "rom.bin"), 8)


@pytest.mark.parametrize("name", ["rom.bin", "rom.s19"])
def test_a_binary_may_start_as_a_record_does(file, name):
    data = b"S1050002ABCD80\0\1"
    assert read_image(file(data, name), 16) == (data, 0)


def chips(images, clocked=True):
    pads = tuple(Pad(n, f"n{n}") for n in "1234")
    values = {"U1": "AT28C16", "U2": "AT28C16", "U3": "6116"}
    parts = [PlacedPart(reference, value, pads) for reference, value in values.items()]
    overrides = Overrides(clocked=clocked, images=images)
    devices = identify(parts, Catalogue(clocked=clocked), overrides, Remarks(Path("x.net")))
    return [device.chip for device in devices]


def test_a_rom_shows_its_own_image(file):
    rng = random.Random(0)
    data = rng.randbytes(2048)
    with_image, without, _ = chips({"U1": file(data, "rom.bin")})
    assert without.memory.image is None
    socket = Socketed(with_image)
    for at in rng.sample(range(2048), 50):
        socket.set({"/CE": 0, "/OE": 0, "/WE": 1})
        outputs = socket.set({f"A{bit}": at >> bit & 1 for bit in range(11)})
        assert sum(outputs[f"D{bit}"] << bit for bit in range(8)) == data[at]


def test_a_wide_rom_takes_the_low_byte_first(tmp_path):
    data = random.Random(0).randbytes(2 << 16)
    (tmp_path / "wide.bin").write_bytes(data)
    part = PlacedPart("U1", "AT27C1024", tuple(Pad(str(n), f"n{n}") for n in range(1, 41)))
    overrides = Overrides(clocked=True, images={"U1": tmp_path / "wide.bin"})
    (device,) = identify([part], Catalogue(), overrides, Remarks(tmp_path))
    socket = Socketed(device.chip)
    for at in 0, 1, 0x1234, 0xFFFF:
        outputs = socket.set({"/CE": 0, "/OE": 0} | {f"A{n}": at >> n & 1 for n in range(16)})
        word = sum(outputs[f"D{n}"] << n for n in range(16))
        assert word.to_bytes(2, "little") == data[2 * at : 2 * at + 2]


@pytest.mark.parametrize(
    ("name", "clocked", "message"),
    [
        ("U9", True, "no part has that reference"),
        ("U3", True, "not a known ROM"),
        ("U1", False, "clocked: true"),
        ("U1", True, "cannot be read"),
    ],
)
def test_an_image_needs_a_rom_and_a_file(name, clocked, message):
    with pytest.raises(InputError, match=message):
        chips({name: "absent.bin"}, clocked)


@pytest.mark.parametrize(
    ("name", "message"), [("absent.hex", "there is no file"), ("rom.hex", "has no ROM 'U1'")]
)
def test_a_fixture_names_the_line_of_a_bad_image(file, name, message):
    file(AT_2 + END)
    file("INPUT(a)\nOUTPUT(y)\ny = NOT(a)\n", "gate.bench")
    with pytest.raises(InputError, match=message) as caught:
        load_fixture(file(f"version: 1\nnetlist: gate.bench\nimages:\n  U1: {name}\n", "f.yaml"))
    assert [p.line for p in caught.value.problems if message in p.message] == [4]
