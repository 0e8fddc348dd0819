# | board           | net    | ohms | Mega 2560 | job                                  |
# | --------------- | ------ | ---- | --------- | ------------------------------------ |
# | J1 pin 2        | GND    | 0    | GND       | connect it first                     |
# | J1 pin 3        | CLK    | 220  | D2        | drives                               |
# | J1 pin 4        | nRESET | 220  | D3        | drives                               |
# | J1 pin 5        | RUN    | 220  | D4        | drives                               |
# | J1 pin 6        | LOAD   | 220  | D5        | drives                               |
# | J1 pin 7        | WRITE  | 220  | D6        | drives                               |
# | J1 pin 8        | READ   | 220  | D7        | drives                               |
# | J1 pin 9        | D0     | 220  | A8        | drives and reads                     |
# | J1 pin 10       | D1     | 220  | A9        | drives and reads                     |
# | J1 pin 11       | D2     | 220  | A10       | drives and reads                     |
# | J1 pin 12       | D3     | 220  | A11       | drives and reads                     |
# | J2 pin 1        | nIRQ   | 1k   | A12       | reads                                |
# | J2 pin 2        | ABOVE  | 1k   | A13       | reads                                |
# | J2 pin 3        | BELOW  | 1k   | A14       | reads                                |
# | J2 pin 4        | CARRY  | 1k   | A15       | reads                                |
# | probe tip       |        | 1k   | A0        | and from A0: 100k to GND, 180k to 5V |
# | clip contact 1  |        | 1k   | D22       | and from D22: 1M to GND              |
# | clip contact 2  |        | 1k   | D23       | and from D23: 1M to GND              |
# | clip contact 3  |        | 1k   | D24       | and from D24: 1M to GND              |
# | clip contact 4  |        | 1k   | D25       | and from D25: 1M to GND              |
# | clip contact 5  |        | 1k   | D26       | and from D26: 1M to GND              |
# | clip contact 6  |        | 1k   | D27       | and from D27: 1M to GND              |
# | clip contact 7  |        | 1k   | D28       | and from D28: 1M to GND              |
# | clip contact 8  |        | 1k   | D29       | and from D29: 1M to GND              |
# | clip contact 9  |        | 1k   | D30       | and from D30: 1M to GND              |
# | clip contact 10 |        | 1k   | D31       | and from D31: 1M to GND              |
# | clip contact 11 |        | 1k   | D32       | and from D32: 1M to GND              |
# | clip contact 12 |        | 1k   | D33       | and from D33: 1M to GND              |
# | clip contact 13 |        | 1k   | D34       | and from D34: 1M to GND              |
# | clip contact 14 |        | 1k   | D35       | and from D35: 1M to GND              |
# | clip contact 15 |        | 1k   | D36       | and from D36: 1M to GND              |
# | clip contact 16 |        | 1k   | D37       | and from D37: 1M to GND              |
# Wire it with the power off, each resistor in series. Then run `station wires`.
version: 1
netlist: ../../../../fixtures/timer.kicad_pcb  # relative to this file
clocked: true  # step through the parts with state
# logic: hc  # from the chips; or ttl, hc, hct, lvcmos33, cd4000
settle_ms: 0.02  # the wait after each change of the inputs
unwired: arduino  # its hand probe reads the other nets

instruments:
  arduino:
    driver: probeboard
    board: mega
    port: COM3  # `station flash` alone lists the ports
    clip: 16
    # button: D8  # to GND; it stands in for Enter

drive:
  CLK: arduino:D2
  nRESET: arduino:D3
  RUN: arduino:D4
  LOAD: arduino:D5
  WRITE: arduino:D6
  READ: arduino:D7
  D0: arduino:A8
  D1: arduino:A9
  D2: arduino:A10
  D3: arduino:A11

sense:
  D0: arduino:A8
  D1: arduino:A9
  D2: arduino:A10
  D3: arduino:A11
  nIRQ: arduino:A12
  ABOVE: arduino:A13
  BELOW: arduino:A14
  CARRY: arduino:A15

# More keys: held, unsafe, vectors, priors, costs, unreachable, power_up_ms,
# and for reading the netlist: parts, library, images, inputs, outputs, rails, top.
