"""What a user may choose. The defaults are meant to serve every receiver and place."""

MODES = ("single", "kinematic", "static", "dgps", "fixed", "moving-base", "ppp-static", "ppp-kinematic")


class Profile:
    """The capacities of a machine, and the time that it can spare. These are a Pico's."""

    satellites = 16
    bands = 2
    satellites_per_s = 130  # Of rover and moving base together: a high rate leaves slots unused.
    ephemerides: int | None = 36  # Satellites, with one each. None: all are kept.
    ambiguities = 24  # In the float filter; further signals join a fix by rounding.
    searched = 24  # Signals in one integer search.
    block_floats = 0  # Room for equations that wait, if more than the search needs.
    rounds = 3  # Of leaving outliers out of a fit.
    attempts = 3  # Subsets that one integer search may try,
    search_steps = 1500  # and the steps that each may take.
    joining_ms = 200  # Between two satellites that join.
    extrapolation_ms = 2000  # Between exact evaluations of a range.
    code_model_ms = 10000  # Between evaluations of the ionosphere's model.
    atmosphere_gap_ms = 2000  # Between updates of a float filter that estimates the atmosphere.
    # Slices of slow work: in a second of GNSS time; used up by a rover epoch with all slots in use; done
    # before each answer. One takes a Pico 5 ms.
    slices_per_s = 170
    slices_per_epoch = 20
    prompt_slices = 0

    def __init__(self, **numbers: int | None) -> None:
        for name, number in numbers.items():
            setattr(self, name, number)


_LARGE = Profile(
    satellites=24, satellites_per_s=170, bands=3, ephemerides=56, ambiguities=36, searched=24, rounds=6,
    slices_per_s=250, slices_per_epoch=30,
)  # fmt: skip
PROFILES = {
    "pico": Profile(),
    "pico-w": Profile(  # Wi-Fi takes 28 KB of its heap, so it collects garbage twice as often.
        satellites=12, satellites_per_s=62, ephemerides=24, ambiguities=16, searched=16, slices_per_s=130,
        atmosphere_gap_ms=6000,
    ),
    "esp32": Profile(
        satellites=12, ephemerides=24, ambiguities=18, searched=18, slices_per_s=200, slices_per_epoch=17
    ),
    "large": _LARGE,
    "large-ulab": _LARGE,
    "host": Profile(
        satellites=64, bands=3, ephemerides=None, ambiguities=48, searched=36, block_floats=40000, rounds=12,
        attempts=7, search_steps=6000, joining_ms=0, extrapolation_ms=0, code_model_ms=0, atmosphere_gap_ms=0,
        satellites_per_s=100000, prompt_slices=1000000,
    ),
}  # fmt: skip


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
    base_position_um: tuple[int, int, int] | None = None  # Overrides the one that the base states.
    rover_position_um: tuple[int, int, int] | None = None  # For the mode "fixed".
    baseline_length_m: float | None = None  # For the mode "moving-base".
    glonass_bias_m: float | None = None  # Rover minus base phase bias for each channel number.
    diagnostics = False  # Fill in Solution.sky.

    def __init__(self, **choices: object) -> None:
        words = {
            "mode": MODES,
            "profile": tuple(PROFILES),
            "resolution": ("hold", "continuous", "single-epoch", "off"),
            "ionosphere": ("broadcast", "free", "off"),
            "troposphere": ("saastamoinen", "hopfield", "off"),
            "corrections": ("none", "sbas", "ssr", "ssr-mass-centre"),
        }
        for name, value in choices.items():
            if name[0] == "_" or not hasattr(Config, name):
                raise ValueError("no setting named " + name)
            if name in words and value not in words[name]:
                raise ValueError("%s must be one of: %s" % (name, ", ".join(words[name])))
            setattr(self, name, value)
        if not self.systems or any(letter not in "GRECJS" for letter in self.systems):
            raise ValueError("systems must be letters out of GRECJS")
        if self.bands not in (1, 2, 3):
            raise ValueError("bands must be 1, 2 or 3")
        if not 0 <= self.elevation_mask_deg < 90:
            raise ValueError("elevation_mask_deg must be from 0 to 90")
        if self.mode == "fixed" and self.rover_position_um is None:
            raise ValueError("the mode fixed needs the rover's position")

    def capacities(self) -> Profile:
        return PROFILES[self.profile]
