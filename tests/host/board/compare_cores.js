// Runs thousands of opcodes on random registers, translated and in rp2040js alone, and prints where they differ.
const [packageFolder, coreFile] = process.argv.slice(2);
const { Simulator } = require(packageFolder);
const { Core } = require(coreFile);

const [RAM, FLASH] = [0x20000000, 0x10000000];
const DATA = RAM + 0x8000;
const DATA_BYTES = 0x600;
const EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0x80000001, 0xffffffff];
const [ours, theirs] = [new Simulator().rp2040, new Simulator().rp2040];
const core = new Core(ours, 1);

let seed = 1;
const random = () => ((seed ^= seed << 13), (seed ^= seed >>> 17), (seed ^= seed << 5), seed >>> 0);
const data = (chip) => Buffer.from(chip.sram.buffer, chip.sram.byteOffset + DATA - RAM, DATA_BYTES);
const state = (chip, cycles) => [...chip.core.registers, chip.core.APSR, chip.core.PM, cycles].join(' ');

function registersFor(opcode) {
  const values = Array.from({ length: 15 }, () => (random() & 1 ? random() : EDGES[random() % EDGES.length]));
  const group = opcode >> 12;
  if (group === 5) values[(opcode >> 6) & 7] = (random() & 15) * 4;
  if (group >= 5 && group <= 8) values[(opcode >> 3) & 7] = DATA + (random() & 63) * 4;
  if (group === 12) values[(opcode >> 8) & 7] = DATA + (random() & 63) * 4;
  if (opcode >> 8 === 0x47) values[(opcode >> 3) & 15] = RAM + (random() & 0xffff);
  values[13] = DATA + 0x100;
  return values;
}

// The architecture leaves these open or undefined; and nothing here sleeps or branches to a peripheral.
function isLeftOut(opcode) {
  const source = (opcode >> 3) & 15;
  if (opcode >> 12 === 5) return ((opcode >> 6) & 7) === (source & 7);
  if (opcode >> 8 === 0x45) return source === 15 || (opcode & 0x87) === 0x87;
  if (opcode >> 8 === 0x47) return (opcode & 7) !== 0 || source >= 14;
  if (opcode >> 11 === 24) return (opcode & (1 << ((opcode >> 8) & 7))) !== 0;
  if (opcode >> 6 === 0x2ea) return true;
  if (opcode >> 12 === 11) return ![0, 2, 4, 5, 10, 12, 13].includes((opcode >> 8) & 15);
  return opcode >> 9 === 0x6f || opcode >> 11 === 29 || opcode >> 11 === 31;
}

// One opcode in eleven, and one in three of the register operations; then CPS, NOP, MRS, MSR and the barriers.
const instructions = [];
for (let opcode = 0; opcode < 0x10000; opcode++) {
  if (opcode % (opcode >> 11 === 8 ? 3 : 11) || isLeftOut(opcode)) continue;
  instructions.push(opcode >> 11 === 30 ? [opcode, 0xf800 | (random() & 0x7ff)] : [opcode]);
}
instructions.push(
  [0xb672],
  [0xb662],
  [0xbf00],
  [0xf3ef, 0x8310],
  [0xf383, 0x8810],
  [0xf3bf, 0x8f5f],
  [0xf3bf, 0x8f6f],
);
for (const chip of [ours, theirs])
  new Uint16Array(chip.flash.buffer, chip.flash.byteOffset + 0x20000).set(instructions.flat());
for (let offset = 0; offset < 0x9000; offset++) ours.sram[offset] = theirs.sram[offset] = random() & 0x7f;

let [compared, address] = [0, FLASH + 0x20000];
for (const [opcode, second] of instructions) {
  for (let turn = 0; turn < (opcode >> 11 === 8 || opcode >> 12 === 13 || second ? 60 : 6); turn++) {
    const [values, flags] = [[...registersFor(opcode), address], random()];
    for (const chip of [ours, theirs]) {
      chip.core.registers.set(values);
      chip.core.APSR = flags;
      chip.core.PM = Boolean(flags & 1);
    }
    const found = state(ours, core.run(1) || core.run(1));
    const expected = state(theirs, theirs.core.executeInstruction());
    compared++;
    if (found !== expected || !data(ours).equals(data(theirs))) {
      console.log(`differs ${opcode.toString(16)}: ${found} for ${expected}`);
      data(theirs).copy(data(ours));
    }
  }
  address += second ? 4 : 2;
}
console.log(`compared ${compared}`);

// MOVS r0, #1 runs in RAM; then STRH r1, [r2] makes it MOVS r0, #2, and it runs again.
ours.writeUint32(RAM, 0x80112001);
ours.core.registers.set([0, 0x2002, RAM]);
const results = [0, 2, 0].map((offset) => {
  ours.core.PC = RAM + offset;
  core.run(1) || core.run(1);
  return ours.core.registers[0];
});
console.log(`rewritten ${results.join(' ')}`);

// The cycles of one MOVS at each of these places in flash, which all fall into one set of the cache.
const FLASH_DIVIDER = 0x18000014;
for (const divider of [2, 4]) {
  ours.writeUint32(FLASH_DIVIDER, divider);
  const cycles = [0, 0, 1, 0, 2, 0, 1].map((way) => {
    ours.core.PC = FLASH + 0x2000 * way + 8 * divider;
    ours.flashView.setUint16(ours.core.PC - FLASH, 0x2000, true);
    return core.run(1);
  });
  console.log(`cycles ${cycles.join(' ')}`);
}
