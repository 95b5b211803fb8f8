// Runs every 16-bit opcode on random registers, in core.js and in rp2040js alone, and prints where they differ.
const [packageFolder, coreFile] = process.argv.slice(2);
const { Simulator } = require(packageFolder);
const { Core } = require(coreFile);

const [RAM, FLASH] = [0x20000000, 0x10000000];
const DATA = RAM + 0x8000;
const DATA_BYTES = 0x600;
const EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 0x7fffffff, 0x80000000, 0x80000001, 0xffffffff];
const [ours, theirs] = [new Simulator().rp2040, new Simulator().rp2040];
const core = new Core(ours);

let seed = 1;
const random = () => ((seed ^= seed << 13), (seed ^= seed >>> 17), (seed ^= seed << 5), seed >>> 0);
const data = (chip) => Buffer.from(chip.sram.buffer, chip.sram.byteOffset + DATA - RAM, DATA_BYTES);
const state = (chip, cycles) => [...chip.core.registers, chip.core.APSR, cycles].join(' ');

function registersFor(opcode) {
  const values = Array.from({ length: 16 }, () => (random() & 1 ? random() : EDGES[random() % EDGES.length]));
  const group = opcode >> 12;
  if (group === 5) values[(opcode >> 6) & 7] = (random() & 15) * 4;
  if (group >= 5 && group <= 8) values[(opcode >> 3) & 7] = DATA + (random() & 63) * 4;
  if (group === 12) values[(opcode >> 8) & 7] = DATA + (random() & 63) * 4;
  values[13] = DATA + 0x100;
  values[15] = RAM + 0x1000 + (random() & 2);
  return values;
}

// The architecture leaves these open or undefined; and nothing here sleeps or branches to a peripheral.
function isLeftOut(opcode) {
  const source = (opcode >> 3) & 15;
  if (opcode >> 12 === 5) return ((opcode >> 6) & 7) === (source & 7);
  if (opcode >> 8 === 0x45) return source === 15 || (opcode & 0x87) === 0x87;
  if (opcode >> 8 === 0x47) return (opcode & 7) !== 0 || source >= 14;
  if (opcode >> 11 === 24) return (opcode & (1 << ((opcode >> 8) & 7))) !== 0;
  if (opcode >> 12 === 11) return ![0, 2, 4, 5, 12, 13].includes((opcode >> 8) & 15);
  return opcode >> 9 === 0x6f || opcode >> 11 === 29 || opcode >> 11 === 31;
}

let compared = 0;
for (let offset = 0; offset < 0x9000; offset++) ours.sram[offset] = theirs.sram[offset] = random() & 0x7f;
for (let opcode = 0; opcode < 0x10000; opcode++) {
  const isArithmetic = opcode >> 10 === 16;
  for (let turn = 0; turn < (isArithmetic ? 60 : 1); turn++) {
    const values = registersFor(opcode);
    if (isLeftOut(opcode)) continue;
    const [flags, second] = [random(), 0xf800 | random()];
    for (const chip of [ours, theirs]) {
      chip.core.registers.set(values);
      chip.core.APSR = flags;
      chip.writeUint16(values[15], opcode);
      chip.writeUint16(values[15] + 2, second & 0xffff);
    }
    const found = state(ours, core.run(1) || core.run(1));
    const expected = state(theirs, theirs.core.executeInstruction());
    compared++;
    if (found !== expected || !data(ours).equals(data(theirs))) {
      console.log(`differs ${opcode.toString(16)}: ${found} for ${expected}`);
      data(theirs).copy(data(ours));
    }
  }
}
console.log(`compared ${compared}`);

// The cycles of one MOVS at each of these places in flash, which all fall into one set of the cache.
const FLASH_DIVIDER = 0x18000014;
for (const divider of [2, 4]) {
  ours.writeUint32(FLASH_DIVIDER, divider);
  const cycles = [0, 0, 1, 0, 2, 0, 1].map((way) => {
    ours.core.PC = FLASH + 0x2000 * way + 8 * divider;
    ours.writeUint16(ours.core.PC, 0x2000);
    return core.run(1);
  });
  console.log(`cycles ${cycles.join(' ')}`);
}
