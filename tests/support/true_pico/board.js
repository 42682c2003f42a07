// A Raspberry Pi Pico: rp2040js, with the flash writes, resets and clock gating that it lacks.
//
//     node board.js IMAGE BOOTROM SERIAL_FD CONTROL_FD CLOCK_FD
//
// IMAGE is a .uf2 file or a saved flash. Each line on CONTROL_FD is a JSON array, a name in
// `commands` and its arguments, and gets one line of JSON on standard output when it is done.
// The file CLOCK_FD always holds the board's seconds, as a double.
'use strict';
const fs = require('fs');
const {GPIOPinState, RP2040, USBCDC} = require('rp2040js');
const fast = require('./fast_core.js');

const [image, bootrom, serialFd, controlFd, clockFd] = process.argv.slice(2);
console.warn = () => {}; // about registers of the second core
const FLASH_BYTES = 2 << 20;
const CYCLE_NS = 8; // 125 MHz, and no flash cache misses
const ERASE_NS = 45e6, PROGRAM_NS = 4e5; // a W25Q16's typical times for 4096 and 256 bytes
const WATCHDOG = 0x40058, RTC = 0x4005c, SCR = 0xd10, SLEEP_EN0 = 0xa8;
const SLEEPDEEP = 4, ALL_CLOCKS = 0xffffffff, CLK_RTC = 1 << 21;

// Flash is written through the boot ROM, so its functions are replaced at their entry points.
const rom = fs.readFileSync(bootrom), romCalls = new Map();
for (let at = rom.readUInt16LE(0x14); rom.readUInt16LE(at); at += 4) {
  const code = rom.toString('latin1', at, at + 2), entry = rom.readUInt16LE(at + 2) & ~1;
  if (['IF', 'EX', 'RE', 'RP', 'FC', 'CX'].includes(code)) { romCalls.set(entry, code); fast.stops[entry] = 1; }
}

const contents = fs.readFileSync(image);
if (contents.toString('latin1', 0, 4) !== 'UF2\n') fast.flash.set(contents);
else for (let at = 0; at < contents.length; at += 512)
  fast.flash.set(contents.subarray(at + 32, at + 32 + contents.readUInt32LE(at + 16)), contents.readUInt32LE(at + 12) - 0x10000000);

const volts = [0, 0, 0, 0, 0.706], inputs = new Map(); // the last is the chip's sensor at 27 °C
const totals = {boots: 0, watchdog_bites: 0, flash_writes: 0, busy_s: 0, asleep_s: 0};
let chip, usb, usbUp, reset, scr, sleepEn0, input, pastNs = 0, speed = 1, skipUntilNs = null, cutAfter = 0;
let output = '', edges = [];
const nowNs = () => pastNs + chip.clock.nanos;

function intercept(peripheral, offset, read, write) {
  const {readUint32, writeUint32} = peripheral;
  peripheral.readUint32 = at => (at === offset ? read() : readUint32.call(peripheral, at));
  peripheral.writeUint32 = (at, value) => (at === offset ? write(value >>> 0) : writeUint32.call(peripheral, at, value));
}

function boot(cause) {
  const old = chip?.peripherals[WATCHDOG], quiet = () => {};
  if (chip) pastNs = nowNs();
  chip = new RP2040();
  chip.logger = {debug: quiet, info: quiet, warn: quiet, error: quiet};
  fast.attach(chip);
  chip.bootrom.set(new Uint32Array(Uint8Array.from(rom).buffer));
  chip.core.reset();
  chip.core.PC = 0x10000000;
  const watchdog = chip.peripherals[WATCHDOG];
  if (cause === 'watchdog') { // machine.reset() is one too
    Object.assign(watchdog, {scratchData: old.scratchData, reason: old.reason});
    totals.watchdog_bites += old.reason & 1;
  }
  watchdog.onWatchdogTrigger = () => { reset = 'watchdog'; watchdog.alarm.enable = false; };
  scr = 0; sleepEn0 = ALL_CLOCKS; usbUp = false; reset = null; input = [];
  intercept(chip.ppb, SCR, () => scr, value => { scr = value; });
  intercept(chip.clocks, SLEEP_EN0, () => sleepEn0, value => { sleepEn0 = value; });
  usb = new USBCDC(chip.usbCtrl);
  usb.onDeviceConnected = () => { usbUp = true; };
  usb.onSerialData = data => {
    output += Buffer.from(data).toString('latin1');
    try { fs.writeSync(+serialFd, data); } catch { /* nobody reads the port */ }
  };
  chip.gpio.forEach((pin, number) => pin.addListener(state => {
    const driven = state === GPIOPinState.Low || state === GPIOPinState.High;
    if (driven) edges.push([nowNs() / 1e9, number, state, totals.busy_s]);
    // A pin reads what is on its wire.
    pin.setInputValue(driven ? state === GPIOPinState.High : inputs.get(number) ?? state === GPIOPinState.InputPullUp);
  }));
  applyInputs();
  totals.boots++;
}

function applyInputs() {
  chip.adc.channelValues = volts.map(v => Math.max(0, Math.min(4095, Math.round(v / 3.3 * 4096))));
  for (const [pin, level] of inputs) chip.gpio[pin].setInputValue(level);
}

function callRom(code) {
  const [at, second, count] = chip.core.registers;
  if (code === 'RE' || code === 'RP') {
    if (cutAfter && !--cutAfter) { reset = 'power'; return; }
    totals.flash_writes++;
    if (code === 'RE') fast.flash.fill(0xff, at, at + second);
    else for (let i = 0; i < count; i++) fast.flash[at + i] &= chip.readUint8(second + i);
    work(code === 'RE' ? second / 4096 * ERASE_NS : count / 256 * PROGRAM_NS);
  }
  chip.core.PC = chip.core.LR & ~1;
}

function work(ns) { totals.busy_s += ns / 1e9; chip.clock.tick(ns); }

function execute() {
  const {core, clock} = chip, untilNs = clock.nanos + 1e6;
  while (clock.nanos < untilNs && !core.waiting && !reset) {
    const budget = Math.min(clock.nextAlarm ? clock.nanosToNextAlarm / CYCLE_NS : Infinity, 20000) | 0;
    const cycles = core.interruptsUpdated ? 0 : fast.run(core, budget);
    if (cycles) work(cycles * CYCLE_NS);
    else if (romCalls.has(core.PC)) callRom(romCalls.get(core.PC));
    else work(core.executeInstruction() * CYCLE_NS);
  }
}

function idle(mostNs) {
  const ns = chip.clock.nextAlarm ? Math.min(mostNs, chip.clock.nanosToNextAlarm) : mostNs;
  if (scr & SLEEPDEEP && sleepEn0 !== ALL_CLOCKS) {
    totals.asleep_s += ns / 1e9;
    // As on silicon, the RTC stops while its clock is gated (MicroPython issue 16519).
    if (!(sleepEn0 & CLK_RTC)) chip.peripherals[RTC].baselineNanos += ns;
  }
  chip.clock.tick(ns);
}

const commands = {
  state() {},
  skip(seconds) { skipUntilNs = nowNs() + seconds * 1e9; },
  speed(factor) { speed = factor; },
  volts(channel, value) { volts[channel] = value; applyInputs(); },
  level(pin, level) { inputs.set(pin, !!level); applyInputs(); },
  power() { boot('power'); },
  cut(writes) { cutAfter = writes; },
  save(path) { fs.writeFileSync(path, fast.flash.subarray(0, FLASH_BYTES)); },
};

function answer() {
  const text = Buffer.from(JSON.stringify({...totals, time_s: nowNs() / 1e9, usb: usbUp, output, edges}) + '\n');
  for (let at = 0; at < text.length;) at += fs.writeSync(1, text, at);
  output = ''; edges = []; skipUntilNs = null;
}

const buffer = Buffer.alloc(4096), nap = new Int32Array(new SharedArrayBuffer(4));
function read(fd) {
  try { return buffer.subarray(0, fs.readSync(+fd, buffer)); } catch { return null; }
}

// While the chip waits, its time passes no faster than the wall's, except in a skip.
boot('power');
for (let allowedNs = 0, polledMs = 0; ;) {
  if (reset) boot(reset);
  const wallMs = performance.now();
  if (wallMs - polledMs >= 0.5) {
    allowedNs = Math.min(Math.max(allowedNs, 0) + (wallMs - polledMs) * 1e6 * speed, 2e7 * speed);
    polledMs = wallMs;
    fs.writeSync(+clockFd, Float64Array.of(nowNs() / 1e9), 0, 8, 0);
    if (usbUp && !input.length) input = [...read(serialFd) ?? []];
    const line = read(controlFd);
    if (line) {
      if (!line.length) process.exit(); // the host has gone
      const [name, ...values] = JSON.parse(line);
      commands[name](...values);
      if (skipUntilNs === null) answer();
    }
  }
  // All that has come goes into one USB packet, as a busy host's driver may send it.
  while (input.length > 1 && usb.txFIFO.itemCount < 500) usb.txFIFO.push(input.shift());
  if (input.length && !usb.txFIFO.full) usb.sendSerialByte(input.shift());
  const beforeNs = chip.clock.nanos;
  if (skipUntilNs !== null && nowNs() >= skipUntilNs - 1) answer();
  else if (!chip.core.waiting) execute();
  else if (skipUntilNs !== null) idle(skipUntilNs - nowNs());
  else if (allowedNs >= 1) idle(allowedNs);
  else Atomics.wait(nap, 0, 0, 2);
  allowedNs -= chip.clock.nanos - beforeNs;
}
