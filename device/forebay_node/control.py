"""The control law: from a schedule and the measured stores to a power and its split."""

from forebay_wire import layout
from forebay_wire.commands import MODE_FEEDBACK, MODE_PLAN, MODE_SAFE
from forebay_wire.units import FULL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from forebay_node.schedule import Schedule


class Controller:
    def __init__(self, config: dict) -> None:
        self._max_nw = config.get("max_nw", 0)
        self._reserve = config.get("reserve", 0)
        self._battery_mj = config.get("battery_mj", 0)
        self.power_nw = self.battery_share = self.charge_share = 0
        self.level = -1
        self.mode = MODE_SAFE

    def decide(self, schedule: "Schedule | None", step_s: int, sc: int, battery: int) -> None:
        self.battery_share = self.charge_share = 0
        if schedule is None:
            self.mode = MODE_SAFE
            self.power_nw = self._battery_mj * max(battery - FULL // 2, 0) // 864
            return
        row = schedule.row
        self.level = row[layout.LEVEL] - 1
        off = battery - row[layout.BATTERY] * 10
        if (
            schedule.open_loop
            or battery < 0
            or (not schedule.flags & layout.TYPICAL and abs(off) < 800)
        ):
            self.mode = MODE_PLAN
            power = row[layout.POWER]
            self.battery_share = row[layout.BATTERY_SHARE]
            self.charge_share = row[layout.CHARGE_SHARE]
        else:
            self.mode = MODE_FEEDBACK
            power = row[layout.LOW] + (row[layout.HIGH] - row[layout.LOW]) * sc // FULL
            power += row[layout.GAIN] * off // FULL
            if battery < row[layout.RESERVE] * 10:
                power = 0
        self.power_nw = max(power, 0) * schedule.unit_nw
        if self._max_nw:
            self.power_nw = min(self.power_nw, self._max_nw)
