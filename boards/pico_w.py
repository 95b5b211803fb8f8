"""Raspberry Pi Pico W. Its LED hangs on the Wi-Fi chip, and so has a name and no number."""

ARCHITECTURE = "armv6m"
RECEIVER_UART = 0
OUTPUT_UART = 1

# settings.ini goes before these. Pins are GPIO numbers, TX and then RX.
DEFAULTS = {"profile": "pico-w", "receiver_pins": (0, 1), "output_pins": (4, 5), "led_pin": "LED"}
