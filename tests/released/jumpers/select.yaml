# A fixture file says how a board is wired to the bench. As it stands, all is done by hand.
# Uncomment and mend what you have, then try it with `station check`.
version: 1
netlist: select.net  # relative to this file
logic: ttl  # ttl, hc, hct, lvcmos33, cd4000, or {low: 0.8, high: 2.0}
settle_ms: 1  # the wait after each change of the inputs

# The visa driver's models:
#   keysight-34970a, keysight-daq970a, keithley-2700, keithley-daq6510, keysight-34401a,
#   keysight-34461a, rigol-dm3058, siglent-sdm3045x, keysight-e36312a, keysight-e3631a,
#   rigol-dp832
instruments:
  # daq: {driver: visa, model: keysight-34970a, resource: "TCPIP::127.0.0.1::5025::SOCKET"}
  # psu: {driver: visa, model: rigol-dp832, resource: "TCPIP::127.0.0.1::5555::SOCKET"}
  # uno: {driver: firmata, port: COM3}

power:  # comes on before any input is driven
  # VCC: {channel: "psu:1", volts: 5, limit_amps: 0.2}

  # DATA: daq:201.0  # J1 pin 1, U1 pin 1
  # PICK: daq:201.1  # JP1 pin 2, U1 pin 2

  # nMODE: daq:101  # U2 pin 2, JP1 pin 3
  # OUT: daq:102  # U1 pin 3, J1 pin 3
  # MODE: daq:103  # J1 pin 2, JP1 pin 1, U2 pin 1

# More keys: held, unsafe, vectors, priors, costs, unreachable, power_up_ms,
# and for reading the netlist: select.net library, inputs, outputs, rails, top.
drive: {"DATA": "manual:hand", "PICK": "manual:hand"}
sense: {"nMODE": "manual:hand", "OUT": "manual:hand", "MODE": "manual:hand"}
