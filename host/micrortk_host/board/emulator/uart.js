// Gives an rp2040js UART the timing and the interrupts of the PL011 (RP2040 datasheet, section 4.2).
// As it comes, it sends in no time, holds the transmit interrupt on for ever, which hangs
// machine.UART, and interrupts on every received byte.
const FIFO_SIZE = 32;
const FIFO_LEVELS = [4, 8, 16, 24, 28];
const [FLAG_REGISTER, LEVEL_REGISTER] = [0x18, 0x34];
const [BUSY, TX_FULL, TX_EMPTY] = [1 << 3, 1 << 5, 1 << 7];
const [RX_INTERRUPT, TX_INTERRUPT, TIMEOUT_INTERRUPT] = [1 << 4, 1 << 5, 1 << 6];
const FALLBACK_BAUD = 115200; // While the board has set none.
const BAUD_TOLERANCE = 0.03;
const NOISE_MASK = 0xf8; // What a wrong baud rate leaves of a byte here; no frame starts so.

class TimedUart {
  // onByte is given each byte and the baud rate, as its start bit leaves.
  constructor(chip, uart, clock, onByte, onBurstEnd) {
    Object.assign(this, { uart, clock, onByte, onBurstEnd });
    this.levels = 0b010010;
    this.sending = []; // The first is in the shift register, the rest are in the FIFO.
    this.lostBytes = 0;
    this.bursts = []; // The first is arriving, with `arrived` of its bytes in.
    this.arrived = 0;
    this.arrival = clock.createAlarm(() => this.arrive());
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
    uart.writeUint32 = (offset, value) =>
      offset === LEVEL_REGISTER ? (this.levels = value) : write(offset, value);
  }

  get baud() {
    return this.uart.baudDivider ? this.uart.baudRate : FALLBACK_BAUD;
  }

  get byteNanos() {
    return 1e10 / this.baud; // Ten bits.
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
    this.onByte(this.sending[0], this.baud);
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

  // A burst that is due early waits its turn. Without a baud rate, it comes at the UART's own.
  play(nanos, bytes, baud) {
    if (this.bursts.push({ nanos, bytes, baud }) === 1) this.awaitByte();
  }

  awaitByte() {
    const { nanos, baud } = this.bursts[0];
    this.arrival.schedule(Math.max(0, nanos - this.clock.nanos) + (baud ? 1e10 / baud : this.byteNanos));
  }

  arrive() {
    const { bytes, baud } = this.bursts[0];
    const inTune = !baud || Math.abs(this.baud / baud - 1) < BAUD_TOLERANCE;
    if (this.arrived < bytes.length) this.receive(bytes[this.arrived++] & (inTune ? 0xff : NOISE_MASK));
    if (this.arrived === bytes.length) {
      this.onBurstEnd();
      this.bursts.shift();
      this.arrived = 0;
    }
    if (this.bursts.length) this.awaitByte();
  }
}

module.exports = { TimedUart };
