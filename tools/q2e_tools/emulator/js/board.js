// A Pico: rp2040js's chip, the parts that it lacks, and what outlives a reset.
const { RP2040 } = require('rp2040js');
const { Flash } = require('./flash');
const { I2cBus } = require('./i2c');
const { Uart } = require('./uart');
const { UsbHost } = require('./usb');

const FLASH_START = 0x10000000;
const WATCHDOG = 0x40058; // rp2040js keys its peripherals by address >> 12
const WATCHDOG_BY_TIMER = 1;

class Board {
  constructor({ bootrom, flash, wiring }) {
    this.bootrom = new Uint32Array(bootrom);
    this.wiring = wiring;
    this.bootNs = 0; // each boot has a clock of its own, which starts at this time
    this.asleepNs = 0;
    this.resets = [];
    this.boot(Buffer.from(flash, 'base64'));
  }

  get nowNs() {
    return this.bootNs + this.mcu.clock.nanos;
  }

  boot(flash) {
    const mcu = (this.mcu = new RP2040());
    const quiet = () => {};
    // rp2040js only logs SEV. The SDK's sleep relies on it to set the event register.
    const info = (_, text) => text === 'SEV' && (mcu.core.eventRegistered = true);
    mcu.logger = { debug: quiet, info, warn: quiet, error: quiet };
    mcu.loadBootrom(this.bootrom);
    mcu.flash.set(flash);
    mcu.core.PC = FLASH_START;
    mcu.onBreak = () => (this.halt = 'crash');
    const watchdog = mcu.peripherals[WATCHDOG];
    watchdog.onWatchdogTrigger = () => {
      this.halt = watchdog.reason === WATCHDOG_BY_TIMER ? 'watchdog' : 'software';
      watchdog.alarm.enable = false;
    };
    const nowUs = () => this.nowNs / 1000;
    this.halt = null;
    this.flash = new Flash(mcu);
    this.uart = new Uart(mcu, nowUs);
    this.usb = new UsbHost(mcu);
    this.i2c = new I2cBus(mcu, this.wiring, nowUs);
  }

  reset(cause) {
    const { mcu, uart, usb, i2c } = this;
    this.resets.push([this.nowNs / 1000, cause]);
    this.bootNs = this.nowNs;
    this.boot(mcu.flash);
    this.uart.sent = uart.sent;
    this.usb.received = usb.received;
    this.i2c.transfers = i2c.transfers;
    if (cause !== 'power') {
      this.mcu.sram.set(mcu.sram);
      const { reason, scratchData } = mcu.peripherals[WATCHDOG];
      Object.assign(this.mcu.peripherals[WATCHDOG], { reason, scratchData });
    }
  }

  run(order) {
    if (order.powerCycle) this.reset('power');
    this.uart.send(Buffer.from(order.uart, 'hex'));
    this.usb.send(Buffer.from(order.usb, 'hex'));
    for (;;) {
      this.usb.mode = order.usbHost;
      this.i2c.setWires(order);
      this.execute(Math.ceil(order.untilUs * 1000 - this.bootNs));
      if (!this.halt || this.halt === 'crash') break;
      this.reset(this.halt);
    }
    return {
      nowUs: this.nowNs / 1000,
      asleepUs: this.asleepNs / 1000,
      crashedAt: this.halt === 'crash' ? this.mcu.core.PC : null,
      resets: this.resets.splice(0),
      baud: this.uart.baud,
      uart: this.uart.sent.splice(0),
      usb: Buffer.from(this.usb.received.splice(0)).toString('hex'),
      usbOpen: this.usb.open,
      transfers: this.i2c.transfers.splice(0),
      stuckClocks: this.i2c.stuckClocks,
    };
  }

  execute(endNs) {
    const { mcu } = this;
    const { core, clock } = mcu;
    while (clock.nanos < endNs && !this.halt) {
      if (core.waiting) {
        const sleepNs = Math.min(clock.nextAlarm?.nanos ?? endNs, endNs) - clock.nanos;
        this.asleepNs += sleepNs;
        clock.tick(sleepNs);
      } else {
        clock.tick((core.executeInstruction() * 1e9) / mcu.clkSys);
      }
    }
  }
}

module.exports = { Board };
