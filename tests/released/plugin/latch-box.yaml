version: 1
netlist: ../boards/latch.net
logic: ttl
settle_ms: 0
power_up_ms: 0
instruments:
  probe: {driver: box, port: /bench/box, board: latch.net, fault: NAB=0}
power:
  VCC: {channel: "probe:20", volts: 5, limit_amps: 0.2}
drive: {A: "probe:0", B: "probe:1", CLK: "probe:2", SEL: "probe:3"}
sense: {BUS: "probe:4", Y: "probe:5", Z: "probe:6", Q: "probe:7", NAB: "probe:8", NSEL: "probe:9"}
vectors: latch.csv
