"""Where the sensors answer on I2C, and the ids that they give."""

BNO055_ADDRESSES = (0x28, 0x29)
MPU_ADDRESSES = (0x68, 0x69)
BNO08X_ADDRESSES = (0x4A, 0x4B)
# A BNO08x comes last, because reading an idle one can hold the bus up.
ADDRESSES = BNO055_ADDRESSES + MPU_ADDRESSES + BNO08X_ADDRESSES

BNO055_ID = 0xA0  # in register 0x00
# In register 0x75. The driver's table of part numbers has the same order.
MPU_IDS = (0x71, 0x73, 0x70, 0x68, 0x74, 0x75, 0x78, 0x98, 0x12, 0xAF, 0xAE, 0xA6, 0x11)
