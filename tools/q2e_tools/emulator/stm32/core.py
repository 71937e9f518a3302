"""The processor: unicorn's Cortex-M4, run in short slices with interrupts taken between them."""

import struct
from typing import NamedTuple

from unicorn import UC_ARCH_ARM, UC_MODE_THUMB
from unicorn import arm_const as arm
from unicorn.unicorn_py3.unicorn import Uc, UcContext, UcError

from q2e_tools.emulator.board import EmulatorError
from q2e_tools.emulator.stm32.clock import CORE_HZ, Clock
from q2e_tools.emulator.stm32.nvic import PENDSV, Nvic

FLASH_ADDRESS = 0x0800_0000

_MEMORIES = {
    FLASH_ADDRESS: 1 << 20,
    0x1000_0000: 64 << 10,  # core-coupled RAM, where MicroPython caches a flash sector
    0x1FFF_0000: 32 << 10,  # ST's boot loader and the chip's serial number, here all zeros
    0x2000_0000: 128 << 10,
}
_INSTRUCTION_S = 1.5 / CORE_HZ  # an estimate: unicorn counts instructions, not cycles
_SLICE = 1000  # instructions
_MASKED_SLICE = 7  # to notice soon when a waiting interrupt is let in
_CUT_SLICE = 100  # charged for a slice that ended early, since unicorn does not say how early
_HANDLER_RETURN = 0x1FFF_0000  # no code is here, so arriving means that a handler has returned
_FRAME = struct.Struct("<I20xI4x")  # r0 and pc, in the frame that an exception pushes
_WFI = b"\x30\xbf"
_THREAD_PRIORITY = 256


class _Interrupted(NamedTuple):
    by: int
    context: UcContext
    pc: int
    priority: int
    frame_address: int


class Core:
    def __init__(self, flash: bytes) -> None:
        self.memory = self._uc = Uc(UC_ARCH_ARM, UC_MODE_THUMB)
        self._uc.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        for address, size in _MEMORIES.items():
            self._uc.mem_map(address, size)
        self._uc.mem_write(FLASH_ADDRESS, flash)
        self._firmware = flash
        self._fresh = self._uc.context_save()
        self.reset()

    def reset(self) -> None:
        self._uc.context_restore(self._fresh)
        self._uc.reg_write(arm.UC_ARM_REG_SP, self._vector(0))
        self._pc = self._vector(1)
        self._priority = _THREAD_PRIORITY
        self._interrupted: list[_Interrupted] = []
        self._asleep = False

    def step(self, clock: Clock, nvic: Nvic) -> bool:
        """Run one slice, or return False if the processor sleeps until the next alarm."""
        count = self._take_interrupt(nvic) if nvic.pending else _SLICE
        if self._asleep:
            return False
        count = min(count, int((clock.next_alarm_s - clock.now_s) / _INSTRUCTION_S) + 1)
        try:
            self._uc.emu_start(self._pc | 1, _HANDLER_RETURN, count=max(count, 1))
        except UcError as error:
            pc = self._uc.reg_read(arm.UC_ARM_REG_PC)
            raise EmulatorError(f"the processor crashed at {pc:#010x}: {error}") from None
        pc = self._pc = self._uc.reg_read(arm.UC_ARM_REG_PC)
        if pc == _HANDLER_RETURN:
            self._leave_handler(nvic)
            count = min(count, _CUT_SLICE)
        elif self._firmware[pc - FLASH_ADDRESS - 2 : pc - FLASH_ADDRESS] == _WFI:
            self._asleep = True
            count = min(count, _CUT_SLICE)
        clock.advance_to(clock.now_s + count * _INSTRUCTION_S)
        return True

    def _take_interrupt(self, nvic: Nvic) -> int:
        """Enter a handler if one is due. Returns how many instructions to run next."""
        exception = nvic.most_urgent()
        if exception is None:
            return _SLICE
        priority = nvic.priority(exception)
        base_priority = self._uc.reg_read(arm.UC_ARM_REG_BASEPRI) or _THREAD_PRIORITY
        if priority >= min(self._priority, base_priority):
            return _SLICE
        self._asleep = False
        if self._uc.reg_read(arm.UC_ARM_REG_PRIMASK):
            return _MASKED_SLICE
        nvic.pending.remove(exception)
        frame_address = (self._uc.reg_read(arm.UC_ARM_REG_SP) - _FRAME.size) & ~7
        self._interrupted.append(
            _Interrupted(
                exception, self._uc.context_save(), self._pc, self._priority, frame_address
            )
        )
        if exception == PENDSV:
            self._uc.mem_write(frame_address, bytes(_FRAME.size))
        self._uc.reg_write(arm.UC_ARM_REG_SP, frame_address)
        self._uc.reg_write(arm.UC_ARM_REG_LR, _HANDLER_RETURN | 1)
        self._pc, self._priority = self._vector(exception), priority
        return _SLICE

    def _leave_handler(self, nvic: Nvic) -> None:
        exception, context, self._pc, self._priority, frame_address = self._interrupted.pop()
        self._uc.context_restore(context)
        if exception in nvic.lines:
            nvic.pend(exception)
        if exception == PENDSV:  # on a second Ctrl-C its handler rewrites the frame, to jump away
            r0, pc = _FRAME.unpack(self._uc.mem_read(frame_address, _FRAME.size))
            if pc:
                self._uc.reg_write(arm.UC_ARM_REG_R0, r0)
                self._pc = pc

    def _vector(self, number: int) -> int:
        return int.from_bytes(self._firmware[4 * number : 4 * number + 4], "little")
