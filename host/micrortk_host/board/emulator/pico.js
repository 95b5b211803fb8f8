// Boots an RP2040 in rp2040js and plays bytes into it. Started by __init__.py in a folder that holds
// the settings, the boot ROM and the flash. Reports what happens as one line of JSON at a time.
// With a receiver, each line waits for an answer: what that receiver sends until the next.
const fs = require('fs');
const { Caster } = require('./caster.js');
const { Core } = require('./core');
const { TimedUart } = require('./uart.js');

const settings = JSON.parse(fs.readFileSync('settings.json'));
const { Simulator, USBCDC, ConsoleLogger, LogLevel } = require(settings.rp2040js);

const FLASH_BASE = 0x10000000;
const WATCHDOG_BASE = 0x40058000;
const REGULATOR_BASE = 0x40064000;
const LONGEST_STEP_NANOS = 1e6;
const REPORT_NANOS = settings.report_s * 1e9;
const RETRY_NANOS = 500e6;
const [RAW_REPL, FRIENDLY_REPL, INTERRUPT, END] = [1, 2, 3, 4];

const { rp2040: chip, clock } = new Simulator();
const core = new Core(chip);
chip.logger = new ConsoleLogger(LogLevel.Error, false);
// A soft reset reads the FIFO of the second core, which is not modelled. That warning bypasses the logger.
const warn = console.warn;
console.warn = (text) => text.includes('invalid SIO address') || warn(text);
chip.loadBootrom(new Uint32Array(Uint8Array.from(fs.readFileSync('bootrom')).buffer));
chip.flash.set(fs.readFileSync('flash'));

// Events are [nanos, what, port, value]. Ports 0 and 1 are the UARTs.
let events = [];
const note = (what, port, value) => events.push([clock.nanos, what, port, value]);
const uarts = chip.uart.map(
  (uart, port) => new TimedUart(chip, uart, clock, onUartByte.bind(null, port), () => note('burst', port)),
);
const caster = new Caster(chip);
const usb = new USBCDC(chip.usbCtrl);
const keys = []; // For the USB console, with `typed` of them gone.
let typed = 0;
const type = (bytes) => bytes.forEach((byte) => keys.push(byte));

let stage = 'booting';
let readyNanos = null;
let deadline = settings.boot_s * 1e9;
let tail = '';

function play() {
  readyNanos = clock.nanos;
  deadline = clock.nanos + settings.duration_s * 1e9;
  note('ready');
  uarts.forEach((uart, port) => transmit(uart, settings.uarts[port]));
  deliver(settings.usb, type);
  deliver(settings.caster, (bytes) => caster.broadcast(bytes));
}

function transmit(uart, bursts) {
  for (const [time, data, baud] of bursts)
    uart.play(readyNanos + time * 1e9, Buffer.from(data, 'base64'), baud);
}

function deliver(bursts, take) {
  for (const [time, data] of bursts)
    clock.createAlarm(() => take(Buffer.from(data, 'base64'))).schedule(time * 1e9);
}

// What main.py prints before USB is up is lost, so it is interrupted and started again by a soft reset.
// The raw REPL answers a script with "OK", its output, END, its traceback if any, and END.
function onConsoleByte(byte) {
  tail = (tail + String.fromCharCode(byte)).slice(-200);
  if (stage === 'booting' && tail.endsWith('CTRL-B to exit\r\n>')) {
    stage = 'sent';
    type(settings.script === null ? [FRIENDLY_REPL, END] : [...Buffer.from(settings.script), END]);
  } else if (stage === 'sent' && tail.endsWith(settings.script === null ? 'soft reboot\r\n' : 'OK')) {
    stage = 'running';
    if (!settings.ready) play();
  } else if (stage === 'failing') {
    if (byte === END) stage = 'ended';
    else note('traceback', null, byte);
  } else if (stage === 'running') {
    if (byte === END && settings.script !== null) stage = 'failing';
    else note('byte', 'usb', byte);
    if (readyNanos === null && tail.endsWith(settings.ready)) play();
    if (tail.endsWith('for more information.\r\n>>> ')) stage = 'ended'; // main.py is over.
    if (settings.until && tail.endsWith(settings.until)) stage = 'stopped';
  }
}

function onUartByte(port, byte, baud) {
  if (stage !== 'running') return;
  note('byte', port, byte);
  if (port === 0 && settings.receiver) note('heard', port, [byte, baud]);
}

// MicroPython ignores an interrupt while it compiles main.py, so this repeats until the prompt comes.
function interrupt() {
  if (stage !== 'booting') return;
  type([13, INTERRUPT, INTERRUPT, RAW_REPL]);
  clock.createAlarm(interrupt).schedule(RETRY_NANOS);
}

usb.onDeviceConnected = interrupt;
usb.onSerialData = (data) => data.forEach(onConsoleByte);

function report() {
  // Written synchronously, since this program never returns to Node's event loop.
  const line = Buffer.from(JSON.stringify(events) + '\n');
  for (let done = 0; done < line.length;) {
    try {
      done += fs.writeSync(1, line, done);
    } catch (error) {
      if (error.code !== 'EAGAIN') throw error;
    }
  }
  events = [];
}

function readAnswer() {
  const piece = Buffer.alloc(65536);
  let line = '';
  while (!line.endsWith('\n')) {
    const count = fs.readSync(0, piece);
    if (!count) process.exit(1);
    line += piece.toString('latin1', 0, count);
  }
  return JSON.parse(line);
}

// Runs or sleeps up to the next alarm.
function step() {
  const nanos = clock.nextAlarm ? Math.min(clock.nanosToNextAlarm, LONGEST_STEP_NANOS) : LONGEST_STEP_NANOS;
  const cycleNanos = 1e9 / chip.clkSys;
  clock.tick(chip.core.waiting ? nanos : core.run((nanos / cycleNanos + 1) | 0) * cycleNanos);
}

// The chip cannot be restarted, and the expired timer would fire for ever without time passing.
chip.peripherals[WATCHDOG_BASE >>> 12].onWatchdogTrigger = () => {
  note('restart');
  finish();
};

// A Cortex-M0+ faults on a misaligned access, which rp2040js would carry out.
for (const [name, size] of Object.entries({ readUint16: 2, readUint32: 4, writeUint16: 2, writeUint32: 4 })) {
  const access = chip.core[name].bind(chip.core);
  chip.core[name] = (address, value) => {
    if (address % size === 0) return access(address, value);
    note('fault', null, `a misaligned access at 0x${(address >>> 0).toString(16)}`);
    finish();
  };
}

// The core's voltage regulator, as after a reset: 1.10 V, and in regulation.
const regulator = chip.peripherals[REGULATOR_BASE >>> 12];
let regulation = 0x10b1;
regulator.readUint32 = (offset) => (offset ? 0 : regulation);
regulator.writeUint32 = (offset, value) => offset || (regulation = value);

function finish() {
  note('end', null, {
    ended: stage === 'ended',
    lost_bytes: uarts.map((uart) => uart.lostBytes),
    cpu_mhz: chip.clkSys / 1e6,
    core_mv: Math.max(800, 550 + 50 * ((regulation >> 4) & 15)),
  });
  report();
  process.exit(0);
}

chip.core.PC = FLASH_BASE;
for (let reportAt = 0; stage !== 'ended' && stage !== 'stopped' && clock.nanos < deadline;) {
  while (typed < keys.length && !usb.txFIFO.full) usb.sendSerialByte(keys[typed++]);
  step();
  if (clock.nanos > reportAt) {
    reportAt = clock.nanos + REPORT_NANOS;
    note('tick');
    report();
    if (settings.receiver) transmit(uarts[0], readAnswer());
  }
}
finish();
