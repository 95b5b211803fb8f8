// Translates a run of Thumb instructions (ARMv6-M Architecture Reference Manual, A5.2) into a function that
// returns the next address. It returns that plus one at an instruction which it leaves to rp2040js.
// Each instruction takes as many cycles as it does there.
const layout = require('./layout.js');
const { code } = require('./wasm.js');

const { N, Z, C, V, CYCLES, PRIMASK, NOT_MEMORY, IS_CODE, placeOf, codeForPlace } = layout;
const { add, subtract, and, or, xor, left, right, rightSigned, less, isZero, equal, choose } = code;
const { load, store, assign, when, call, drop } = code;

const [A, B, RESULT] = [0, 1, 2].map(code.local);
const [SP, LR, PC] = [13, 14, 15];
// MicroPython divides and takes a lock at almost every step, so SIO and these stay within a block.
const SIO_BASE = 0xd0000000;
const [CPSID, CPSIE, NOP, SEV] = [0xb672, 0xb662, 0xbf00, 0xbf40];
const [MRS, MSR, BARRIER] = [0xf3ef, 0xf380, 0xf3bf];
const PRIMASK_NUMBER = 16;
const REV = 0x2e8; // Without its two registers.

// Loads and stores, in the order of their register-offset forms.
const [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH] = [
  { bytes: 4, store },
  { bytes: 2, store: code.store16 },
  { bytes: 1, store: code.store8 },
  { bytes: 1, load: code.loadSigned8 },
  { bytes: 4, load },
  { bytes: 2, load: code.load16 },
  { bytes: 1, load: code.load8 },
  { bytes: 2, load: code.loadSigned16 },
];

const get = (place) => load(place, 0);
const put = (place, value) => store(place, 0, value);
const set = (register, value) => put(layout.REGISTERS + 4 * register, value);
const not = (value) => xor(value, -1);
const spend = (cycles) => put(CYCLES, add(get(CYCLES), cycles));
const signed = (value, bits) => (value << (32 - bits)) >> (32 - bits);
const listed = (mask) => [0, 1, 2, 3, 4, 5, 6, 7].filter((register) => mask & (1 << register));
const isFlash = (place) => equal(and(place, -layout.REGION_BYTES), layout.FLASH);
const touchFlash = (place) => drop(call(layout.TOUCH_FLASH, place, 0));
const isCode = (place) => code.load8(IS_CODE, right(place, 2));

// Sets N and Z, and the register unless that is null.
function logical(register, value) {
  return [
    assign(RESULT, value),
    put(N, RESULT),
    put(Z, RESULT),
    register === null ? [] : set(register, RESULT),
  ];
}

function sum(register, a, b, carry = 0) {
  return [
    [assign(A, a), assign(B, b), logical(register, add(add(A, B), carry))],
    put(C, right(or(and(A, B), and(or(A, B), not(RESULT))), 31)),
    put(V, and(xor(A, RESULT), xor(B, RESULT))),
  ];
}

const difference = (register, a, b, carry = 1) => sum(register, a, not(b), carry);

// By the low byte of `count`. `shifted(bits)` is the code for A shifted by 0 to 31 bits; `last` gives the
// bit that a further shift would push out; `beyond` is the value after 32 bits or more.
function shift(register, value, count, shifted, last, beyond) {
  const carry = last(choose(less(32, B), beyond, shifted(subtract(B, 1))));
  const result = choose(less(31, B), beyond, shifted(B));
  return [assign(A, value), assign(B, and(count, 255)), when(B, put(C, carry)), logical(register, result)];
}

const topBit = (value) => right(value, 31);
const lowBit = (value) => and(value, 1);
const SHIFTS = [
  [(bits) => left(A, bits), topBit, 0],
  [(bits) => right(A, bits), lowBit, 0],
  [(bits) => rightSigned(A, bits), lowBit, rightSigned(A, 31)],
];

function shiftByConstant(register, value, bits, [shifted, last, beyond]) {
  const carry = bits ? put(C, last(shifted(bits - 1))) : [];
  return [assign(A, value), carry, logical(register, bits < 32 ? shifted(bits) : beyond)];
}

// By the opcode's bits 6 to 9.
const DATA_PROCESSING = [
  (target, a, b) => logical(target, and(a, b)),
  (target, a, b) => logical(target, xor(a, b)),
  ...SHIFTS.map((kind) => (target, a, b) => shift(target, a, b, ...kind)),
  (target, a, b) => sum(target, a, b, get(C)),
  (target, a, b) => difference(target, a, b, get(C)),
  (target, a, b) => [
    assign(B, b),
    logical(target, code.rotate(a, B)),
    when(and(B, 255), put(C, topBit(RESULT))),
  ],
  (target, a, b) => logical(null, and(a, b)),
  (target, a, b) => difference(target, 0, b),
  (target, a, b) => difference(null, a, b),
  (target, a, b) => sum(null, a, b),
  (target, a, b) => logical(target, or(a, b)),
  (target, a, b) => logical(target, code.multiply(a, b)),
  (target, a, b) => logical(target, and(a, not(b))),
  (target, a, b) => logical(target, not(b)),
];

// EQ, CS, MI, VS, HI, GE and GT; the odd condition after each is its opposite.
const SIGNS_AGREE = less(-1, xor(get(N), get(V)));
const CONDITIONS = [
  isZero(get(Z)),
  get(C),
  topBit(get(N)),
  topBit(get(V)),
  choose(get(Z), get(C), 0),
  SIGNS_AGREE,
  choose(get(Z), SIGNS_AGREE, 0),
];

class Block {
  constructor(halfwords, start, mostInstructions) {
    this.halfwords = halfwords;
    this.address = start; // Of the instruction in hand.
    this.cycles = 0; // Of those before it.
    this.ended = false;
    this.successors = []; // Other addresses that are likely to run.
    this.body = [];
    this.places = []; // Of each halfword that was read.
    for (let count = 0; count < mostInstructions && !this.ended; count++) {
      this.body.push(this.instruction(this.fetch(this.address)));
      this.address += 2;
      this.cycles++;
    }
    if (!this.ended) this.body.push(this.jumpTo(this.address, 0));
  }

  fetch(address) {
    const place = placeOf(address);
    const line = place >> 3;
    if (place >= layout.FLASH && place < layout.RAM && line !== this.places.at(-1) >> 3) {
      const recent = get(layout.RECENT_LINES + 4 * (line % layout.CACHE_SETS));
      this.body.push(when(code.unequal(recent, line), touchFlash(place)));
    }
    this.places.push(place);
    return this.halfwords[place >> 1];
  }

  register(number) {
    return number === PC ? this.address + 4 : get(layout.REGISTERS + 4 * number);
  }

  jump(address, cycles) {
    return [spend(this.cycles + cycles), code.leave(address)];
  }

  jumpTo(address, cycles) {
    this.successors.push(address);
    return this.jump(address, cycles);
  }

  handOver() {
    return this.jump(this.address + 1, 0);
  }

  end(...body) {
    this.ended = true;
    return body;
  }

  instruction(opcode) {
    const [low, middle, high] = [opcode & 7, (opcode >> 3) & 7, (opcode >> 8) & 7];
    const [five, eight] = [(opcode >> 6) & 31, opcode & 255];
    const [base, other] = [this.register(middle), this.register(five & 7)];
    const literal = ((this.address + 4) & ~3) + 4 * eight;
    const loads = opcode & 0x800;
    switch (opcode >> 11) {
      case 0:
        return shiftByConstant(low, base, five, SHIFTS[0]);
      case 1:
      case 2:
        return shiftByConstant(low, base, five || 32, SHIFTS[opcode >> 11]);
      case 3:
        return (opcode & 0x200 ? difference : sum)(low, base, opcode & 0x400 ? five & 7 : other);
      case 4:
        return logical(high, eight);
      case 5:
        return difference(null, this.register(high), eight);
      case 6:
        return sum(high, this.register(high), eight);
      case 7:
        return difference(high, this.register(high), eight);
      case 8:
        return opcode & 0x400
          ? this.anyRegisters(opcode)
          : DATA_PROCESSING[five](low, this.register(low), base);
      case 9:
        return this.access(LDR, high, literal);
      case 10:
      case 11:
        return this.access(
          [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH][(opcode >> 9) & 7],
          low,
          add(base, other),
        );
      case 12:
      case 13:
        return this.access(loads ? LDR : STR, low, add(base, 4 * five));
      case 14:
      case 15:
        return this.access(loads ? LDRB : STRB, low, add(base, five));
      case 16:
      case 17:
        return this.access(loads ? LDRH : STRH, low, add(base, 2 * five));
      case 18:
      case 19: {
        const place = codeForPlace(this.register(SP));
        this.cycles++;
        return loads ? set(high, load(4 * eight, place)) : store(4 * eight, place, this.register(high));
      }
      case 20:
        return set(high, literal);
      case 21:
        return set(high, add(this.register(SP), 4 * eight));
      case 22:
      case 23:
        return this.miscellaneous(opcode);
      case 24:
      case 25:
        return this.accessMany(loads, high, listed(eight));
      case 26:
      case 27: {
        const holds = CONDITIONS[(opcode >> 9) & 7];
        if (!holds) break;
        return when(
          opcode & 0x100 ? isZero(holds) : holds,
          this.jumpTo(this.address + 4 + 2 * signed(eight, 8), 2),
        );
      }
      case 28:
        return this.end(this.jumpTo(this.address + 4 + 2 * signed(opcode, 11), 2));
      case 30: {
        const second = this.fetch(this.address + 2);
        if (second >> 11 !== 31) return this.system(opcode, second);
        const next = this.address + 4; // BL, within 4 MB.
        // What follows a call may be data, and in RAM those could change.
        if (placeOf(next) < layout.RAM) this.successors.push(next);
        return this.end(
          set(LR, next + 1),
          this.jump(next + (signed(opcode, 11) << 12) + 2 * (second & 0x7ff), 3),
        );
      }
    }
    return this.end(this.handOver());
  }

  system(opcode, second) {
    const isPrimask = (second & 0xf0ff) === (0x8000 | PRIMASK_NUMBER);
    let body = [];
    if (opcode === MRS && isPrimask) body = set((second >> 8) & 15, get(PRIMASK));
    else if ((opcode & ~15) === MSR && isPrimask) body = this.mask(lowBit(this.register(opcode & 15)));
    else if (opcode !== BARRIER || second >> 8 !== 0x8f) return this.end(this.handOver());
    this.address += 2;
    this.cycles += 2;
    return body;
  }

  mask(masked) {
    return [when(get(layout.IS_PENDING), this.handOver()), put(PRIMASK, masked)];
  }

  // ADD, CMP, MOV, BX and BLX.
  anyRegisters(opcode) {
    const [kind, target] = [(opcode >> 8) & 3, ((opcode >> 4) & 8) | (opcode & 7)];
    const source = this.register((opcode >> 3) & 15);
    if (kind === 1) return difference(null, this.register(target), source);
    const value = kind === 0 ? add(this.register(target), source) : source;
    if (kind !== 3 && target !== PC) return set(target, target === SP ? and(value, ~3) : value);
    const link = kind === 3 && opcode & 0x80 ? set(LR, this.address + 3) : [];
    return this.end(this.destination(value), link, this.jump(B, 2));
  }

  // Leaves it in B. One that is not in memory is the return from an exception.
  destination(address) {
    return [assign(B, and(address, ~1)), when(and(B, NOT_MEMORY), this.handOver())];
  }

  miscellaneous(opcode) {
    const [kind, stack, registers] = [(opcode >> 8) & 15, this.register(SP), listed(opcode)];
    if (opcode === NOP || opcode === SEV) return [];
    if (opcode === CPSID || opcode === CPSIE) return this.mask(opcode === CPSID ? 1 : 0);
    if (opcode >> 6 === REV) {
      const value = this.register((opcode >> 3) & 7);
      return set(
        opcode & 7,
        or(and(code.rotate(value, 8), 0xff00ff00), and(code.rotate(value, 24), 0x00ff00ff)),
      );
    }
    if (kind === 0) return set(SP, (opcode & 0x80 ? subtract : add)(stack, 4 * (opcode & 127)));
    if (kind === 2) {
      const spare = opcode & 0x40 ? 24 : 16; // SXTH, SXTB, UXTH and UXTB.
      return set(
        opcode & 7,
        (opcode & 0x80 ? right : rightSigned)(left(this.register((opcode >> 3) & 7), spare), spare),
      );
    }
    const bytes = 4 * (registers.length + (kind & 1));
    if (kind >> 1 === 2) {
      this.cycles += registers.length;
      const pushed = (kind & 1 ? [...registers, LR] : registers).map((one, at) =>
        store(4 * at, A, this.register(one)),
      );
      return [set(SP, subtract(stack, bytes)), assign(A, codeForPlace(stack)), pushed];
    }
    if (kind >> 1 !== 6) return this.end(this.handOver());
    const popped = [assign(A, codeForPlace(stack)), kind & 1 ? this.destination(load(bytes - 4, A)) : []];
    popped.push(
      registers.map((one, at) => set(one, load(4 * at, A))),
      set(SP, add(stack, bytes)),
    );
    this.cycles += registers.length;
    return kind & 1 ? this.end(popped, this.jump(B, 3)) : popped;
  }

  // rp2040js gets peripherals and misaligned addresses, and stores that change translated code.
  access(kind, register, address) {
    const inMemory = kind.load
      ? [when(isFlash(B), touchFlash(B)), set(register, kind.load(0, B))]
      : [when(isCode(B), this.handOver()), kind.store(0, B, this.register(register))];
    const inSio = kind.load
      ? [put(layout.SIO_WORD, call(layout.READ_SIO, A, 0)), set(register, kind.load(layout.SIO_WORD, 0))]
      : drop(call(layout.WRITE_SIO, A, this.register(register)));
    const isSio = equal(and(A, ~0xffc), SIO_BASE);
    const elsewhere =
      kind.load || kind === STR ? when(isSio, [inSio, spend(-1)], this.handOver()) : this.handOver();
    this.cycles++;
    const isElsewhere = and(A, NOT_MEMORY | (kind.bytes - 1));
    return [assign(A, address), when(isElsewhere, elsewhere, [assign(B, codeForPlace(A)), inMemory])];
  }

  // LDM and STM.
  accessMany(loads, base, registers) {
    const each = (body) => registers.map((register, at) => body(register, add(B, 4 * at)));
    const body = [
      assign(A, this.register(base)),
      when(and(A, NOT_MEMORY | 3), this.handOver()),
      assign(B, codeForPlace(A)),
    ];
    if (loads) {
      body.push(
        when(
          isFlash(B),
          each((_, place) => touchFlash(place)),
        ),
      );
      body.push(each((register, place) => set(register, load(0, place))));
    } else {
      body.push(each((_, place) => when(isCode(place), this.handOver())));
      body.push(each((register, place) => store(0, place, this.register(register))));
    }
    this.cycles += registers.length;
    return [body, registers.includes(base) ? [] : set(base, add(A, 4 * registers.length))];
  }
}

module.exports = { Block, get, spend };
