"""What each board's own definition says, kept apart from boards/*.toml so that it can check them.

From mpconfigboard.h and pins.csv in MicroPython 1.29, and pins.c in CircuitPython 10. `pins` maps
each name that the interpreter knows to the chip's pin; on an STM32 the buses have fixed pins.
"""


def _numbered(numbers, prefix=None):
    pins = {n: n for n in numbers}
    pins.update({prefix + str(n): n for n in numbers if prefix})
    return pins


def _stm32(**names):
    pins = {port + str(n): port + str(n) for port in "ABC" for n in range(16)}
    pins.update(names)
    return pins


_ESP32_PINS = [n for n in range(40) if n not in (20, 24, 28, 29, 30, 31)]

MICROPYTHON = {
    "pico": {
        "id": "RPI_PICO",
        "machine": "Raspberry Pi Pico with RP2040",
        "platform": "rp2",
        "pins": _numbered(range(30)),  # older releases lack the GP names
        "longest_watchdog_ms": 8388,
    },
    "pico2": {
        "id": "RPI_PICO2-RISCV",
        "machine": "Raspberry Pi Pico2 with RP2350-RISCV",
        "platform": "rp2",
        "pins": _numbered(range(30), "GP"),
        "longest_watchdog_ms": 16777,
    },
    "esp32": {
        "id": "ESP32_GENERIC-SPIRAM",
        "machine": "Generic ESP32 module with SPIRAM with ESP32",
        "platform": "esp32",
        "pins": _numbered(_ESP32_PINS),
        "taken": (1, 3, 6, 7, 8, 9, 10, 11, 16, 17),  # the console, flash and PSRAM
        "buses": (2, 3),
        "console_uart": 0,
    },
    "esp32-s3": {
        "id": "ESP32_GENERIC_S3",
        "machine": "Generic ESP32S3 module with ESP32-S3",
        "platform": "esp32",
        "pins": _numbered([n for n in range(49) if not 22 <= n <= 25]),
        "taken": (19, 20, 43, 44) + tuple(range(26, 38)),  # USB, the console, flash and PSRAM
        "buses": (2, 3),
        "console_uart": 0,
    },
    "esp32-c3": {
        "id": "ESP32_GENERIC_C3",
        "machine": "ESP32C3 module with ESP32-C3",
        "platform": "esp32",
        "pins": _numbered(range(22)),
        "taken": tuple(range(11, 22)),  # flash, USB and the console
        "buses": (1, 2),
        "console_uart": 0,
    },
    "pyboard": {
        "id": "PYBV11",
        "machine": "PYBv1.1 with STM32F405RG",
        "platform": "pyboard",
        "pins": _stm32(
            X1="A0",
            X2="A1",
            X3="A2",
            X4="A3",
            X9="B6",
            X10="B7",
            Y1="C6",
            Y2="C7",
            Y9="B10",
            Y10="B11",
        ),
        "i2c": {1: ("B7", "B6"), 2: ("B11", "B10")},
        "uart": {
            1: ("B6", "B7"),
            2: ("A2", "A3"),
            3: ("B10", "B11"),
            4: ("A0", "A1"),
            6: ("C6", "C7"),
        },
        "clusters": 180,  # 112 KiB formatted gives 190, and the factory's files take 10
        "longest_watchdog_ms": 32767,
    },
    "blackpill-f411": {
        "id": "WEACT_F411_BLACKPILL",
        "machine": "WEACT_F411_BLACKPILL with STM32F411CE",
        "platform": "pyboard",
        "pins": _stm32(),
        "i2c": {1: ("B7", "B6"), 2: ("B9", "B10"), 3: ("B8", "A8")},
        "uart": {1: ("A9", "A10"), 2: ("A2", "A3")},
        "console_uart": 1,
        "clusters": 84,  # 64 KiB formatted gives 94
        "longest_watchdog_ms": 32767,
    },
    "feather-f405": {
        "id": "ADAFRUIT_F405_EXPRESS",
        "machine": "Adafruit Feather STM32F405 with STM32F405RG",
        "platform": "pyboard",
        "pins": _stm32(SCL="B6", SDA="B7", TX="B10", RX="B11", D5="C7", D6="C6"),
        "i2c": {1: ("B7", "B6"), 2: ("B11", "B10")},
        "uart": {3: ("B10", "B11"), 6: ("C6", "C7")},
        "longest_watchdog_ms": 32767,
    },
}

CIRCUITPYTHON = {
    "pico": {
        "id": "raspberry_pi_pico",
        "machine": "Raspberry Pi Pico with rp2040",
        "platform": "RP2040",
        "pins": {"GP%d" % n: n for n in range(29)},
    },
    "feather-rp2040": {
        "id": "adafruit_feather_rp2040",
        "machine": "Adafruit Feather RP2040 with rp2040",
        "platform": "RP2040",
        "pins": {"SDA": 2, "SCL": 3, "TX": 0, "RX": 1},
    },
    "qtpy-esp32s3": {
        "id": "adafruit_qtpy_esp32s3_nopsram",
        "machine": "Adafruit QT Py ESP32-S3 no psram with ESP32S3",
        "platform": "Espressif",
        "pins": {"SDA": 7, "SCL": 6, "SDA1": 41, "SCL1": 40, "TX": 5, "RX": 16},
    },
    "feather-f405": {
        "id": "feather_stm32f405_express",
        "machine": "Adafruit Feather STM32F405 Express with STM32F405RG",
        "platform": None,  # this port defines no sys.platform
        "pins": {"SDA": "B7", "SCL": "B6", "TX": "B10", "RX": "B11"},
        "i2c": {1: ("B7", "B6"), 2: ("B11", "B10")},
        "uart": {1: ("B6", "B7"), 3: ("B10", "B11")},
    },
}


def rp2_i2c(sda, scl):
    """The bus on these pins, or None: the RP2040 datasheet's GPIO function table."""
    if sda % 2 == 0 and scl % 2 == 1 and sda & 2 == scl & 2:
        return sda >> 1 & 1
    return None


def rp2_uart(tx, rx):
    if tx % 4 == 0 and rx % 4 == 1 and (tx + 4) & 8 == (rx + 4) & 8:
        return (tx + 4) >> 3 & 1
    return None
