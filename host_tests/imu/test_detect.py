"""What `detect`, `probe` and `stranger` make of chips that are not q2e's sensors."""

import re

import pytest

import q2e_imu
from q2e_tools.virtual.bus import BusioFace, VirtualBus
from q2e_tools.virtual.clock import VirtualClock


class Registers:
    """Any chip with a register pointer."""

    def __init__(self, address, values):
        self.address, self.values, self.pointer, self.written = address, values, 0, []

    def select(self, address, now_us):
        return address == self.address

    def write(self, data):
        self.written.append(data)
        self.pointer = data[0]

    def read(self, count):
        return bytes(self.values.get(self.pointer + n, 0) for n in range(count))


@pytest.mark.parametrize("face", [lambda bus: bus, BusioFace], ids=["machine", "busio"])
@pytest.mark.parametrize(
    ("address", "values", "words"),
    [
        (0x68, {0x75: 0x47}, "0x68 has unknown id 0x47"),
        (0x69, {0x00: 0xEA}, "0x69 is an ICM-20948 (id 0xea): it needs its own driver"),
        (0x6A, {0x0F: 0x6C}, "0x6a is an LSM6DS (id 0x6c): it needs its own driver"),
        (0x28, {}, "0x28 has unknown id 0x00: if it is a BNO08x, its BOOT pin is low"),
        (0x4B, {}, "0x4b gives no id: if it is an idle BNO08x"),
    ],
)
def test_an_unknown_chip_is_named_by_address_and_id(address, values, words, face):
    bus = face(VirtualBus(VirtualClock(), Registers(address, values)))
    assert words in q2e_imu.stranger(bus, address)
    with pytest.raises(OSError, match=re.escape(words)):
        q2e_imu.detect(bus, timeout_ms=0)


def test_neither_a_known_sensor_nor_an_empty_address_is_a_stranger():
    chips = Registers(0x28, {0x00: 0xA0}), Registers(0x68, {0x75: 0x71, 0x00: 0xEA})
    bus = VirtualBus(VirtualClock(), *chips)
    assert not any(q2e_imu.stranger(bus, address) for address in q2e_imu.ADDRESSES)


@pytest.mark.parametrize("reads_as", ["00000000", "ffffffff", "19001900", "14010000", "17800301"])
def test_another_chip_at_a_bno08x_address_is_never_written_to(reads_as):
    chip = Registers(0x4A, dict(enumerate(bytes.fromhex(reads_as))))
    bus = VirtualBus(VirtualClock(), chip)
    with pytest.raises(OSError, match="0x4a gives no id"):
        q2e_imu.detect(bus, timeout_ms=0)
    assert q2e_imu.probe(bus, (0x4B, 0x4A), named=True) == 0x4A
    assert chip.written == []


def test_a_port_whose_combined_transfer_can_hang_gets_a_write_and_a_read(monkeypatch):
    monkeypatch.setattr("q2e_imu.busio_bus._CAN_RESTART", False)
    monkeypatch.delattr(BusioFace, "writeto_then_readfrom")
    bus = BusioFace(VirtualBus(VirtualClock(), Registers(0x69, {0x75: 0x71})))
    assert q2e_imu.probe(bus) == 0x69
