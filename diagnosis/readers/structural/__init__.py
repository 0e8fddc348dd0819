"""What the Verilog and BLIF readers share: modules of single bits, library cells, flattening."""
