version: 1
netlist: lamp.bench
logic: ttl
unwired: manual
