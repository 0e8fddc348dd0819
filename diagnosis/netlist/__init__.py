"""The netlist model, its simulator and its readers."""
