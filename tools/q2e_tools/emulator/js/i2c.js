// The wires to the sensor. The chips themselves are Python objects, asked through the link.
const { GPIOPinState } = require('rp2040js');
const link = require('./link');

const RESETS = 0x4000c;
const RESET_I2C0 = 1 << 3;
const IC_RAW_INTR_STAT = 0x34;
const IC_CLR_INTR = 0x40;
const IC_ENABLE = 0x6c;
const GPIO_IN = 0x04;
const TX_EMPTY = 1 << 4;
const FUNCTION_I2C = 3;
const BITS_PER_BYTE = 9; // with the acknowledge

class I2cBus {
  transfers = []; // [start in µs, end in µs, address, bytes written, bytes read]
  plugged = false;
  stuckClocks = 0; // a chip holds SDA low until SCL has been clocked this often
  written = [];
  transfer = null;
  banged = null; // the bits of an address that software is clocking out

  constructor(mcu, { sda, scl, interrupt }, nowUs) {
    this.mcu = mcu;
    this.nowUs = nowUs;
    this.sda = mcu.gpio[sda];
    this.scl = mcu.gpio[scl];
    this.wiredBlock = mcu.i2c[(sda >> 1) & 1];
    mcu.i2c.forEach((block, index) => this.serve(block, RESET_I2C0 << index));
    for (const pin of mcu.gpio) pin.addListener(() => this.settle(pin));
    if (interrupt !== null) this.wireInterrupt(mcu.gpio[interrupt]);
  }

  // The chip is asked for the level of its INT pin only when software reads the pins.
  wireInterrupt(pin) {
    const { sio } = this.mcu;
    const read = sio.readUint32.bind(sio);
    sio.readUint32 = (offset) => {
      if (offset === GPIO_IN && this.plugged) {
        pin.setInputValue(!link.ask({ call: 'interrupt', nowUs: Math.floor(this.nowUs()) }));
      }
      return read(offset);
    };
  }

  setWires({ plugged, stuckClocks }) {
    this.plugged = plugged;
    this.stuckClocks = stuckClocks;
    this.mcu.gpio.forEach((pin) => this.settle(pin));
  }

  reaches(block) {
    const routed = [this.sda, this.scl].every((pin) => pin.functionSelect === FUNCTION_I2C);
    return this.plugged && routed && block === this.wiredBlock;
  }

  select(address) {
    return link.ask({ call: 'select', address, nowUs: Math.floor(this.nowUs()) });
  }

  // A chip gets a write whole, so its NACK shows at the last byte.
  flush() {
    const data = this.written.splice(0);
    return !data.length || link.ask({ call: 'write', data });
  }

  serve(block, resetBit) {
    let next = null;
    const alarm = this.mcu.clock.createAlarm(() => next());
    const after = (bits, step, heldUs = 0) => {
      next = step;
      const bitNs = ((block.sclHighPeriod + block.sclLowPeriod) * 1e9) / this.mcu.clkSys;
      alarm.schedule(bits * bitNs + heldUs * 1000);
    };
    block.onStart = () => {
      if (this.stuckClocks && this.reaches(block)) return; // it waits for a free bus
      this.transfer ??= [this.nowUs(), 0, block.targetAddress, 0, 0];
      after(1, () => block.completeStart());
    };
    block.onConnect = (address) =>
      after(BITS_PER_BYTE, () =>
        block.completeConnect(this.flush() && this.reaches(block) && this.select(address)),
      );
    block.onWriteByte = (byte) =>
      after(BITS_PER_BYTE, () => {
        if (!this.reaches(block)) return block.completeWrite(false);
        this.written.push(byte);
        this.transfer[3]++;
        block.completeWrite(!block.stop || this.flush());
      });
    block.onReadByte = () => {
      const isFirst = !this.transfer[4]++ && this.reaches(block);
      const read = () => (this.reaches(block) ? link.ask({ call: 'read' }) : 0xff);
      const heldUs = isFirst ? link.ask({ call: 'hold' }) : 0;
      after(BITS_PER_BYTE, () => block.completeRead(read()), heldUs);
    };
    block.onStop = () =>
      after(1, () => {
        this.written = [];
        this.transfer[1] = this.nowUs();
        this.transfers.push(this.transfer);
        this.transfer = null;
        block.completeStop();
      });

    // The SDK looks for a NACK once TX_EMPTY is up, so that must wait for the end of the byte.
    const read = block.readUint32.bind(block);
    block.readUint32 = (offset) => {
      if (offset !== IC_RAW_INTR_STAT) return read(offset);
      return (read(offset) & ~TX_EMPTY) | (block.txFIFO.empty && !block.busy ? TX_EMPTY : 0);
    };

    // rp2040js ignores RESETS. That is how `deinit` frees a block, and `init` revives a hung one.
    const resets = this.mcu.peripherals[RESETS];
    const write = resets.writeUint32.bind(resets);
    resets.writeUint32 = (offset, value) => {
      write(offset, value);
      if (!(resets.reset & resetBit)) return;
      alarm.cancel();
      block.writeUint32(IC_ENABLE, 0);
      block.completeStop();
      block.readUint32(IC_CLR_INTR);
    };
  }

  // The pull-ups are on the sensor's board, and go when it does.
  level(pin) {
    if (pin.outputEnable) return pin.outputValue;
    if (!this.plugged || (pin !== this.sda && pin !== this.scl)) {
      return pin.value === GPIOPinState.InputPullUp;
    }
    return pin === this.scl || !(this.stuckClocks || this.acknowledging);
  }

  settle(pin) {
    const level = this.level(pin);
    if (level === pin.rawInputValue) return;
    pin.setInputValue(level);
    if (pin === this.sda && this.scl.rawInputValue) this.banged = level ? null : [];
    else if (pin === this.scl && this.plugged) this.clocked(level);
  }

  // Software drives the pins to free the bus, and for `scan()` and empty writes.
  clocked(high) {
    if (high) return void this.banged?.push(Number(this.sda.rawInputValue));
    if (this.stuckClocks) this.stuckClocks--;
    const addressed = this.banged?.length === 8;
    this.acknowledging = addressed && this.select(parseInt(this.banged.join(''), 2) >> 1);
    if (addressed) this.banged = null;
    this.settle(this.sda);
  }
}

module.exports = { I2cBus };
