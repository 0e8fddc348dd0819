# Every built-in model, by its name.
version: 1
netlist: toggle.bench
logic: cd4000
instruments:
  i1: {driver: visa, model: keysight-34970a, resource: "TCPIP::127.0.0.1::5101::SOCKET"}
  i2: {driver: visa, model: keysight-daq970a, resource: "TCPIP::127.0.0.1::5102::SOCKET"}
  i3: {driver: visa, model: keithley-2700, resource: "TCPIP::127.0.0.1::5103::SOCKET"}
  i4: {driver: visa, model: keithley-daq6510, resource: "TCPIP::127.0.0.1::5104::SOCKET"}
  i5: {driver: visa, model: keysight-34401a, resource: "TCPIP::127.0.0.1::5105::SOCKET"}
  i6: {driver: visa, model: keysight-34461a, resource: "TCPIP::127.0.0.1::5106::SOCKET"}
  i7: {driver: visa, model: rigol-dm3058, resource: "TCPIP::127.0.0.1::5107::SOCKET"}
  i8: {driver: visa, model: siglent-sdm3045x, resource: "TCPIP::127.0.0.1::5108::SOCKET"}
  i9: {driver: visa, model: rigol-dp832, resource: "TCPIP::127.0.0.1::5109::SOCKET"}
  i10: {driver: visa, model: keysight-e36312a, resource: "TCPIP::127.0.0.1::5110::SOCKET"}
  i11: {driver: visa, model: keysight-e3631a, resource: "TCPIP::127.0.0.1::5111::SOCKET"}
power:
  VCC: {channel: "i9:3", volts: 5, limit_amps: 0.2}
  VDD: {channel: "i10:1", volts: 5, limit_amps: 0.2}
  AUX: {channel: "i11:1", volts: 5, limit_amps: 0.2}
drive: {a: "i1:201.0", b: "i1:202.7", en: "i2:201.0", q: "manual:hand"}
sense:
  y: i3:101
  idle: i4:201
  d: i5:input
  both: i6:input
  step: i7:hand
unwired: i8
