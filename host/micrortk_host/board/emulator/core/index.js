// Runs an rp2040js chip's code as WebAssembly, which is many times faster, and adds the flash cache.
// Exceptions, system instructions and the peripherals stay with rp2040js.
const layout = require('./layout.js');
const { Block, get, spend } = require('./thumb.js');
const { code, compile } = require('./wasm.js');

const { N, Z, C, V, CYCLES, MISS_CYCLES, PRIMASK, IS_PENDING, RAM, REGION_BYTES, IS_CODE, SLOTS, placeOf } =
  layout;
const { and, or, left, right, less, equal, unequal, isZero, load, store, assign, when, leave } = code;

const SSI_BASE = 0x18000000;
const FLASH_CLOCKS_PER_MISS = 28; // A quad read of one line.
const BLOCK_INSTRUCTIONS = 40;
const MODULE_BLOCKS = 64;

// Of (place): counts a read of flash.
function touchFlash() {
  const [place, line, set] = [0, 1, 2].map(code.local);
  const [recent, older] = [load(layout.RECENT_LINES, set), load(layout.OLDER_LINES, set)];
  return [
    [assign(line, right(place, 3)), assign(set, left(and(line, layout.CACHE_SETS - 1), 2))],
    when(equal(recent, line), leave(0)),
    when(unequal(older, line), spend(get(MISS_CYCLES))),
    [store(layout.OLDER_LINES, set, recent), store(layout.RECENT_LINES, set, line), leave(0)],
  ];
}

// Of (address, budget): runs blocks until the cycles are spent, one is missing, or one hands over.
function runBlocks() {
  const [address, budget, slot] = [0, 1, 2].map(code.local);
  return code.forEver(
    when(or(and(address, 1), isZero(less(get(CYCLES), budget))), leave(address)),
    assign(slot, load(SLOTS, left(layout.codeForPlace(address), 1))),
    when(isZero(slot), leave(address)),
    assign(address, code.callFromTable(slot, 0, 0)),
  );
}

class Core {
  constructor(chip, blockInstructions = BLOCK_INSTRUCTIONS) {
    this.memory = new WebAssembly.Memory({ initial: layout.PAGES });
    this.table = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
    this.usedSlots = 1;
    const { buffer } = this.memory;
    [this.bytes, this.halfwords, this.words] = [Uint8Array, Uint16Array, Int32Array].map(
      (kind) => new kind(buffer),
    );
    chip.bootrom = new Uint32Array(buffer, layout.ROM, chip.bootrom.length);
    chip.flash = new Uint8Array(buffer, layout.FLASH, REGION_BYTES);
    chip.flashView = new DataView(buffer, layout.FLASH, REGION_BYTES);
    chip.sram = new Uint8Array(buffer, RAM, chip.sram.length);
    chip.sramView = new DataView(buffer, RAM, chip.sram.length);
    chip.core.registers = new Uint32Array(buffer, layout.REGISTERS, 16);
    for (const name of ['writeUint8', 'writeUint16', 'writeUint32']) {
      const write = chip[name].bind(chip);
      chip[name] = (address, value) => {
        if (!(address & layout.NOT_MEMORY) && this.bytes[IS_CODE + (placeOf(address) >> 2)]) this.forgetRam();
        write(address, value);
      };
    }
    this.state = chip.core;
    this.flashInterface = chip.peripherals[SSI_BASE >>> 12];
    this.blockInstructions = blockInstructions;
    this.handedOver = false; // The next instruction is one for rp2040js.
    [this.touchFlash, this.runBlocks] = compile(this.memory, [], [touchFlash(), runBlocks()], this.table);
    this.imported = [];
    this.imported[layout.TOUCH_FLASH] = this.touchFlash;
    this.imported[layout.READ_SIO] = (address) => chip.sio.readUint32(address & 0xfff);
    this.imported[layout.WRITE_SIO] = (address, value) => chip.sio.writeUint32(address & 0xfff, value >>> 0);
  }

  // Runs for about `budget` cycles, or up to an instruction for rp2040js, or that one. Returns the cycles.
  run(budget) {
    const { state, words } = this;
    if (this.handedOver) {
      this.handedOver = false;
      return state.executeInstruction();
    }
    while (state.interruptsUpdated) state.checkForInterrupts();
    const start = state.PC & ~1;
    if (!this.slotAt(start)) this.translate(start);
    words[N / 4] = state.N ? -1 : 0;
    words[Z / 4] = state.Z ? 0 : 1;
    words[C / 4] = state.C ? 1 : 0;
    words[V / 4] = state.V ? -1 : 0;
    words[PRIMASK / 4] = state.PM;
    words[IS_PENDING / 4] =
      state.pendingInterrupts & state.enabledInterrupts || state.pendingPendSV || state.pendingSystick;
    words[CYCLES / 4] = 0;
    words[MISS_CYCLES / 4] = FLASH_CLOCKS_PER_MISS * this.flashInterface.baudr;
    const next = this.runBlocks(start, budget);
    state.N = words[N / 4] < 0;
    state.Z = words[Z / 4] === 0;
    state.C = words[C / 4] !== 0;
    state.V = words[V / 4] < 0;
    state.PM = words[PRIMASK / 4] !== 0;
    state.PC = next & ~1;
    this.handedOver = (next & 1) === 1;
    return words[CYCLES / 4];
  }

  slotAt(address) {
    return this.words[SLOTS / 4 + (placeOf(address) >> 1)];
  }

  // With the blocks that it leads to, since a module for each alone would be slow to make.
  translate(start) {
    const [addresses, bodies, firstSlot] = [[start], [], this.usedSlots];
    for (const address of addresses) {
      if (this.slotAt(address) || bodies.length === MODULE_BLOCKS) continue;
      const block = new Block(this.halfwords, address, this.blockInstructions);
      for (const place of block.places) if (place >= RAM) this.bytes[IS_CODE + (place >> 2)] = 1;
      this.words[SLOTS / 4 + (placeOf(address) >> 1)] = this.usedSlots++;
      addresses.push(...block.successors.filter((successor) => !(successor & layout.NOT_MEMORY)));
      bodies.push(block.body);
    }
    const blocks = compile(this.memory, this.imported, bodies);
    if (this.table.length < this.usedSlots) this.table.grow(this.usedSlots);
    blocks.forEach((block, index) => this.table.set(firstSlot + index, block));
  }

  // Code in RAM is seldom overwritten, so all of it can go.
  forgetRam() {
    this.bytes.fill(0, IS_CODE + RAM / 4, IS_CODE + (RAM + REGION_BYTES) / 4);
    this.bytes.fill(0, SLOTS + 2 * RAM, SLOTS + 2 * (RAM + REGION_BYTES));
  }
}

module.exports = { Core };
