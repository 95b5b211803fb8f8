"""ESP32-C3. The console takes one of its two UARTs, so output goes there, and corrections come by Wi-Fi."""

ARCHITECTURE = "rv32imc"
RECEIVER_UART = 1
OUTPUT_UART = None

# settings.ini goes before these. Pins are GPIO numbers, TX and then RX.
DEFAULTS = {
    "profile": "esp32",
    "receiver_pins": (4, 5),
    "led_pin": 3,
    "output_port": "usb",
    "base_input": "none",
}
