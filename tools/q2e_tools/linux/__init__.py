"""The firmware on a Linux computer, such as a Raspberry Pi, with the sensor on its own pins."""
