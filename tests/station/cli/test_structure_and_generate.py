import json

from station.cli import main


def test_a_generated_file_has_a_structure(tmp_path, capsys):
    file = tmp_path / "made.bench"
    assert main(["generate", "random", "32", "25", "5", "--seed", "3", "-o", str(file)]) == 0
    assert main(["structure", str(file), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["abstraction_after_cloning"] < facts["abstraction"] <= 32
    assert facts["estimates"][0]["abstraction"] == facts["abstraction_after_cloning"]
    assert facts["estimates"][-1]["abstraction"] == facts["gates"] + facts["clones"]
    assert main(["structure", str(file)]) == 0
    assert ["gates", "104"] in map(str.split, capsys.readouterr().out.splitlines())


def test_generate_never_overwrites_a_file(tmp_path, capsys):
    file = tmp_path / "mine.bench"
    file.write_text("precious")
    assert main(["generate", "adder", "4", "-o", str(file)]) == 2
    assert "mine.bench: the file exists" in capsys.readouterr().err
    assert file.read_text() == "precious"


def test_a_netlist_of_wires_alone_has_an_empty_structure(tmp_path, capsys):
    file = tmp_path / "wire.bench"
    file.write_text("INPUT(a)\nOUTPUT(a)\n")
    assert main(["structure", str(file), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["abstraction"] == 0
