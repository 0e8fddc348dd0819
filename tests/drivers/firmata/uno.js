// An ATmega328P in avr8js, run on demand: `node uno.js AVR8JS_FOLDER IMAGE.hex`.
// Each line in is `boot`, or `feed HEX`, which is answered with `said HEX` once the UART is quiet.
// Meanwhile it writes `pins JSON` whenever a pin moves, and reads back the volts on all 20 pins.
const fs = require("fs");
const avr = require(process.argv[2]);

const QUIET_CYCLES = 12000; // Four bytes at 57600 baud.
const MOST_CYCLES = 16e6;
const BOOT_SLICE = 400000;

const flash = new Uint8Array(32768);
for (const line of fs.readFileSync(process.argv[3], "ascii").split(/\s+/)) {
  const record = Buffer.from(line.slice(1), "hex");
  if (record[3] === 0) flash.set(record.subarray(4, 4 + record[0]), record.readUInt16BE(1));
}

let unread = "";
function readLine() {
  const buffer = Buffer.alloc(4096);
  while (!unread.includes("\n")) {
    const count = fs.readSync(0, buffer);
    if (count === 0) process.exit(0);
    unread += buffer.toString("ascii", 0, count);
  }
  const line = unread.slice(0, unread.indexOf("\n"));
  unread = unread.slice(line.length + 1);
  return line;
}

let cpu, uart, adc, pins, said, lastActive, hasSpoken, lastOutputs;

function exchangePins(always) {
  const outputs = {};
  pins.forEach(([port, bit], pin) => {
    const state = port.pinState(bit);
    if (pin > 1 && state <= avr.PinState.High) outputs[pin] = state;
  });
  const text = JSON.stringify(outputs);
  if (text === lastOutputs && !always) return;
  lastOutputs = text;
  fs.writeSync(1, `pins ${text}\n`);
  JSON.parse(readLine()).forEach((volts, pin) => {
    // A pin's digital level and its voltage are separate in avr8js.
    pins[pin][0].setPin(pins[pin][1], volts > 2.5);
    if (pin >= 14) adc.channelValues[pin - 14] = volts;
  });
}

function boot() {
  cpu = new avr.CPU(new Uint16Array(flash.buffer), 2048);
  for (const timer of [avr.timer0Config, avr.timer1Config, avr.timer2Config]) {
    new avr.AVRTimer(cpu, timer);
  }
  pins = [];
  for (const [config, count] of [[avr.portDConfig, 8], [avr.portBConfig, 6], [avr.portCConfig, 6]]) {
    const port = new avr.AVRIOPort(cpu, config);
    port.addListener(() => exchangePins(false));
    for (let bit = 0; bit < count; bit++) pins.push([port, bit]);
  }
  adc = new avr.AVRADC(cpu, avr.adcConfig);
  uart = new avr.AVRUSART(cpu, avr.usart0Config, 16e6);
  // On the chip, taking this interrupt leaves its flag set. Older firmware is mute otherwise.
  uart.UDRE.constant = true;
  uart.onByteTransmit = (byte) => {
    said.push(byte);
    lastActive = cpu.cycles;
    hasSpoken = true;
  };
  hasSpoken = false;
}

function feed(bytes) {
  said = [];
  lastActive = cpu.cycles;
  const end = cpu.cycles + MOST_CYCLES;
  exchangePins(true);
  let next = 0;
  while (cpu.cycles < end && cpu.cycles - lastActive < (hasSpoken ? QUIET_CYCLES : BOOT_SLICE)) {
    if (next < bytes.length && !uart.rxBusy) {
      uart.writeByte(bytes[next++]);
      lastActive = cpu.cycles;
    }
    for (let step = 0; step < 32; step++) {
      avr.avrInstruction(cpu);
      cpu.tick();
    }
  }
  fs.writeSync(1, `said ${Buffer.from(said).toString("hex")}\n`);
}

boot();
for (;;) {
  const [command, hex] = readLine().split(" ");
  if (command === "boot") boot();
  else feed(Buffer.from(hex, "hex"));
}
