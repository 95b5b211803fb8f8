// Writes WebAssembly (core specification, chapter 5). Code is bytes in nested arrays, and every value an i32.
const I32 = 0x7f;
const END = 0x0b;

function leb128(value, signed) {
  const bytes = [];
  for (;;) {
    const low = value & 0x7f;
    value >>= 7;
    if (value === (signed && low & 0x40 ? -1 : 0)) return [...bytes, low];
    bytes.push(low | 0x80);
  }
}

// Wherever code for a value is wanted, a number stands for that constant.
const value = (operand) => (typeof operand === 'number' ? [0x41, leb128(operand | 0, true)] : operand);
const operator =
  (...opcode) =>
  (...operands) => [operands.map(value), opcode];
const memory =
  (opcode) =>
  (offset, ...operands) => [operands.map(value), opcode, 0, leb128(offset)];

const code = {
  isZero: operator(0x45),
  equal: operator(0x46),
  unequal: operator(0x47),
  less: operator(0x48),
  add: operator(0x6a),
  subtract: operator(0x6b),
  multiply: operator(0x6c),
  and: operator(0x71),
  or: operator(0x72),
  xor: operator(0x73),
  left: operator(0x74),
  rightSigned: operator(0x75),
  right: operator(0x76),
  rotate: operator(0x78),
  choose: (condition, ifTrue, ifFalse) => operator(0x1b)(ifTrue, ifFalse, condition),
  // Each takes a fixed offset and an address; a store also a value.
  load: memory(0x28),
  loadSigned8: memory(0x2c),
  load8: memory(0x2d),
  loadSigned16: memory(0x2e),
  load16: memory(0x2f),
  store: memory(0x36),
  store8: memory(0x3a),
  store16: memory(0x3b),
  local: (index) => [0x20, index],
  assign: ([, index], operand) => [value(operand), 0x21, index],
  when: (condition, then, otherwise) => [
    condition,
    0x04,
    0x40,
    then,
    otherwise ? [0x05, otherwise] : [],
    END,
  ],
  forEver: (...body) => [0x03, 0x40, body, 0x0c, 0, END, 0x00],
  call: (index, ...operands) => operator(0x10, index)(...operands),
  callFromTable: (slot, ...operands) => operator(0x11, 0, 0)(...operands, slot),
  drop: operator(0x1a),
  leave: operator(0x0f),
};

function flatten(parts, bytes = []) {
  for (const part of parts) typeof part === 'number' ? bytes.push(part) : flatten(part, bytes);
  return bytes;
}

const counted = (items) => [leb128(items.length), items];
const sized = (parts) => counted(flatten(parts));
const name = (text) => counted([...Buffer.from(text)]);
const section = (id, items) => [id, sized(counted(items))];

// Every function has two parameters, one more local variable and a result. The module's functions are
// numbered: first the `imported`, then the `bodies`. Returns the bodies as functions.
// Give a table only where it is needed, as Node copies it for each module.
function compile(sharedMemory, imported, bodies, table) {
  const bytes = flatten([
    [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    section(1, [[0x60, counted([I32, I32]), counted([I32])]]),
    section(2, [
      [name('in'), name('memory'), 2, 0, 0],
      ...(table ? [[name('in'), name('table'), 1, 0x70, 0, 0]] : []),
      ...imported.map((_, index) => [name('in'), name(`${index}`), 0, 0]),
    ]),
    section(
      3,
      bodies.map(() => 0),
    ),
    section(
      7,
      bodies.map((_, index) => [name(`${index}`), 0, leb128(imported.length + index)]),
    ),
    section(
      10,
      bodies.map((body) => sized([counted([[1, I32]]), body, END])),
    ),
  ]);
  const imports = { in: { memory: sharedMemory, table, ...imported } };
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.from(bytes)), imports);
  return bodies.map((_, index) => exports[index]);
}

module.exports = { code, compile };
