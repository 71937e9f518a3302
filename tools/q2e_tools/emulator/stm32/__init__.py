"""The parts of an STM32F405 that MicroPython uses, after ST's reference manual RM0090."""
