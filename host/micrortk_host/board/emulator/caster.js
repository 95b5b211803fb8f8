// An NTRIP caster behind three registers at an address that the RP2040 leaves free, for wifi_stand_in.py.
// Like lwIP on a Pico W, it holds what has arrived outside MicroPython's heap.
const BASE = 0x40068000;
const [WAITING, ADDRESS, LENGTH] = [0, 4, 8];
const ACCEPTED = 'HTTP/1.1 200 OK\r\nNtrip-Version: Ntrip/2.0\r\nTransfer-Encoding: chunked\r\n\r\n';

class Caster {
  constructor(chip) {
    this.chip = chip;
    this.unread = [];
    this.asked = false;
    this.address = 0;
    this.copied = 0;
    chip.peripherals[BASE >>> 12] = this;
  }

  broadcast(bytes) {
    if (!bytes.length) return;
    this.unread.push(...Buffer.from(`${bytes.length.toString(16)}\r\n`), ...bytes, ...Buffer.from('\r\n'));
  }

  readUint32(offset) {
    if (offset === LENGTH) return this.copied;
    return this.asked ? this.unread.length : 0;
  }

  // Writing WAITING is a request; writing LENGTH copies at most so many bytes to ADDRESS.
  writeUint32Atomic(offset, value) {
    if (offset === WAITING) {
      // The first connection gets the stream from its start, as the PC does that it is compared with.
      this.unread = [...Buffer.from(ACCEPTED), ...(this.asked ? [] : this.unread)];
      this.asked = true;
    } else if (offset === ADDRESS) this.address = value;
    else {
      const bytes = this.unread.splice(0, this.asked ? value : 0);
      bytes.forEach((byte, index) => this.chip.writeUint8(this.address + index, byte));
      this.copied = bytes.length;
    }
  }
}

module.exports = { Caster };
