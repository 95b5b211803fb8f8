"""ESP32. The pins keep clear of the flash, the PSRAM and the console on UART 0."""

ARCHITECTURE = "xtensawin"
RECEIVER_UART = 1
OUTPUT_UART = 2

# settings.ini goes before these. Pins are GPIO numbers, TX and then RX.
DEFAULTS = {"profile": "esp32", "receiver_pins": (25, 26), "output_pins": (32, 33), "led_pin": 2}
