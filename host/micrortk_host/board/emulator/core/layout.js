// Where the chip's state lies in the memory that translated code shares.
const { and, or, right } = require('./wasm.js').code;

const MB = 1 << 20;
const STATE = 8 * MB;

module.exports = {
  // Boot ROM, flash and RAM. An address in them has none of the bits of NOT_MEMORY, and is kept at its place.
  ROM: 0,
  FLASH: 2 * MB,
  RAM: 4 * MB,
  REGION_BYTES: 2 * MB,
  NOT_MEMORY: 0xcfe00000,
  placeOf: (address) => ((address >>> 7) & 0x600000) | (address & 0x1fffff),
  codeForPlace: (address) => or(and(right(address, 7), 0x600000), and(address, 0x1fffff)),

  REGISTERS: STATE,
  // N and V are the signs of their words, Z holds when its word is zero, and C is 0 or 1.
  N: STATE + 64,
  Z: STATE + 68,
  C: STATE + 72,
  V: STATE + 76,
  CYCLES: STATE + 80,
  MISS_CYCLES: STATE + 84,
  PRIMASK: STATE + 88,
  IS_PENDING: STATE + 92, // Whether an interrupt waits; that changes only between runs.
  SIO_WORD: STATE + 96, // The last that was read.

  // The flash cache has 16 KB in two ways of 8-byte lines (RP2040 datasheet, section 2.6.3).
  CACHE_SETS: 1024,
  RECENT_LINES: STATE + 4096,
  OLDER_LINES: STATE + 8192,

  IS_CODE: 9 * MB, // A byte for each word: whether it has been translated.
  SLOTS: 12 * MB, // A word for each halfword: the table's slot of the block that starts there, or 0.
  PAGES: (28 * MB) >> 16,

  // The functions that translated code can call.
  TOUCH_FLASH: 0,
  READ_SIO: 1,
  WRITE_SIO: 2,
};
