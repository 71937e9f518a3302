# Replaces q2e_firmware/collector.py on a small board, whose merged modules gain nothing from that.
import gc


def collect() -> None:
    """Garbage is kept out of the last 3 KiB, or what survives of it would leave no large block."""
    gc.collect()
    gc.threshold(max(gc.mem_free() - 3072, 2048))  # type: ignore[attr-defined]
