// Runs the everyday Thumb instructions of a Cortex-M0+ (ARMv6-M Architecture Reference Manual, A5.2),
// many times faster than rp2040js and in the same number of cycles, and adds the flash cache.
// Exceptions, system instructions and all that touches a peripheral are left to rp2040js.

// Boot ROM, flash and RAM lie 2 MB apart in one buffer. `locate` takes an address to its place there.
const REGION_BYTES = 0x200000;
const ROM = 0;
const FLASH = 1;
const RAM = 2;
const NOT_MEMORY = 0xcfe00000 | 0;
const locate = (address) => ((address >>> 7) & 0x600000) | (address & 0x1fffff);
const memory = new ArrayBuffer(4 * REGION_BYTES);
const bytes = new Uint8Array(memory);
const halves = new Uint16Array(memory);
const words = new Int32Array(memory);
const registers = new Int32Array(16);

// 16 KB in two ways of 8-byte lines (RP2040 datasheet, section 2.6.3).
const CACHE_SETS = 1024;
const recentLines = new Int32Array(CACHE_SETS);
const olderLines = new Int32Array(CACHE_SETS);
const FLASH_CLOCKS_PER_MISS = 28; // A quad read of one line.
const SSI_BASE = 0x18000000;

// Loads and stores, numbered as their register-offset forms are.
const [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB] = [0, 1, 2, 3, 4, 5, 6];
const UNREACHABLE = Int32Array.of(3, 1, 0, 0, 3, 1, 0, 1).map((misaligned) => misaligned | NOT_MEMORY);

// 1 if reading at this place misses the cache, and else 0.
function misses(place) {
  if (place >> 21 !== FLASH) return 0;
  const line = place >> 3;
  const set = line & (CACHE_SETS - 1);
  if (recentLines[set] === line) return 0;
  const missed = olderLines[set] !== line ? 1 : 0;
  olderLines[set] = recentLines[set];
  recentLines[set] = line;
  return missed;
}

class Core {
  constructor(chip) {
    chip.bootrom = new Uint32Array(memory, ROM * REGION_BYTES, chip.bootrom.length);
    chip.flash = new Uint8Array(memory, FLASH * REGION_BYTES, REGION_BYTES);
    chip.flashView = new DataView(memory, FLASH * REGION_BYTES, REGION_BYTES);
    chip.sram = new Uint8Array(memory, RAM * REGION_BYTES, chip.sram.length);
    chip.sramView = new DataView(memory, RAM * REGION_BYTES, chip.sram.length);
    chip.core.registers = new Uint32Array(registers.buffer);
    this.state = chip.core;
    this.flashInterface = chip.peripherals[SSI_BASE >>> 12];
    this.stuck = false; // The next instruction is one for rp2040js.
  }

  // Runs for about `budget` cycles, or up to an instruction for rp2040js, or that one. Returns the cycles.
  run(budget) {
    const state = this.state;
    if (this.stuck) {
      this.stuck = false;
      return state.executeInstruction();
    }
    while (state.interruptsUpdated) state.checkForInterrupts();
    return this.execute(budget, FLASH_CLOCKS_PER_MISS * this.flashInterface.baudr);
  }

  // One function with the flags in local variables, as that is what makes it fast.
  execute(budget, missCycles) {
    const state = this.state;
    const r = registers;
    // N and V are the signs of `n` and `v`, Z holds when `z` is zero, and `c` is C.
    let n = state.N ? -1 : 0;
    let z = state.Z ? 0 : 1;
    let c = state.C ? 1 : 0;
    let v = state.V ? -1 : 0;
    let pc = r[15] & ~1;
    let cycles = 0;
    let missed = 0;
    let stuck = true;

    instructions: for (;;) {
      if (((cycles + Math.imul(missed, missCycles)) | 0) >= budget) {
        stuck = false;
        break;
      }
      const here = locate(pc);
      missed = (missed + misses(here)) | 0;
      const opcode = halves[here >> 1];
      pc = (pc + 2) | 0;
      cycles = (cycles + 1) | 0;
      const low = opcode & 7;
      const middle = (opcode >> 3) & 7;
      const high = (opcode >> 8) & 7;
      const immediate5 = (opcode >> 6) & 31;
      // An instruction either finishes in the switch, or leaves it to add or to reach memory.
      let access = -1;
      let address = 0;
      let target = low; // -1 keeps only the flags of a sum.
      let a = 0;
      let b = 0;
      let carry = 0;

      switch (opcode >> 11) {
        case 0: // LSLS immediate
          a = r[middle];
          if (immediate5) c = (a >>> (32 - immediate5)) & 1;
          r[low] = n = z = a << immediate5;
          continue;
        case 1: // LSRS immediate; 0 stands for 32.
          a = (r[middle] >>> ((immediate5 - 1) & 31)) | 0;
          c = a & 1;
          r[low] = n = z = (a >>> 1) | 0;
          continue;
        case 2: // ASRS immediate
          a = r[middle] >> ((immediate5 - 1) & 31);
          c = a & 1;
          r[low] = n = z = a >> 1;
          continue;
        case 3: // ADDS and SUBS of a register or three bits. To subtract, add the inverse and a carry.
          a = r[middle];
          carry = (opcode >> 9) & 1;
          b = (opcode & 0x400 ? immediate5 & 7 : r[immediate5 & 7]) ^ (0 - carry);
          break;
        case 4: // MOVS immediate
          r[high] = n = z = opcode & 255;
          continue;
        case 5: // CMP immediate
          target = -1;
          a = r[high];
          b = ~(opcode & 255);
          carry = 1;
          break;
        case 6: // ADDS immediate
          target = high;
          a = r[high];
          b = opcode & 255;
          break;
        case 7: // SUBS immediate
          target = high;
          a = r[high];
          b = ~(opcode & 255);
          carry = 1;
          break;
        case 8:
          if (opcode & 0x400) {
            // ADD, CMP, MOV, BX and BLX, with any of the sixteen registers.
            r[15] = pc + 2;
            target = ((opcode >> 4) & 8) | low;
            b = r[(opcode >> 3) & 15];
            if (high === 5) {
              a = r[target];
              b = ~b;
              carry = 1;
              target = -1;
              break;
            }
            if (high === 4) b = (b + r[target]) | 0;
            if (high === 7 || target === 15) {
              if (b < 0) break instructions; // The return from an exception.
              if (high === 7 && opcode & 0x80) r[14] = pc | 1;
              pc = b & ~1;
              cycles = (cycles + 1) | 0;
            } else r[target] = target === 13 ? b & ~3 : b;
            continue;
          }
          a = r[low];
          b = r[middle];
          switch (immediate5) {
            case 0: // ANDS
              r[low] = n = z = a & b;
              continue;
            case 1: // EORS
              r[low] = n = z = a ^ b;
              continue;
            case 2: // LSLS
              b &= 255;
              if (b) c = b > 32 ? 0 : (a >>> (32 - b)) & 1;
              r[low] = n = z = b > 31 ? 0 : a << b;
              continue;
            case 3: // LSRS
              b &= 255;
              if (b) c = b > 32 ? 0 : (a >>> (b - 1)) & 1;
              r[low] = n = z = b > 31 ? 0 : (a >>> b) | 0;
              continue;
            case 4: // ASRS
              b &= 255;
              if (b) c = (a >> (b > 32 ? 31 : b - 1)) & 1;
              r[low] = n = z = a >> (b > 31 ? 31 : b);
              continue;
            case 5: // ADCS
              carry = c;
              break;
            case 6: // SBCS
              b = ~b;
              carry = c;
              break;
            case 7: // RORS
              r[low] = n = z = (a >>> b) | (a << (32 - (b & 31)));
              if (b & 255) c = (n >> 31) & 1;
              continue;
            case 8: // TST
              n = z = a & b;
              continue;
            case 9: // RSBS
              a = 0;
              b = ~b;
              carry = 1;
              break;
            case 10: // CMP
              target = -1;
              b = ~b;
              carry = 1;
              break;
            case 11: // CMN
              target = -1;
              break;
            case 12: // ORRS
              r[low] = n = z = a | b;
              continue;
            case 13: // MULS
              r[low] = n = z = Math.imul(a, b);
              continue;
            case 14: // BICS
              r[low] = n = z = a & ~b;
              continue;
            default: // MVNS
              r[low] = n = z = ~b;
              continue;
          }
          break;
        case 9: // LDR literal
          access = LDR;
          target = high;
          address = (((pc + 2) & ~3) + ((opcode & 255) << 2)) | 0;
          break;
        case 10:
        case 11: // Any load or store with a register as its offset.
          access = (opcode >> 9) & 7;
          address = (r[middle] + r[immediate5 & 7]) | 0;
          break;
        case 12:
        case 13:
          access = opcode & 0x800 ? LDR : STR;
          address = (r[middle] + (immediate5 << 2)) | 0;
          break;
        case 14:
        case 15:
          access = opcode & 0x800 ? LDRB : STRB;
          address = (r[middle] + immediate5) | 0;
          break;
        case 16:
        case 17:
          access = opcode & 0x800 ? LDRH : STRH;
          address = (r[middle] + (immediate5 << 1)) | 0;
          break;
        case 18:
        case 19: // On the stack.
          access = opcode & 0x800 ? LDR : STR;
          target = high;
          address = (r[13] + ((opcode & 255) << 2)) | 0;
          break;
        case 20: // ADR
          r[high] = ((pc + 2) & ~3) + ((opcode & 255) << 2);
          continue;
        case 21: // ADD from SP
          r[high] = r[13] + ((opcode & 255) << 2);
          continue;
        case 22:
          if (high === 0) {
            // ADD and SUB on SP
            r[13] += opcode & 0x80 ? 0 - ((opcode & 127) << 2) : (opcode & 127) << 2;
          } else if (high === 2) {
            // SXTH, SXTB, UXTH and UXTB
            b = opcode & 0x40 ? 24 : 16;
            r[low] = opcode & 0x80 ? (r[middle] << b) >>> b : (r[middle] << b) >> b;
          } else if (high >> 1 === 2) {
            // PUSH
            address = r[13];
            if (opcode & 0x100) words[locate((address = (address - 4) | 0)) >> 2] = r[14];
            for (let list = opcode & 255; list; list ^= 1 << a) {
              a = 31 - Math.clz32(list);
              words[locate((address = (address - 4) | 0)) >> 2] = r[a];
              cycles = (cycles + 1) | 0;
            }
            r[13] = address;
          } else break instructions;
          continue;
        case 23: // POP
          if (high >> 1 !== 2 || (opcode & 0x100 && state.IPSR)) break instructions;
          address = r[13];
          for (let list = opcode & 255; list; list &= list - 1) {
            r[31 - Math.clz32(list & (0 - list))] = words[locate(address) >> 2];
            address = (address + 4) | 0;
            cycles = (cycles + 1) | 0;
          }
          if (opcode & 0x100) {
            pc = words[locate(address) >> 2] & ~1;
            address = (address + 4) | 0;
            cycles = (cycles + 2) | 0;
          }
          r[13] = address;
          continue;
        case 24:
        case 25: // STM and LDM
          address = r[high];
          if (address & (NOT_MEMORY | 3)) break instructions;
          for (let list = opcode & 255; list; list &= list - 1) {
            a = 31 - Math.clz32(list & (0 - list));
            b = locate(address);
            missed = (missed + misses(b)) | 0;
            if (opcode & 0x800) r[a] = words[b >> 2];
            else words[b >> 2] = r[a];
            address = (address + 4) | 0;
            cycles = (cycles + 1) | 0;
          }
          if (!(opcode & (1 << high))) r[high] = address;
          continue;
        case 26:
        case 27: {
          // B with a condition; bit 8 inverts it.
          let holds = false;
          switch ((opcode >> 9) & 7) {
            case 0: holds = z === 0; break;
            case 1: holds = c !== 0; break;
            case 2: holds = n < 0; break;
            case 3: holds = v < 0; break;
            case 4: holds = c !== 0 && z !== 0; break;
            case 5: holds = (n ^ v) >= 0; break;
            case 6: holds = (n ^ v) >= 0 && z !== 0; break;
            default: break instructions;
          }
          if (holds ? !(opcode & 0x100) : opcode & 0x100) {
            pc = (pc + 2 + ((opcode << 24) >> 23)) | 0;
            cycles = (cycles + 1) | 0;
          }
          continue;
        }
        case 28: // B
          pc = (pc + 2 + ((opcode << 21) >> 20)) | 0;
          cycles = (cycles + 1) | 0;
          continue;
        case 30: // BL; one that reaches further than 4 MB has other J bits.
          missed = (missed + misses(here + 2)) | 0;
          b = halves[(here >> 1) + 1];
          if (b >> 11 !== 31) break instructions;
          r[14] = (pc + 2) | 1;
          pc = (pc + 2 + ((opcode << 21) >> 9) + ((b & 0x7ff) << 1)) | 0;
          cycles = (cycles + 2) | 0;
          continue;
        default:
          break instructions;
      }

      if (access < 0) {
        n = z = (a + b + carry) | 0;
        c = (((a & b) | ((a | b) & ~n)) >> 31) & 1;
        v = (a ^ n) & (b ^ n);
        if (target >= 0) r[target] = n;
        continue;
      }
      if (address & UNREACHABLE[access]) break;
      const place = locate(address);
      missed = (missed + misses(place)) | 0;
      cycles = (cycles + 1) | 0;
      if (access === LDR) r[target] = words[place >> 2];
      else if (access === STR) words[place >> 2] = r[target];
      else if (access === LDRB) r[target] = bytes[place];
      else if (access === LDRH) r[target] = halves[place >> 1];
      else if (access === STRB) bytes[place] = r[target];
      else if (access === STRH) halves[place >> 1] = r[target];
      else if (access === LDRSB) r[target] = (bytes[place] << 24) >> 24;
      else r[target] = (halves[place >> 1] << 16) >> 16;
    }

    r[15] = stuck ? pc - 2 : pc;
    state.N = n < 0;
    state.Z = z === 0;
    state.C = c !== 0;
    state.V = v < 0;
    this.stuck = stuck;
    return cycles - (stuck ? 1 : 0) + missed * missCycles;
  }
}

module.exports = { Core };
