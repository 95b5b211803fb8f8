// Gives an rp2040js UART the timing and the interrupts of the PL011 (RP2040 datasheet, section 4.2).
// As it comes, it sends in no time, holds the transmit interrupt on for ever, which hangs
// machine.UART, and interrupts on every received byte.
const FIFO_SIZE = 32;
const FIFO_LEVELS = [4, 8, 16, 24, 28];
const [FLAG_REGISTER, LEVEL_REGISTER] = [0x18, 0x34];
const [BUSY, TX_FULL, TX_EMPTY] = [1 << 3, 1 << 5, 1 << 7];
const [RX_INTERRUPT, TX_INTERRUPT, TIMEOUT_INTERRUPT] = [1 << 4, 1 << 5, 1 << 6];
const FALLBACK_BAUD = 115200; // While the board has set none.

class TimedUart {
  // onByte is called as each byte's start bit leaves.
  constructor(chip, uart, clock, onByte) {
    Object.assign(this, { uart, clock, onByte });
    this.levels = 0b010010;
    this.sending = []; // The first is in the shift register, the rest are in the FIFO.
    this.lostBytes = 0;
    this.sent = clock.createAlarm(() => this.finishByte());
    this.silence = clock.createAlarm(() => uart.rxFIFO.empty || this.raise(TIMEOUT_INTERRUPT));

    uart.checkInterrupts = () => {
      if (uart.rxFIFO.itemCount < FIFO_LEVELS[(this.levels >> 3) & 7]) uart.interruptStatus &= ~RX_INTERRUPT;
      if (uart.rxFIFO.empty) uart.interruptStatus &= ~TIMEOUT_INTERRUPT;
      chip.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));
    };
    uart.onByte = (byte) => this.queueByte(byte);
    const [read, write] = [uart.readUint32.bind(uart), uart.writeUint32.bind(uart)];
    uart.readUint32 = (offset) => {
      if (offset === FLAG_REGISTER) return (read(offset) & ~TX_EMPTY) | this.transmitFlags();
      return offset === LEVEL_REGISTER ? this.levels : read(offset);
    };
    uart.writeUint32 = (offset, value) => (offset === LEVEL_REGISTER ? (this.levels = value) : write(offset, value));
  }

  get byteNanos() {
    return 1e10 / (this.uart.baudDivider ? this.uart.baudRate : FALLBACK_BAUD); // Ten bits.
  }

  raise(interrupt) {
    this.uart.interruptStatus |= interrupt;
    this.uart.checkInterrupts();
  }

  transmitFlags() {
    const count = this.sending.length;
    return (count ? BUSY : 0) | (count > FIFO_SIZE ? TX_FULL : 0) | (count < 2 ? TX_EMPTY : 0);
  }

  queueByte(byte) {
    if (this.sending.length <= FIFO_SIZE && this.sending.push(byte) === 1) this.startByte();
  }

  startByte() {
    this.onByte(this.sending[0]);
    this.sent.schedule(this.byteNanos);
  }

  finishByte() {
    this.sending.shift();
    if (this.sending.length) this.startByte();
    if (this.sending.length - 1 === FIFO_LEVELS[this.levels & 7]) this.raise(TX_INTERRUPT);
  }

  receive(byte) {
    if (this.uart.rxFIFO.full) this.lostBytes++;
    else this.uart.rxFIFO.push(byte);
    this.silence.schedule(3.2 * this.byteNanos);
    this.raise(RX_INTERRUPT);
  }

  // Plays [nanos, bytes] bursts in order at the UART's own baud rate; one that is due early waits its turn.
  play(bursts, onBurstEnd) {
    let [burst, next] = [0, 0];
    const arrival = this.clock.createAlarm(() => {
      const bytes = bursts[burst][1];
      if (next < bytes.length) this.receive(bytes[next++]);
      if (next === bytes.length) {
        onBurstEnd();
        [burst, next] = [burst + 1, 0];
      }
      scheduleByte();
    });
    const scheduleByte = () => {
      if (burst === bursts.length) return;
      arrival.schedule(Math.max(0, bursts[burst][0] - this.clock.nanos) + this.byteNanos);
    };
    scheduleByte();
  }
}

module.exports = { TimedUart };
