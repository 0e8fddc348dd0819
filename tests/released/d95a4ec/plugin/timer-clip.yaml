version: 1
netlist: ../../../../fixtures/timer.kicad_pcb
clocked: true
settle_ms: 0
instruments:
  box: {driver: clipbox, fault: U4.1=open}
unwired: box
drive: {CLK: "box:0", nRESET: "box:1", RUN: "box:2", LOAD: "box:3", WRITE: "box:4", READ: "box:5",
  D0: "box:6", D1: "box:7", D2: "box:8", D3: "box:9"}
sense: {D0: "box:6", D1: "box:7", D2: "box:8", D3: "box:9",
  nIRQ: "box:10", ABOVE: "box:11", BELOW: "box:12", CARRY: "box:13"}
