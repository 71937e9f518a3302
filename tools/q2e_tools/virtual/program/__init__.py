"""The user's own program on a virtual board, with stand-ins for MicroPython's modules."""
