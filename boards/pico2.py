"""Raspberry Pi Pico 2 and Pico 2 W, with the Arm firmware."""

ARCHITECTURE = "armv7emsp"
RECEIVER_UART = 0
OUTPUT_UART = 1

# settings.ini goes before these. Pins are GPIO numbers, TX and then RX.
DEFAULTS = {"profile": "large", "receiver_pins": (0, 1), "output_pins": (4, 5), "led_pin": "LED"}
