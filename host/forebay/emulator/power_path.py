"""The storage unit as it is built: switches that stay where they are put, and hardware's limits.

Nothing here keeps node.toml's cut-offs. That is the driver's job, and how far it fails is noted.
"""

from math import inf

from forebay.emulator.stores import Stores, leak_rate, time_to_move
from forebay.emulator.voltages import (
    battery_fraction_at,
    battery_v,
    least_open_v,
    series_current_a,
    supercap_j,
    supercap_v,
)
from forebay.node.spec import NodeSpec

# Below the end of its curve a cell has little left. Within this fraction of its capacity, its
# volts fall to where its protection opens, and by a tenth at least.
_DREGS = 0.02
_LEAST_FALL = 0.1
_CHARGER_TOLERANCE = 0.01  # one that a driver should stop ends this far above the curve's top
_UNCLAMPED = 2.0  # a supercapacitor with no limit breaks down at about this many times max_v
# While the higher store feeds the load and their volts are this near, they are compared so often.
_NEAR_V, _COMPARE_S = 0.3, 60
_INSTANT_S = 1e-3  # a pulse of unknown power takes this long, and meets no resistance


class PowerPath(Stores):
    """`source` and `charge` are True for the battery, False for the supercapacitor, None undriven.

    Without a switch the supercapacitor comes first, and the battery takes over at its cut-offs.
    """

    def __init__(self, node: NodeSpec) -> None:
        super().__init__(node)
        sc, battery, board = node.supercap, node.battery, node.board
        self._higher_feeds = board.rest_source == "higher"
        self._restart_above_v = board.on_v - board.off_v
        both = bool(sc.capacity_j and battery.capacity_j)
        self._source_switch = both and board.source_pin is not None
        self._charge_switch = both and board.charge_pin is not None
        self._charger_switch = not both and board.charge_pin is not None
        self._harvest_switch = board.harvest_enable_pin is not None
        self.source: bool | None = None
        self.charge: bool | None = None
        self.harvest: bool | None = None

        self._sc_bottom_j = supercap_j(sc, 0.0)
        driven = board.charge_pin is not None or self._harvest_switch
        self._sc_top_j = supercap_j(
            sc, board.sc_limit_v or sc.max_v * (_UNCLAMPED if driven else 1)
        )
        self._battery_bottom_j = -_DREGS * battery.capacity_j
        top_v = battery.curve[-1][1] * (1 + _CHARGER_TOLERANCE)
        top = battery_fraction_at(battery, top_v) if driven else 1.0
        self._battery_top_j = battery.capacity_j * top
        # A full store leaks as node.toml states. The leak goes on below the cut-off.
        self._sc_rate = leak_rate(sc.leak_per_day) * (1 - (sc.min_v / sc.max_v) ** 2)
        self._battery_rate = leak_rate(battery.leak_per_day) / (1 + _DREGS)
        self._sc_least_v = board.off_v
        self._fall = max(1 - board.battery_protection_v / battery.curve[0][1], _LEAST_FALL)
        self._battery_least_v = max(board.off_v, (1 - self._fall) * battery.curve[0][1])
        self._battery_floor_j = self._battery_content_j(self._battery_least_v)
        self._resistance = 1.0  # 0 during a pulse of unknown power
        self._battery_load_w = self._sc_overdrawn_j = self._battery_overdrawn_j = 0.0
        # The furthest that load or harvest has taken a store beyond a cut-off. Leakage is not
        # counted: no switch can stop it.
        self.sc_under_j = self.sc_over_j = self.battery_under_j = self.battery_over_j = 0.0
        self.sc_lowest_j = self.sc_j

    @property
    def _charger_w(self) -> float:
        """With the battery as the only store, a charge switch can only stop its charger."""
        return 0.0 if self._charger_switch and self.charge is False else self._charge_limit_w

    def cell_v(self, fraction: float) -> float:
        """Volts at the cell's terminals, under the latest load, for a `battery_fraction`."""
        battery = self._battery
        open_v = battery_v(battery, max(fraction, 0.0))
        if fraction < 0:
            open_v *= 1 + self._fall * max(fraction / _DREGS, -1.0)
        ohm = battery.esr_ohm
        return open_v + ohm * series_current_a(-self._battery_load_w, open_v, ohm)

    def supplies(self, starting: bool) -> bool:
        """Whether the board has its least volts with no load, or when `starting` those to start."""
        margin_v = self._restart_above_v if starting else 0.0
        sc = self._sc_capacity_j and self.sc_j >= supercap_j(self._sc, self._sc_least_v + margin_v)
        battery = self._battery.capacity_j and (
            self.battery_j - self._locked_j
            >= self._battery_content_j(self._battery_least_v + margin_v)
        )
        if self._source_switch and not self._higher_feeds:
            battery = False
        elif not self._source_switch and self._battery.capacity_j:
            sc = sc and self.sc_j > 0
        return bool(sc or battery or self.backup_left_j)

    def deposit(self, packet_j: float, epoch_s: float) -> None:
        kept_j = charge_j = 0.0
        efficiency = self._battery.efficiency
        if self.harvest is not False or not self._harvest_switch:
            if not (self._charge_switch and self.charge):
                kept_j = min(packet_j, max(self._sc_top_j - self.sc_j, 0.0))
            if self.charge or not self._charge_switch:
                room_j = max(self._battery_top_j - self.battery_j, 0.0)
                most_j = room_j / efficiency if efficiency else inf
                charge_j = min(packet_j - kept_j, self._charger_w * epoch_s, most_j)
        self.sc_j += kept_j
        self.battery_j += efficiency * charge_j
        self.charge_j += charge_j
        self.battery_loss_j += (1 - efficiency) * charge_j
        self.spill_j += packet_j - kept_j - charge_j
        self._watch(0.0, 0.0)

    def pulse(self, energy_j: float, peak_w: float) -> float:
        """Draw at once, with the sag of `peak_w`. Returns what it gave before the supply failed."""
        self._resistance = float(peak_w > 0)
        power_w = peak_w or energy_j / _INSTANT_S
        before = self._sc_terminal_w, self._battery_load_w
        left_s = self.run(energy_j / power_w, 0.0, power_w) if energy_j else 0.0
        self._resistance, (self._sc_terminal_w, self._battery_load_w) = 1.0, before
        return max(energy_j - left_s * power_w, 0.0) if left_s else energy_j

    def _run_to_event(self, limit_s: float, harvest_w: float, load_w: float) -> float:
        sc, battery, sc_j, battery_j = self._sc, self._battery, self.sc_j, self.battery_j
        open_v, ohm = supercap_v(sc, sc_j), sc.esr_ohm * self._resistance
        sc_leak_w = self._sc_rate * (sc_j - self._sc_bottom_j)
        if self._sc_capacity_j:
            sc_leak_w += sc.leak_a * open_v
        battery_leak_w = self._battery_rate * (battery_j - self._battery_bottom_j)
        if battery.leak_a:
            battery_leak_w += self._battery_drain_w()

        # Where the switches send the harvest, and which store they give the load.
        taken_w = 0.0 if self._harvest_switch and self.harvest is False else harvest_w
        charge_w = taken_w if self._charge_switch and self.charge else 0.0
        terminal_w = taken_w - charge_w
        floor_j = self._locked_j + self._battery_floor_for(load_w)
        sc_floor_j, draw_w, sc_held = self._sc_bottom_j, 0.0, False
        handing_over = battery.capacity_j and not self._source_switch
        if self._source_switch:
            draw_w = load_w if self.source else 0.0
            if self._higher_feeds and self.source is not False and load_w:
                above_v = self.cell_v(self.battery_fraction) - open_v
                draw_w = load_w if battery_j > floor_j and above_v >= 0 else 0.0
                limit_s = min(limit_s, _COMPARE_S) if above_v < _NEAR_V else limit_s
        elif handing_over and sc_j > 0:
            sc_floor_j = 0.0
        elif handing_over:
            draw_w = min(max(load_w + sc_leak_w - terminal_w, 0.0), load_w)
            sc_held = 0 < draw_w < load_w
        terminal_w = sc_leak_w if sc_held else terminal_w - (load_w - draw_w)

        # The charger's and the clamp's own limits.
        if sc_j >= self._sc_top_j and terminal_w >= sc_leak_w:
            charge_w += 0.0 if self._charge_switch else terminal_w - sc_leak_w
            terminal_w, sc_held = sc_leak_w, True
        charge_w = min(charge_w, self._charger_w)
        inflow_w = battery.efficiency * charge_w - draw_w
        battery_held = battery_j >= self._battery_top_j and inflow_w > battery_leak_w
        if battery_held:
            charge_w, inflow_w = (draw_w + battery_leak_w) / battery.efficiency, battery_leak_w

        heat_w = sc_slope_w = battery_slope_w = 0.0
        if sc_held or (sc_j <= self._sc_bottom_j and 0 <= terminal_w <= sc_leak_w):
            sc_leak_w = terminal_w
        else:
            end_j = sc_j + (terminal_w - sc_leak_w) * limit_s
            end_j = min(max(end_j, sc_floor_j), self._sc_top_j)
            heat_w, sc_leak_w = self._sc_losses(terminal_w, sc_leak_w, open_v, end_j, ohm)
            sc_slope_w = terminal_w - heat_w - sc_leak_w
        if battery_j <= self._battery_bottom_j and 0 <= inflow_w <= battery_leak_w:
            battery_leak_w = inflow_w
        else:
            battery_slope_w = inflow_w - battery_leak_w

        # The supply fails when the store that feeds the load sags below the board's least volts.
        if load_w and not draw_w and self._sc_capacity_j and not handing_over:
            least_j = supercap_j(sc, least_open_v(max(-terminal_w, 0.0), self._sc_least_v, ohm))
            if sc_j <= least_j and sc_slope_w <= 0:
                return -1.0
            sc_floor_j = max(sc_floor_j, least_j)
        elif terminal_w < 0 and not self._sc_capacity_j:  # there is no store at all
            return -1.0
        if not draw_w:
            floor_j = self._battery_bottom_j
        elif battery_j <= floor_j and battery_slope_w <= 0:
            return -1.0

        sc_bound_j = self._sc_top_j if sc_slope_w > 0 else sc_floor_j
        battery_bound_j = self._battery_top_j if battery_slope_w > 0 else floor_j
        sc_s = time_to_move(sc_bound_j - sc_j, sc_slope_w, self._sc_rate)
        battery_s = time_to_move(battery_bound_j - battery_j, battery_slope_w, self._battery_rate)
        time_s = min(limit_s, sc_s, battery_s)
        sc_j += self._change_j(sc_slope_w, self._sc_rate, time_s)
        battery_j += self._change_j(battery_slope_w, self._battery_rate, time_s)
        sc_there = time_s == sc_s or (sc_j - sc_bound_j) * sc_slope_w > 0
        battery_there = time_s == battery_s or (battery_j - battery_bound_j) * battery_slope_w > 0
        self.sc_j = sc_bound_j if sc_there else sc_j
        self.battery_j = battery_bound_j if battery_there else battery_j

        self._sc_terminal_w, self._battery_load_w = terminal_w, draw_w - charge_w
        self.leakage_j += (sc_leak_w + battery_leak_w) * time_s
        self.resistance_loss_j += heat_w * time_s
        self.charge_j += charge_w * time_s
        self.battery_loss_j += (1 - battery.efficiency) * charge_w * time_s
        self.battery_draw_j += draw_w * time_s
        self.spill_j += max(harvest_w - charge_w - terminal_w - (load_w - draw_w), 0.0) * time_s
        self._watch(-terminal_w * time_s, -inflow_w * time_s)
        return time_s

    def _battery_floor_for(self, load_w: float) -> float:
        """The content, above what the cold locks, at which the cell can no longer give `load_w`."""
        battery = self._battery
        if self._resistance and load_w > (battery.max_discharge_w or inf):
            return inf  # its protection trips
        if not (battery.esr_ohm and self._resistance):
            return self._battery_floor_j
        return self._battery_content_j(least_open_v(load_w, self._battery_least_v, battery.esr_ohm))

    def _battery_content_j(self, open_v: float) -> float:
        battery = self._battery
        below = 1 - open_v / battery.curve[0][1]
        if below > 0:
            return self._battery_bottom_j * min(below / self._fall, 1.0)
        return battery.capacity_j * battery_fraction_at(battery, open_v)

    def _watch(self, sc_drawn_j: float, battery_drawn_j: float) -> None:
        sc_j, battery_j = self.sc_j, self.battery_j
        if sc_j < 0:
            self._sc_overdrawn_j = min(max(self._sc_overdrawn_j + sc_drawn_j, 0.0), -sc_j)
            self.sc_under_j = max(self.sc_under_j, self._sc_overdrawn_j)
        else:
            self._sc_overdrawn_j = 0.0
            self.sc_over_j = max(self.sc_over_j, sc_j - self._sc_capacity_j)
        if battery_j < 0:
            overdrawn_j = max(self._battery_overdrawn_j + battery_drawn_j, 0.0)
            self._battery_overdrawn_j = min(overdrawn_j, -battery_j)
            self.battery_under_j = max(self.battery_under_j, self._battery_overdrawn_j)
        else:
            self._battery_overdrawn_j = 0.0
            self.battery_over_j = max(self.battery_over_j, battery_j - self._battery.capacity_j)
        if sc_j < self.sc_lowest_j:
            self.sc_lowest_j = sc_j
