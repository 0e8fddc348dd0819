# A fixture file says how a board is wired to the bench. As it stands, you do all by hand.
# Uncomment and edit the lines for your bench, then try it with `station check`.
version: 1
netlist: ../../jumpers/select.net  # relative to this file
clocked: true  # step through the parts with state

# Prepare the board, with its power off:
# 1. Set JP1 to join only pins 2-3.
confirm_checklist: true  # each run asks whether that has been done
parts:
  JP1: wire 2-3  # Polarity

# logic: hc  # from the chips; or ttl, hc, hct, lvcmos33, cd4000
settle_ms: 1  # the wait after each change of the inputs
unwired: manual  # who reads the other nets: manual, a meter's name, or none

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

drive:  # board input: instrument:channel
  # DATA: daq:201.0  # J1 pin 1, U1 pin 1
  # MODE: daq:201.1  # J1 pin 2, JP1 pin 1, U2 pin 1

sense:  # any net: instrument:channel
  # OUT: daq:101  # U1 pin 3, J1 pin 3
  # nMODE: daq:102  # U2 pin 2, JP1 pin 2, JP1 pin 3

# More keys: held, unsafe, vectors, priors, costs, unreachable, power_up_ms,
# and for reading the netlist: parts, library, images, inputs, outputs, rails, top.
