"""The core's records, written as receivers and RINEX files hold them."""
