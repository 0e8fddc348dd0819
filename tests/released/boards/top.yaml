version: 1
netlist: nested.v
top: pair
logic: lvcmos33
unwired: manual
parts: {MYSTERY: opaque}
