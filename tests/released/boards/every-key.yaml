# Every key of version 1 that a KiCad design can have.
version: 1
netlist: custom.net
logic: {low: 0.9, high: 2.1}
settle_ms: 2.5
power_up_ms: 10
instruments:
  daq: {driver: visa, model: keysight-34970a, resource: "TCPIP::127.0.0.1::5025::SOCKET"}
  dmm: {driver: visa, model: keysight-34461a, resource: "TCPIP::127.0.0.1::5026::SOCKET"}
  psu: {driver: visa, model: rigol-dp832, resource: "TCPIP::127.0.0.1::5555::SOCKET"}
  me: {driver: manual}
power:
  VCC: {channel: "psu:1", volts: 5, limit_amps: 0.2}
  RAW: {channel: "psu:2", volts: 9, limit_amps: 0.1, regulated: true}
  AUX: {channel: "manual:hand", volts: 3.3, limit_amps: 0.1}
drive:
  A: daq:201.0
  B: daq:201.1
  C: me:hand
sense:
  OUT: daq:101
  V: dmm:hand
unwired: dmm
held: {EXTRA: 1}
unsafe:
  - {A: 1, B: 1, C: 1}
vectors: .\custom.csv
priors: {V: 0.3, U2: 0.2}
costs: {V: 4}
unreachable: [N]
library:
  VOTE3:
    about: a majority gate with an enable
    pins: A B C /OE Y NC GND VCC
    also: VOTER
    pull_up: /OE
    logic:
      - both = A & B
      - Y = both | C & (A | B) when !/OE
  K555LA3:
    like: 74LS00
  TWIN:
    pins: {1: 1A, 2: 1Y, 3: GND, 4: 2A, 5: 2Y, 6: VCC, 7: /OE, 8: Q}
    each: 1 2
    differs: L C
    logic: |
      $Y = 0 when $A
      Q = ? when !/OE
parts:
  U1: VOTE3
  JP1: wire 1-2
  U3: ignore
  BLOB: opaque
  J1: connector
inputs: [EXTRA]
outputs: [V]
rails: {MODE: 0}
