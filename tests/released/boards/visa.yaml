# Every setting of the visa driver, and every key of a model's description.
version: 1
netlist: toggle.bench
logic: hct
instruments:
  rack:
    driver: visa
    resource: TCPIP::127.0.0.1::5025::SOCKET
    backend: py
    timeout_ms: 1000
    retries: 2
    readings: 1
    pause_ms: 5
    model:
      identity: [XM-9, XM-10]
      serial:
        baud: 19200
        data_bits: 7
        parity: even
        stop_bits: 2
        flow: xon_xoff
        setup: ["SYST:REM"]
      greeting: ["*CLS"]
      error_query: "ERR?"
      card_query: "CARD? {slot}"
      safe: ["ABOR"]
      meter:
        channels: [101-120, 301]
        cards: {MUX20: 20}
        setup:
          - "CONF:VOLT:DC 20"
          - {ask: "VOLT:DC:RANG?", expect: 20, otherwise: Set the range., optional: true}
          - {ask: "FUNC?", match: "VOLT.*"}
        prepare: ["CONF (@{channel})"]
        select: ["ROUT:CLOS (@{channel})"]
        read: "READ?"
        reply: '[+-]\d\.\d{6}E[+-]\d\d'
        release: ["ROUT:OPEN (@{channel})"]
        seconds: 0.05
      outputs:
        ports: [201-202]
        bits: 16
        cards: {DIO16: 2}
        write: ["DIG {port},{value}"]
        verify: [{ask: "DIG? {port}", expect: "{value}"}]
        release: ["DIG:FREE {port}"]
        least_high_volts: 2.4
        seconds: 0.01
      supply:
        channels: {1: {volts: 6, amps: 1}}
        select: ["INST {channel}"]
        set: ["APPL {volts},{amps}"]
        verify: [{ask: "VOLT?", expect: "{volts}"}]
        switch_on: ["OUTP ON"]
        switch_off: ["OUTP OFF"]
        read_volts: "MEAS:VOLT? {channel}"
        read_amps: "MEAS:CURR? {channel}"
        seconds: 0.1
  dmm:
    driver: visa
    resource: ASRL3::INSTR
    model:
      like: keysight-34401a
      serial: {baud: 4800}
power:
  VCC: {channel: "rack:1", volts: 5, limit_amps: 0.2}
drive: {a: "rack:201.0", b: "rack:201.15", en: "rack:202.0", q: "rack:202.1"}
sense: {y: "rack:101", idle: "rack:120", d: "dmm:input"}
