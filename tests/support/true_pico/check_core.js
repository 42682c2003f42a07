// Runs every 16-bit opcode on fast_core.js and on rp2040js, from the same random states.
// Prints how many runs it compared, or fails at the first difference.
'use strict';
const assert = require('assert');
const {RP2040} = require('rp2040js');
const fast = require('./fast_core.js');

const RAM = 0x20000000, WINDOW_BYTES = 2048, CODE = RAM + WINDOW_BYTES, TRIES = 6;
const EDGES = [0, 1, 31, 32, 33, 0x7fffffff, 0x80000000, 0xffffffff];
let seed = 1;
const random = () => { seed ^= seed << 13; seed ^= seed >>> 17; seed ^= seed << 5; return seed >>> 0; };
const kinds = [random, () => EDGES[random() % 8], () => random() % 40, () => RAM + random() % 128 * 4];

const ours = new RP2040(), theirs = new RP2040();
fast.attach(ours);
for (let at = 0; at < WINDOW_BYTES; at++) ours.sram[at] = theirs.sram[at] = random();
const state = ({core, sram}) => Buffer.concat([Buffer.from(core.registers.buffer), Buffer.of(core.APSR >>> 28), sram.subarray(0, WINDOW_BYTES)]);

let compared = 0;
for (let op = 0; op < 0x10000; op++) {
  for (let attempt = 0; attempt < TRIES; attempt++) {
    const registers = Array.from({length: 16}, () => kinds[random() % 4]());
    const flags = random(), second = random() | 0xd000, pc = CODE + (random() & 2);
    for (const chip of [ours, theirs]) {
      chip.core.registers.set(registers);
      Object.assign(chip.core, {SP: RAM + 512, PC: pc, APSR: flags});
      chip.writeUint16(pc, op);
      chip.writeUint16(pc + 2, second & 0xffff);
    }
    const cycles = fast.run(ours.core, 1);
    if (!cycles) continue;
    const what = `opcode ${op.toString(16)} on ${registers.map(value => value.toString(16))}`;
    assert.equal(cycles, theirs.core.executeInstruction(), `the cycles of ${what}`);
    assert(state(ours).equals(state(theirs)), `the result of ${what}`);
    compared++;
  }
}
console.log(compared);
