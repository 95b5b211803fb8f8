"""What one receiver should measure of each satellite, if it is at the linearisation point.

Between exact evaluations, a line of sight is extrapolated by its derivatives for a tenth of the work.
Over two seconds it strays by 0.4 mm at 10 m/s and by 2 mm at 50 m/s.
"""

import math

from micrortk.gnss.geodesy import EARTH_ROTATION_RADPS, Place, difference_m, dot, moved, norm
from micrortk.gnss.signals import BEIDOU, Signal
from micrortk.gnss.table import BAND_SHIFT, HAS_CODE, HAS_PHASE, signal_name
from micrortk.numeric.columns import add_product, add_scaled, clear, column, inner, multiply
from micrortk.numeric.compiler import const
from micrortk.numeric.lengths import put_centred, subtract
from micrortk.numeric.storage import zeros
from micrortk.solve.error_models import elevation_factor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.table import ObservationTable
    from micrortk.models.orbits.state import SatelliteState
    from micrortk.solve.models import Models
    from micrortk.solve.satellites.table import Satellites

    Position = tuple[int, int, int]
    Air = tuple[float, ...] | None  # See `Troposphere.locate`.

_SPIN_PER_UM = 2.4323880e-19  # The Earth's rotation while light travels a micrometre, in radians.
_SECONDS_PER_M = 3.33564e-9  # Of light.
_GM_M3PS2 = 3.986005e14
_SCALE_HEIGHT_M = const(8400)  # Over which the troposphere's delay falls to 1/e.
_LONGEST_STEP_M = const(15)  # Of the receiver, for an extrapolation.
_MOST_CODE_STEP_M2 = 9e12  # 10 ms, more than any receiver's clock jumps: the code is false.
_FEWEST_TO_EXTRAPOLATE = const(7)  # Fewer satellites leave time, and their geometry magnifies every error.
_MOST_ORBIT_SHIFT_M = const(50)  # Between two ephemerides that are both right.


class LinesOfSight:
    """Columns by the slots of `satellites`. Call `take` with each epoch, and then `view`."""

    table: "ObservationTable"
    place: Place  # The horizon at the linearisation point, or at one of the last two seconds.

    def __init__(self, satellites: "Satellites", models: "Models", mask_sine: float, reach_ms: int) -> None:
        self.satellites, self.models = satellites, models
        self.position_um = (0, 0, 0)  # The linearisation point.
        self.now_ms = 0
        self.searched_ms = 0  # When a search for the receiver last began at the Earth's centre.
        self.slots: list[int] = []  # Of the satellites that have a code and an orbit,
        self.visible: list[int] = []  # and are above the mask.
        self.states: dict[int, SatelliteState] | None = None  # If set, gets those of exact evaluations.
        size = satellites.capacity
        self.rows = zeros("h", size)  # Of the table, or -1: the main code,
        self.lower_rows = zeros("h", size)  # and one on a band well below it.
        self.signal_sums = zeros("i", size)  # They change when the satellite's signals do.
        # The range with Earth rotation, satellite clock and troposphere, less `satellites.jump_um`.
        self.predicted_um = zeros("q", size)
        self.gradients = column(size), column(size), column(size)  # Of that, by the receiver's position.
        self.rate_mps = column(size)  # What Doppler gives at rest.
        self.sin_elevation = column(size)
        self.noise = column(size)  # The variance factor for the elevation.
        self.troposphere_m = column(size)
        self.wet_mapping = column(size)

        self._mask_sine, self._is_high = mask_sine, bytearray(size)
        self._reach_ms = reach_ms  # Of an extrapolation,
        self._life_ms = 0  # and from one exact evaluation to the next.
        self._time_ns = 0
        self._expiry_ms = zeros("i", size)
        self._code_um = zeros("q", size)
        self._turn_rates = column(size), column(size), column(size)  # Of the gradients.
        self._acceleration_mps2 = column(size)
        self._rate_excess_mps = column(size)  # Of the predicted range over Doppler's.
        satellites.on_leave.append(self.forget)

    def forget(self, slot: int) -> None:
        self._expiry_ms[slot] = self.signal_sums[slot] = 0
        self.rows[slot] = -1

    def take(self, table: "ObservationTable", now_ms: int) -> None:
        if now_ms < self.now_ms:
            self._time_ns = 0  # One of the two times is false, so nothing may be extrapolated.
        elif now_ms > self.now_ms:  # Derivatives pay only if they serve for several epochs.
            interval_ms, reach_ms = now_ms - self.now_ms, self._reach_ms
            pays = 2 * interval_ms <= reach_ms and self.satellites.count >= _FEWEST_TO_EXTRAPOLATE
            self._life_ms = reach_ms + interval_ms if pays else 0
        self.table, self.now_ms = table, now_ms
        rows, lower_rows, sums, place_of = (
            self.rows,
            self.lower_rows,
            self.signal_sums,
            self.satellites.place_of,
        )
        satellites, signals, flags = table.satellite, table.signal, table.flags
        for slot in range(len(rows)):
            rows[slot] = lower_rows[slot] = -1
            sums[slot] = 0
        for row in range(table.count):
            slot = place_of[satellites[row]] - 1
            if slot >= 0 and flags[row] & HAS_CODE:
                sums[slot] += signals[row] << (1 if flags[row] & HAS_PHASE else 0)
                main_band = satellites[row] >> 6 == BEIDOU  # B1I is band 2, and the others' is band 1.
                band = signals[row] >> BAND_SHIFT
                if rows[slot] < 0 or band == main_band != signals[rows[slot]] >> BAND_SHIFT:
                    rows[slot] = row
                if band > main_band and lower_rows[slot] < 0:
                    lower_rows[slot] = row

    def view(self, position_um: tuple[int, int, int], rough: bool) -> None:
        """Move the linearisation point. A `rough` one has no horizon yet, and so no mask and no air."""
        table, now_ms, expiry_ms, steps_um = (
            self.table,
            self.now_ms,
            self._expiry_ms,
            self.satellites.lengths_um,
        )
        step_m = difference_m(position_um, self.position_um)
        is_near = norm(step_m) < _LONGEST_STEP_M and self._time_ns
        interval_s = (table.time_ns - self._time_ns) * 1e-9
        self.position_um, self._time_ns = position_um, table.time_ns
        self.slots, exact, rows = [], [], self.rows
        for slot in range(len(rows)):
            if rows[slot] < 0:
                expiry_ms[slot] = 0
            elif is_near and now_ms <= expiry_ms[slot]:
                self.slots.append(slot)
            else:
                exact.append(slot)
        if self.slots:
            subtract(steps_um, self.slots, self._code_um, None, table.code_um, rows)
            subtract(self._code_um, self.slots, self._code_um, None, steps_um, None)
            if not self._extrapolate(interval_s, step_m):
                exact, self.slots = exact + self.slots, []
        if exact:
            self._evaluate(exact, rough)
            self.slots.sort()
        self.visible = []
        for slot in self.slots:
            if rough or self._is_high[slot]:
                self.visible.append(slot)

    def _extrapolate(self, interval_s: float, step_m: tuple[float, ...]) -> bool:
        """`satellites.lengths_um` has how much each code has fallen. False if one of them is false."""
        slots, rate_mps, lengths_um = self.slots, self.rate_mps, self.satellites.lengths_um
        elapsed_s, change_m, scratch = self.satellites.scratch
        shared_m = put_centred(change_m, slots, lengths_um) * 1e-6
        if shared_m * shared_m + inner(change_m, change_m) > _MOST_CODE_STEP_M2:
            return False
        # Steps are timed at the satellite, whose clock is the receiver's less the code.
        interval_s += shared_m * _SECONDS_PER_M
        clear(elapsed_s)
        for slot in slots:
            elapsed_s[slot] = interval_s
        add_scaled(elapsed_s, _SECONDS_PER_M, change_m)

        multiply(change_m, self._rate_excess_mps, elapsed_s)
        for axis in range(3):
            gradient, turn_rate = self.gradients[axis], self._turn_rates[axis]
            add_scaled(change_m, step_m[axis], gradient)
            add_scaled(rate_mps, step_m[axis], turn_rate)
            add_product(gradient, turn_rate, elapsed_s)
        multiply(scratch, self._acceleration_mps2, elapsed_s)
        add_scaled(rate_mps, 0.5, scratch)
        add_product(change_m, rate_mps, elapsed_s)
        add_scaled(rate_mps, 0.5, scratch)
        clear(scratch)
        add_scaled(scratch, -1e6, change_m)
        for slot in slots:
            lengths_um[slot] = round(scratch[slot])
        subtract(self.predicted_um, slots, self.predicted_um, None, lengths_um, None)
        return True

    def _evaluate(self, slots: list[int], rough: bool) -> None:
        models, table, satellites = self.models, self.table, self.satellites
        self.place = place = Place(self.position_um)
        antenna_um = self.position_um
        air = None if rough or not models.troposphere else models.troposphere.locate(table.time_ns, place)
        if models.site and not rough:
            antenna_um = moved(antenna_um, models.site.displacement_m(table.station, table.time_ns, place))
        for slot in slots:
            satellite, former = satellites.satellite[slot], satellites.ephemerides[slot]
            # A code is the receiver's clock less the satellite's, so the receiver's drops out.
            self._code_um[slot] = code_um = table.code_um[self.rows[slot]]
            sent_ns = table.time_ns - code_um * 1000 // 299792458
            clock_ns = satellites.clock_ns[slot]
            for _ in range(1 if clock_ns else 2):
                time_ns = sent_ns - clock_ns
                state = models.orbits.state(satellite, time_ns)
                satellites.clock_ns[slot] = clock_ns = state.clock_um * 1000 // 299792458 if state else 0
            self._expiry_ms[slot] = 0
            if not state:
                continue
            if state.origin is not former:
                satellites.ephemerides[slot] = state.origin
                if former:
                    self._bridge(slot, time_ns, antenna_um, air)
            self.predicted_um[slot] = (
                self._predict_um(slot, state, antenna_um, air) - satellites.jump_um[slot]
            )
            satellites.variance_m2[slot] = state.variance_m2 + satellites.doubt_m2[slot]
            self.slots.append(slot)
            if self.states is not None:
                self.states[slot] = state
            if not rough:
                self._expiry_ms[slot] = self.now_ms
                if self._life_ms:  # They expire in turn, a few at each epoch.
                    turn_ms = self.now_ms + slot * self._life_ms // satellites.capacity
                    self._expiry_ms[slot] += self._life_ms - 1 - turn_ms % self._life_ms
                    self._differentiate(slot, state)

    def _bridge(self, slot: int, time_ns: int, antenna_um: "Position", air: "Air") -> None:
        """Keep the predicted range continuous across a change of ephemeris, or it would look like a slip."""
        broadcast, satellite = self.models.broadcast, self.satellites.satellite[slot]
        state, former = broadcast.state(satellite, time_ns), broadcast.former_state(satellite, time_ns)
        if state and former:
            self.satellites.jump_um[slot] += self._predict_um(slot, state, antenna_um, air)
            self.satellites.jump_um[slot] -= self._predict_um(slot, former, antenna_um, air)
            shift_m = min(norm(difference_m(state.position_um, former.position_um)), 1e6)
            self.satellites.doubt_m2[slot] = shift_m * shift_m if shift_m > _MOST_ORBIT_SHIFT_M else 0

    def _predict_um(self, slot: int, state: "SatelliteState", antenna_um: "Position", air: "Air") -> int:
        """Also fills the slot's other columns."""
        (satellite_x, satellite_y, satellite_z), (own_x, own_y, own_z) = state.position_um, antenna_um
        dx, dy, dz = satellite_x - own_x, satellite_y - own_y, satellite_z - own_z
        # A float's square root is good to metres; its exact remainder supplies the rest.
        square = dx * dx + dy * dy + dz * dz
        rough = math.sqrt(square)
        rough_um = int(rough)
        x, y, z = dx / rough, dy / rough, dz / rough
        spin_x, spin_y = own_x * _SPIN_PER_UM, own_y * _SPIN_PER_UM
        rest_um = 0.5 * (square - rough_um * rough_um) / rough + rough * (x * spin_y - y * spin_x)

        up_x, up_y, up_z = self.place.up
        self.sin_elevation[slot] = sine = x * up_x + y * up_y + z * up_z
        self.noise[slot], self._is_high[slot] = elevation_factor(sine), sine >= self._mask_sine
        troposphere = self.models.troposphere
        delay_m, self.wet_mapping[slot] = troposphere.delay(air, sine) if troposphere and air else (0, 0)
        self.troposphere_m[slot] = delay_m
        thinning = delay_m / -_SCALE_HEIGHT_M
        xs, ys, zs = self.gradients
        xs[slot], ys[slot], zs[slot] = thinning * up_x - x, thinning * up_y - y, thinning * up_z - z

        vx, vy, vz = state.velocity_mps
        rate_mps = x * vx + y * vy + z * vz
        # A receding satellite is seen ever earlier, and so a little slower.
        slowing_mps = rate_mps * rate_mps * _SECONDS_PER_M
        self.rate_mps[slot] = rate_mps + (vx * spin_y - vy * spin_x - state.drift_mps - slowing_mps)
        self._rate_excess_mps[slot] = slowing_mps
        return rough_um - state.clock_um + int(rest_um + 1e6 * delay_m)

    def _differentiate(self, slot: int, state: "SatelliteState") -> None:
        x, y, z = self.direction(slot)
        vx, vy, vz = state.velocity_mps
        position_um = state.position_um
        px, py, pz = position_um[0] * 1e-6, position_um[1] * 1e-6, position_um[2] * 1e-6
        closeness = -1e6 / (self.predicted_um[slot] + state.clock_um)
        rate_mps = x * vx + y * vy + z * vz
        xs, ys, zs = self._turn_rates
        xs[slot], ys[slot], zs[slot] = turn = (
            (vx - rate_mps * x) * closeness,
            (vy - rate_mps * y) * closeness,
            (vz - rate_mps * z) * closeness,
        )
        # In the Earth's turning frame: gravity, the centrifugal force and Coriolis's.
        square_m2, spin = px * px + py * py + pz * pz, EARTH_ROTATION_RADPS
        gravity = _GM_M3PS2 / square_m2 / math.sqrt(square_m2)
        acceleration_mps2 = (spin * spin - gravity) * (x * px + y * py) - gravity * z * pz
        acceleration_mps2 += 2 * spin * (x * vy - y * vx)
        self._acceleration_mps2[slot] = acceleration_mps2 - dot(turn, state.velocity_mps)
        # The troposphere's delay shrinks as the satellite rises.
        self._rate_excess_mps[slot] += (
            self.troposphere_m[slot] * self.wet_mapping[slot] * dot(turn, self.place.up)
        )

    def direction(self, slot: int) -> tuple[float, float, float]:
        """The unit vector to the satellite."""
        (xs, ys, zs), (x, y, z) = self.gradients, self.place.up
        thinning = self.troposphere_m[slot] / -_SCALE_HEIGHT_M
        return thinning * x - xs[slot], thinning * y - ys[slot], thinning * z - zs[slot]

    def signal(self, row: int) -> Signal:
        table = self.table
        return Signal(table.satellite[row], signal_name(table.signal[row]), table.carrier_hz[row])

    def antenna_um(self, slot: int, row: int) -> int:
        """With `models.site`: what the antenna's phase centre adds to the range of the signal in that row."""
        assert self.models.site
        azimuth_rad, elevation_rad = self.place.azimuth_elevation(self.direction(slot))
        return round(
            1e6 * self.models.site.antenna_m(self.table.station, self.signal(row), azimuth_rad, elevation_rad)
        )
