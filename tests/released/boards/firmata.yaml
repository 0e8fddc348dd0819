# Every setting of the firmata driver, and every form of its channels.
version: 1
netlist: toggle.bench
logic: hc
instruments:
  uno:
    driver: firmata
    port: socket://127.0.0.1:3030
    baud: 115200
    reference_volts: 5
    boot_ms: 3000
    timeout_ms: 250
    retries: 2
    multiplexers:
      A0: [D2, D3, D4, D5]
    shift_register: {data: D8, clock: D9, latch: D10, enable: A5, chips: 2}
  spare: {driver: firmata, serial_number: "0042"}
drive: {a: "uno:Q0", b: "uno:Q15", en: "uno:D11", q: "spare:A2"}
sense: {y: "uno:A1", idle: "uno:A0.15", d: "spare:D7"}
unwired: none
