"""What a user may choose. The defaults are meant to serve every receiver and place."""

MODES = ("single", "kinematic", "static", "dgps", "fixed", "moving-base", "ppp-static", "ppp-kinematic")


class Profile:
    """The capacities of a machine, and the time that it can spare for the slow path."""

    def __init__(
        self,
        satellites: int,
        bands: int,
        ambiguities: int,
        slices: tuple[int, int] | None,
        arrays: bool = False,
    ) -> None:
        self.satellites = satellites
        self.bands = bands
        self.ambiguities = ambiguities  # In the float filter; further signals join a fix by rounding.
        # Slices of slow work in a second of GNSS time, and how many of them each rover epoch uses up.
        # None: the slow path finishes before each answer, and all ephemerides are kept.
        self.slices = slices
        # Use ulab or numpy where present. It changes the pace, so a replay must know what the board had.
        self.arrays = arrays


PROFILES = {
    "pico": Profile(12, 2, 20, (90, 13)),
    "esp32": Profile(12, 2, 16, (160, 13)),
    "large": Profile(20, 3, 30, (400, 24)),
    # ulab needs kilobytes in one piece, which a small heap soon lacks.
    "large-ulab": Profile(20, 3, 30, (400, 24), arrays=True),
    "host": Profile(64, 3, 48, None, arrays=True),
}

_CHOICES = {
    "mode": MODES,
    "profile": tuple(PROFILES),
    "resolution": ("hold", "continuous", "single-epoch", "off"),
    "ionosphere": ("broadcast", "free", "off"),
    "troposphere": ("saastamoinen", "hopfield", "off"),
    "corrections": ("none", "sbas", "ssr", "ssr-mass-centre"),
}


class Config:
    """Keyword arguments override the attributes below; a wrong name or value is a ValueError."""

    mode = "kinematic"
    profile = "host"
    systems = "GRECJ"
    bands = 3  # At most this many for each satellite; the profile may allow fewer.
    elevation_mask_deg = 10.0
    resolution = "hold"
    velocity_model = False  # Kinematic: tie one float position to the next by a constant velocity.
    smoothing = False  # Without a base: filter the code position with Doppler or phase.
    max_age_s = 60.0
    ionosphere = "broadcast"  # "free": the ionosphere-free combination.
    troposphere = "saastamoinen"
    corrections = "none"
    base_position_um: tuple[int, int, int] | None = None  # Goes before the base's own word.
    rover_position_um: tuple[int, int, int] | None = None  # For the mode "fixed".
    baseline_length_m: float | None = None  # For the mode "moving-base".
    glonass_bias_m: float | None = None  # Rover minus base phase bias for each channel number.
    diagnostics = False  # Fill in Solution.sky.

    def __init__(self, **choices: object) -> None:
        for name, value in choices.items():
            if name[0] == "_" or not hasattr(Config, name):
                raise ValueError("no setting named " + name)
            if name in _CHOICES and value not in _CHOICES[name]:
                raise ValueError("%s must be one of: %s" % (name, ", ".join(_CHOICES[name])))
            setattr(self, name, value)
        if not self.systems or any(letter not in "GRECJS" for letter in self.systems):
            raise ValueError("systems must be letters out of GRECJS")
        if self.bands not in (1, 2, 3):
            raise ValueError("bands must be 1, 2 or 3")
        if not 0 <= self.elevation_mask_deg < 90:
            raise ValueError("elevation_mask_deg must be from 0 to 90")
        if self.mode == "fixed" and self.rover_position_um is None:
            raise ValueError("the mode fixed needs the rover's position")
