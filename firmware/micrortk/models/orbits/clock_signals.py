"""The two signals of each system whose ionosphere-free combination defines a precise clock (IGS)."""

# By system: GPS, GLONASS, Galileo, BeiDou, QZSS, SBAS.
CLOCK_SIGNALS = (("1W", "2W"), ("1P", "2P"), ("1C", "5Q"), ("2I", "6I"), ("1C", "2L"), ("1C", "5I"))
