"""ESP32-S3. Development boards have no plain LED; wire one to the pin below."""

ARCHITECTURE = "xtensawin"
RECEIVER_UART = 1
OUTPUT_UART = 2

# settings.ini goes before these. Pins are GPIO numbers, TX and then RX.
DEFAULTS = {"profile": "large", "receiver_pins": (17, 18), "output_pins": (4, 5), "led_pin": 2}
