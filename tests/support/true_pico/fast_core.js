// The common Thumb instructions, on memory alone, about ten times as fast as rp2040js runs them.
// Whatever touches a peripheral or an exception is left to rp2040js. check_core.js holds the two
// together, in results and in cycles. Encodings: ARMv6-M Architecture Reference Manual, A5.2.
'use strict';

const ROM_BYTES = 0x4000, SRAM_BYTES = 0x42000, FLASH_BYTES = 0x1000000;
const SRAM = ROM_BYTES, FLASH = SRAM + SRAM_BYTES;
const memory = new ArrayBuffer(FLASH + FLASH_BYTES);
const u8 = new Uint8Array(memory), u16 = new Uint16Array(memory), i32 = new Int32Array(memory);
const flash = u8.subarray(FLASH).fill(0xff);
const stops = new Uint8Array(ROM_BYTES); // ROM addresses at which `run` hands back

/** Put a chip's ROM, RAM and flash into the one buffer, which outlasts its resets. */
function attach(chip) {
  chip.bootrom = new Uint32Array(memory, 0, ROM_BYTES / 4);
  chip.sram = u8.subarray(SRAM, FLASH).fill(0);
  chip.sramView = new DataView(memory, SRAM, SRAM_BYTES);
  chip.flash = flash;
  chip.flash16 = new Uint16Array(memory, FLASH);
  chip.flashView = new DataView(memory, FLASH);
  chip.core.signed = new Int32Array(chip.core.registers.buffer);
}

// An address's place in the buffer, or -1.
const writable = at => (at >= 0x20000000 && at < 0x20000000 + SRAM_BYTES ? at - 0x20000000 + SRAM : -1);
const readable = at => (at >> 24 === 0x10 ? at - 0x10000000 + FLASH : at >= 0 && at < ROM_BYTES ? at : writable(at));
const counts = Uint8Array.from({length: 512}, (_, bits) => bits.toString(2).replaceAll('0', '').length);

// Loads and stores with a register offset, in the order of their encoding.
const STR = 0, STRH = 1, STRB = 2, LDRSB = 3, LDR = 4, LDRH = 5, LDRB = 6, LDRSH = 7;
const MISALIGNED = Uint8Array.of(3, 1, 0, 0, 3, 1, 0, 1);

function transfer(kind, r, t, address) {
  const at = kind <= STRB ? writable(address) : readable(address);
  if (at < 0 || at & MISALIGNED[kind]) return false;
  switch (kind) {
    case LDR: r[t] = i32[at >> 2]; break;
    case STR: i32[at >> 2] = r[t]; break;
    case LDRB: r[t] = u8[at]; break;
    case STRB: u8[at] = r[t]; break;
    case LDRH: r[t] = u16[at >> 1]; break;
    case STRH: u16[at >> 1] = r[t]; break;
    case LDRSB: r[t] = u8[at] << 24 >> 24; break;
    case LDRSH: r[t] = u16[at >> 1] << 16 >> 16; break;
  }
  return true;
}

/** Run for about `budget` cycles, or up to an instruction that is not here. Returns the cycles. */
function run(core, budget) {
  const r = core.signed;
  let {N, Z, C, V} = core, pc = r[15] & ~1, cycles = 0;
  running: while (cycles < budget) {
    const place = readable(pc);
    if (place < 0 || (place < ROM_BYTES && stops[place])) break;
    const op = u16[place >> 1], d = op & 7, n = op >> 3 & 7, high = op >> 8 & 7, imm5 = op >> 6 & 31;
    // Most instructions only choose operands: `logic` sets N and Z by x, and `sum` all by x + y + carry.
    let x = 0, y = 0, carry = 0, to = -1, logic = false, sum = false, next = pc + 2 | 0, took = 1;
    switch (op >> 11) {
      case 0: x = r[n]; if (imm5) C = (x << imm5 - 1) < 0; x <<= imm5; to = d; logic = true; break;
      case 1: x = r[n]; C = (x >> (imm5 - 1 & 31) & 1) > 0; x = imm5 ? x >>> imm5 | 0 : 0; to = d; logic = true; break;
      case 2: x = r[n]; C = (x >> (imm5 - 1 & 31) & 1) > 0; x >>= imm5 || 31; to = d; logic = true; break;
      case 3:
        x = r[n]; y = op & 0x400 ? imm5 & 7 : r[imm5 & 7]; to = d; sum = true;
        if (op & 0x200) { y = ~y; carry = 1; }
        break;
      case 4: x = op & 255; to = high; logic = true; break;
      case 5: x = r[high]; y = ~(op & 255); carry = 1; sum = true; break;
      case 6: x = r[high]; y = op & 255; to = high; sum = true; break;
      case 7: x = r[high]; y = ~(op & 255); carry = 1; to = high; sum = true; break;
      case 8:
        if (op & 0x400) { // on any register, and the branches through one
          const m = op >> 3 & 15, wide = op >> 4 & 8 | d;
          if (m === 15 || (high < 7 && wide >= 13 && wide !== 14)) break running;
          if (high === 4) r[wide] += r[m];
          else if (high === 5) { x = r[wide]; y = ~r[m]; carry = 1; sum = true; }
          else if (high === 6) r[wide] = r[m];
          else {
            if (d || r[m] < 0 || op === 0x47f0) break running; // an exception returns; BLX LR
            next = r[m] & ~1; took = 2;
            if (op & 0x80) r[14] = pc + 3;
          }
          break;
        }
        x = r[d]; y = r[n]; to = d; logic = true;
        switch (imm5 & 15) {
          case 0: x &= y; break;
          case 1: x ^= y; break;
          case 2: if (y < 1 || y > 31) break running; C = (x << y - 1) < 0; x <<= y; break;
          case 3: if (y < 1 || y > 31) break running; C = (x >> y - 1 & 1) > 0; x = x >>> y | 0; break;
          case 4: if (y < 1 || y > 31) break running; C = (x >> y - 1 & 1) > 0; x >>= y; break;
          case 5: carry = +C; sum = true; break;
          case 6: y = ~y; carry = +C; sum = true; break;
          case 7: if (y < 1 || y > 31) break running; x = x >>> y | x << 32 - y; C = x < 0; break;
          case 8: x &= y; to = -1; break;
          case 9: x = 0; y = ~y; carry = 1; sum = true; break;
          case 10: y = ~y; carry = 1; to = -1; sum = true; break;
          case 11: to = -1; sum = true; break;
          case 12: x |= y; break;
          case 13: x = Math.imul(x, y); break;
          case 14: x &= ~y; break;
          case 15: x = ~y; break;
        }
        break;
      case 9: if (!transfer(LDR, r, high, (pc + 4 & ~3) + (op & 255) * 4 | 0)) break running; took = 2; break;
      case 10: case 11: if (!transfer(op >> 9 & 7, r, d, r[n] + r[imm5 & 7] | 0)) break running; took = 2; break;
      case 12: case 13: if (!transfer(op & 0x800 ? LDR : STR, r, d, r[n] + imm5 * 4 | 0)) break running; took = 2; break;
      case 14: case 15: if (!transfer(op & 0x800 ? LDRB : STRB, r, d, r[n] + imm5 | 0)) break running; took = 2; break;
      case 16: case 17: if (!transfer(op & 0x800 ? LDRH : STRH, r, d, r[n] + imm5 * 2 | 0)) break running; took = 2; break;
      case 18: case 19: if (!transfer(op & 0x800 ? LDR : STR, r, high, r[13] + (op & 255) * 4 | 0)) break running; took = 2; break;
      case 20: r[high] = (pc + 4 & ~3) + (op & 255) * 4; break;
      case 21: r[high] = r[13] + (op & 255) * 4; break;
      case 22: case 23: {
        const count = counts[op & 511];
        if (op >> 8 === 0xb0) r[13] += (op & 0x80 ? -4 : 4) * (op & 127);
        else if (op >> 8 === 0xb2) r[d] = op & 0x80 ? r[n] & (op & 0x40 ? 0xff : 0xffff) : op & 0x40 ? r[n] << 24 >> 24 : r[n] << 16 >> 16;
        else if (op >> 9 === 0x5a) { // PUSH
          let at = writable(r[13] - 4 * count | 0) >> 2;
          if (at < 0 || writable(r[13] - 1 | 0) < 0) break running;
          for (let i = 0; i < 8; i++) if (op >> i & 1) i32[at++] = r[i];
          if (op & 256) i32[at] = r[14];
          r[13] -= 4 * count; took += counts[op & 255];
        } else if (op >> 9 === 0x5e) { // POP
          let at = writable(r[13]) >> 2;
          if (at < 0 || (op & 256 && i32[at + count - 1] < 0)) break running;
          for (let i = 0; i < 8; i++) if (op >> i & 1) r[i] = i32[at++];
          if (op & 256) next = i32[at] & ~1;
          r[13] += 4 * count; took += count + (op >> 8 & 1);
        } else break running;
        break;
      }
      case 24: case 25: { // STM, LDM
        const load = op & 0x800, base = r[high], count = counts[op & 255];
        let at = (load ? readable(base) : writable(base)) >> 2;
        if (at < 0 || base & 3 || op >> high & 1) break running;
        for (let i = 0; i < 8; i++) if (op >> i & 1) { if (load) r[i] = i32[at++]; else i32[at++] = r[i]; }
        r[high] = base + 4 * count; took += count;
        break;
      }
      case 26: case 27: {
        let holds;
        switch (op >> 9 & 7) {
          case 0: holds = Z; break;
          case 1: holds = C; break;
          case 2: holds = N; break;
          case 3: holds = V; break;
          case 4: holds = C && !Z; break;
          case 5: holds = N === V; break;
          case 6: holds = N === V && !Z; break;
          default: break running;
        }
        if (op & 256 ? !holds : holds) { next = pc + 4 + (op << 24 >> 23) | 0; took = 2; }
        break;
      }
      case 28: next = pc + 4 + (op << 21 >> 20) | 0; took = 2; break;
      case 30: { // BL, within the 4 MB for which both J bits are set
        const second = u16[(place >> 1) + 1];
        if (second >> 11 !== 31) break running;
        r[14] = pc + 5; next = pc + 4 + (op << 21 >> 9 | (second & 0x7ff) << 1) | 0; took = 3;
        break;
      }
      default: break running;
    }
    if (sum) {
      const total = x + y + carry | 0;
      C = (x & y | (x | y) & ~total) < 0; V = ((x ^ total) & (y ^ total)) < 0;
      x = total;
    }
    if (sum || logic) { N = x < 0; Z = x === 0; if (to >= 0) r[to] = x; }
    pc = next; cycles += took;
  }
  core.N = N; core.Z = Z; core.C = C; core.V = V; r[15] = pc;
  return cycles;
}

module.exports = {attach, flash, run, stops};
