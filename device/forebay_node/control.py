"""The control law: from a schedule and the measured stores to a power and its split.

docs/spec/closed-loop.md explains it. All arithmetic stays within 31 bits for powers under 1 W.
"""

from forebay_wire import layout
from forebay_wire.commands import MODE_FEEDBACK, MODE_PLAN, MODE_SAFE
from forebay_wire.scales import FULL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from forebay_node.schedule import Schedule

# How far the stores may be from the plan, of FULL.
_EXACT = 100  # the battery, before the planned power is trimmed
_BATTERY_OFF = 500
_SC_OFF = 4000
_NOISE = 75  # the plan may rest on the reserve, where a reading falls either side

# Time off the plan counts as doubt. Time on it takes doubt away, 16 times more slowly.
_DOUBT_LIMIT_S = 7200
_MOST_DOUBT_S = 21600

_SPELL_S = 14400  # how long a surprise in the weather is remembered
_SEASON_S = 1382400  # likewise a bias of the guide: 16 days
_LEARNED = 4000  # the part of that bias to act on, of FULL
_SPILL_S = 7200
_NEARLY_FULL = 9700
_MOST_SHORT = 1000  # a gauge may read this low when the battery takes no more
_SHORT_S = 60  # in the sun near the top, for each sixteenth of a step that this is believed
_SAFE_DAYS = 14  # of the floor, kept back when there is no schedule to go by

# The places in `memory`. Energies are in sixteenths of a step of FULL.
_DOUBT_S = 0
_EXPECTED = 1  # the content that was expected by now; 0 if none was
_SPELL = 2  # the harvest beyond the guide's, over the last hours
_EXCESS = 3  # the same over the last weeks
_USUAL = 4  # the guide's harvest over those weeks
_SHORT = 5  # how far below FULL the gauge seems to stop


def _scale(value: int, times: int, over: int) -> int:
    """value * times // over, to 14 bits, with no large product on the way."""
    if value < 0:
        return -_scale(-value, times, over)
    shift = 0
    while value > 0x7FFF:
        value >>= 1
        shift += 1
    while times > 0x7FFF:
        times >>= 1
        shift += 1
    value *= times
    while shift and value < 0x20000000:
        value <<= 1
        shift -= 1
    while shift and over > 0x7FFF:
        over >>= 1
        shift -= 1
    return value // over << shift


def _curve(guide: bytes, first: int, place: int) -> int:
    """The power, in the schedule's units, at `place` between the reserve (0) and FULL."""
    knots = layout.KNOTS
    knot = 0
    while knot < 6 and place > knots[knot + 1]:
        knot += 1
    left = layout.expand(guide[first + knot - 1]) if knot else 0
    rise = layout.expand(guide[first + knot]) - left
    return left + _scale(rise, place - knots[knot], knots[knot + 1] - knots[knot])


class Controller:
    """`decide` sets `power_nw` (above the floor), the two shares, the radio `level` and `mode`.

    `memory` is a list of small ints, worth keeping through a deep sleep but safe to lose.
    """

    def __init__(self, config: dict) -> None:
        self._max_nw = config.get("max_nw", 0)
        self._floor_nw = config.get("floor_nw", 0)
        self._levels_nw = config.get("levels_nw", ())
        self._sc_mj = config.get("sc_mj", 0)
        self._store_mj = max(self._sc_mj + config.get("battery_mj", 0), 1)
        self._sc_part = _scale(self._sc_mj, FULL, self._store_mj)
        self._reserve = config.get("reserve", 0) * (FULL - self._sc_part) // FULL
        self.memory = [0] * 6
        self.power_nw = self.battery_share = self.charge_share = 0
        self.level = -1
        self.mode = MODE_SAFE

    def decide(
        self,
        schedule: "Schedule | None",
        step_s: int,
        sc: int,
        battery: int,
        may_charge: bool = True,
    ) -> None:
        """Plan the next `step_s`. Contents are 0 to FULL, or -1 where there is no reading.

        `may_charge` is whether the battery is inside its charging window.
        """
        step_s = max(step_s, 1)
        # The larger store must be measured, or there is nothing to steer by.
        blind = (sc if self._sc_part * 2 > FULL else battery) < 0
        stored = (max(sc, 0) * self._sc_part + max(battery, 0) * (FULL - self._sc_part)) // FULL
        self.battery_share = self.charge_share = 0
        if schedule is None:
            self.mode = MODE_SAFE
            self.memory[_EXPECTED] = 0
            self._set_power(0 if blind else self._safe_nw(stored, step_s), 0)
        elif blind or schedule.open_loop:
            self._follow(schedule, FULL)
        else:
            self._steer(schedule, step_s, sc if self._sc_mj else -1, battery, stored)
        if not may_charge:
            self.charge_share = 0

    def _steer(self, schedule: "Schedule", step_s: int, sc: int, battery: int, stored: int) -> None:
        guide = schedule.guide
        reserve = min(guide[layout.RESERVE] * (FULL // layout.FRACTION_ONE), FULL - 1)
        spare = stored - reserve
        top = self._top(step_s, sc, stored)
        self._observe(stored, top)
        trim = self._plan_trim(schedule, step_s, sc, battery)
        if trim:
            self._follow(schedule, trim)
            if schedule.flags & layout.PACKETS and schedule.left_s == schedule.row[layout.DURATION]:
                spare = FULL  # this epoch's packet is about to arrive
            spare += _NOISE
        else:
            self.mode = MODE_FEEDBACK
            power_nw = self._guided_nw(schedule, sc, spare, top - reserve) if spare > 0 else 0
            self._set_power(power_nw, schedule.thrifty_level)
        # One step may count on the harvest for up to half the reserve; the next one finds out.
        self.power_nw = (
            self._within(self.power_nw, step_s, spare + reserve // 2) if spare > 0 else 0
        )
        self._expect(schedule, step_s, stored)

    def _top(self, step_s: int, sc: int, stored: int) -> int:
        """The content at which the stores are full, which a low gauge puts short of FULL."""
        short = self.memory[_SHORT]
        if sc > _NEARLY_FULL and stored > FULL - _MOST_SHORT:
            short += step_s // _SHORT_S
        self.memory[_SHORT] = short = min(short, (FULL - stored) * 16)
        return FULL - short // 16

    def _observe(self, stored: int, top: int) -> None:
        """Whatever the stores hold beyond what was expected is harvest beyond the guide's."""
        memory = self.memory
        surprise = stored * 16 - memory[_EXPECTED] if memory[_EXPECTED] else 0
        memory[_SPELL] += surprise
        if stored + FULL - top > _NEARLY_FULL:  # spill would look like dull weather
            memory[_SPELL] = max(memory[_SPELL], 0)
            surprise = max(surprise, 0)
        memory[_EXCESS] += surprise

    def _expect(self, schedule: "Schedule", step_s: int, stored: int) -> None:
        memory = self.memory
        harvest_nw = layout.expand(schedule.guide[layout.HARVEST]) * schedule.unit_nw
        harvest = self._content16(harvest_nw, step_s)
        load = self._content16(schedule.floor_nw + self.power_nw, step_s)
        memory[_EXPECTED] = max(stored * 16 + harvest - load, 1)
        memory[_SPELL] -= _scale(memory[_SPELL], step_s, max(step_s, _SPELL_S))
        memory[_EXCESS] -= _scale(memory[_EXCESS], step_s, _SEASON_S)
        memory[_USUAL] += harvest - _scale(memory[_USUAL], step_s, _SEASON_S)

    def _plan_trim(self, schedule: "Schedule", step_s: int, sc: int, battery: int) -> int:
        """While the forecast holds, the part of the planned power to use (of FULL). Else 0."""
        row = schedule.row
        length_s = row[layout.DURATION]
        gone_s = length_s - schedule.left_s
        if gone_s and schedule.flags & layout.PACKETS:
            # A packet makes the stores jump, so they can be compared only just before one.
            return FULL if self.mode != MODE_FEEDBACK else 0
        off = sc_off = 0
        if battery >= 0 and self._sc_part < FULL:
            change = _scale(row[layout.BATTERY_CHANGE] * 10, gone_s, length_s)
            off = battery - schedule.battery_before * 10 - change
        if sc >= 0:
            # It can reach its end early and spill, so anywhere between the two ends will do.
            before, after = schedule.sc_before * 200, row[layout.SC] * 200
            sc_off = sc - min(max(sc, min(before, after)), max(before, after))
            off = (sc_off * self._sc_part + off * (FULL - self._sc_part)) // FULL
        memory = self.memory
        # A supercapacitor that one step can fill or empty says nothing about the plan.
        telling = self._content16(row[layout.POWER] * schedule.unit_nw, step_s) < self._sc_part * 16
        if abs(off) > _BATTERY_OFF or (telling and abs(sc_off) > _SC_OFF):
            memory[_DOUBT_S] = min(memory[_DOUBT_S] + step_s, _MOST_DOUBT_S)
            return 0
        memory[_DOUBT_S] = max(memory[_DOUBT_S] - (step_s + 15) // 16, 0)
        if memory[_DOUBT_S] > _DOUBT_LIMIT_S:
            return 0
        return FULL + 4 * (off - min(max(off, -_EXACT), _EXACT))

    def _follow(self, schedule: "Schedule", trim: int) -> None:
        row = schedule.row
        self.mode = MODE_PLAN
        self.battery_share = row[layout.BATTERY_SHARE]
        self.charge_share = row[layout.CHARGE_SHARE]
        power_nw = row[layout.POWER] * schedule.unit_nw
        self._set_power(power_nw + _scale(trim - FULL, power_nw, FULL), row[layout.LEVEL] - 1)

    def _guided_nw(self, schedule: "Schedule", sc: int, spare: int, room: int) -> int:
        guide, memory = schedule.guide, self.memory
        # A bright spell tends to go on, so count on some more of it; and likewise a dull one.
        hoped = spare + memory[_SPELL] // 16 * guide[layout.LOOKAHEAD] // layout.LOOKAHEAD_ONE
        place = min(max(hoped, spare // 2), room) * FULL // room
        low = _curve(guide, layout.LOW, place)
        high = _curve(guide, layout.HIGH, place)
        if sc < 0:
            power = min(max(layout.expand(guide[layout.HARVEST]), low), high)
        else:
            # The supercapacitor fills only when the harvest exceeds the load, so it tells.
            knee = min(guide[layout.KNEE] * (FULL // layout.FRACTION_ONE), _NEARLY_FULL - 1)
            width = _NEARLY_FULL - knee
            power = low + _scale(high - low, min(max(sc - knee, 0), width), width)
        # Weeks of more or less than the guide expects scale it. A storeful is the prior.
        usual = memory[_USUAL] + FULL * 16
        bias = _scale(min(max(memory[_EXCESS], -usual), 2 * usual), _LEARNED, usual)
        power_nw = power * schedule.unit_nw
        power_nw += _scale(bias, power_nw, FULL)
        # What the stores will have no room for is better spent than spilled.
        return power_nw + _scale(min(max(hoped - room, 0), room), self._store_mj, _SPILL_S // 100)

    def _safe_nw(self, stored: int, step_s: int) -> int:
        """With no forecast: nothing at the reserve, rising to a day's worth of the store."""
        floor = self._content16(min(self._floor_nw, self._store_mj * 2), 86400) // 16 * _SAFE_DAYS
        reserve = max(min(max(floor, FULL // 5), FULL * 4 // 5), self._reserve)
        spare = stored - reserve
        if spare <= 0:
            return 0
        place = spare * FULL // (FULL - reserve)
        power_nw = _scale(self._store_mj, place * place // FULL * 125 // 108, 1000)
        return self._within(power_nw, step_s, spare)

    def _content16(self, power_nw: int, step_s: int) -> int:
        """The content that a power moves in a step, in sixteenths of a step of FULL."""
        return _scale(power_nw, step_s * 4, self._store_mj * 25)

    def _within(self, power_nw: int, step_s: int, spare: int) -> int:
        """Cut a power so that even a step with no harvest uses no more than `spare`."""
        used = self._content16(power_nw, step_s)
        return _scale(power_nw, max(spare, 0) * 16, used + 1) if used >= spare * 16 else power_nw

    def _set_power(self, power_nw: int, level: int) -> None:
        self.power_nw = power_nw = min(power_nw, self._max_nw or power_nw)
        # A level is left for a higher one only when the duty limit would stop it.
        last = len(self._levels_nw) - 1
        level = min(max(level, 0), last)
        while level < last and self._levels_nw[level] < power_nw:
            level += 1
        self.level = level
