"""The storage unit's physics. It shares no code with the planner.

Between two events every flow is constant, and a store's content x follows dx/dt = a - k x,
which has a closed form. An event is a store filling or emptying.
"""

from math import expm1, inf, log1p

from forebay.emulator.voltages import battery_v, series_current_a, supercap_v
from forebay.node.spec import NodeSpec
from forebay.units import DAY_S

# A shortfall below this fraction of the load is rounding, not a brown-out.
_ROUNDING = 1e-12


def _rate(leak_per_day: float) -> float:
    return -log1p(-leak_per_day) / DAY_S


def _time_to_bound(content_j: float, slope_w: float, rate: float, capacity_j: float) -> float:
    """When a store that now changes at `slope_w` will be full or empty."""
    if not slope_w:
        return inf
    linear_s = ((capacity_j if slope_w > 0 else 0.0) - content_j) / slope_w
    if not rate:
        return linear_s
    return -log1p(-rate * linear_s) / rate if rate * linear_s < 1 else inf


class StorageUnit:
    """A supercapacitor and a battery behind a source switch and a charge switch.

    `battery_share` of the load is drawn from the battery and `charge_share` of the harvest
    goes to it, until a store's cut-off passes its part to the other store.
    """

    def __init__(self, node: NodeSpec) -> None:
        self._sc, self._battery = node.supercap, node.battery
        self._sc_capacity_j = node.supercap.capacity_j
        self._sc_rate = _rate(node.supercap.leak_per_day)
        self._battery_rate = _rate(node.battery.leak_per_day)
        limit_w = node.battery.max_charge_w if node.battery.capacity_j else 0.0
        self._charge_limit_w = inf if limit_w is None else limit_w
        self._sc_terminal_w = 0.0

        self.sc_j = node.supercap.initial * self._sc_capacity_j
        self.battery_j = node.battery.initial * node.battery.capacity_j
        self.battery_share = self.charge_share = 0.0
        # Running totals. Each is summed from its own flow, so that the balance is a real check.
        self.battery_draw_j = self.battery_loss_j = self.resistance_loss_j = 0.0
        self.leakage_j = self.spill_j = 0.0

    @property
    def sc_v(self) -> float:
        """Volts at the supercapacitor's terminals, under the latest current."""
        open_v, ohm = supercap_v(self._sc, self.sc_j), self._sc.esr_ohm
        return open_v + ohm * series_current_a(self._sc_terminal_w, open_v, ohm)

    def deposit(self, packet_j: float, epoch_s: float) -> None:
        """Take a packet at once. The charge limit applies to its mean over `epoch_s`."""
        efficiency = self._battery.efficiency
        room_j = self._battery.capacity_j - self.battery_j
        most_j = min(self._charge_limit_w * epoch_s, room_j / efficiency if efficiency else inf)
        sc_room_j = self._sc_capacity_j - self.sc_j
        charge_j = min(max(self.charge_share * packet_j, packet_j - sc_room_j), most_j)
        kept_j = min(packet_j - charge_j, sc_room_j)
        self.sc_j = min(self.sc_j + kept_j, self._sc_capacity_j)
        self.battery_j = min(self.battery_j + efficiency * charge_j, self._battery.capacity_j)
        self.battery_loss_j += (1 - efficiency) * charge_j
        self.spill_j += packet_j - charge_j - kept_j

    def run(self, duration_s: float, harvest_w: float, load_w: float) -> float:
        """Carry a constant load. Returns the time left when the supply failed, or else 0."""
        while duration_s > 0:
            done_s = self._run_to_event(duration_s, harvest_w, load_w)
            if done_s < 0:
                return duration_s
            duration_s -= done_s
        return 0.0

    def _run_to_event(self, limit_s: float, harvest_w: float, load_w: float) -> float:
        """Returns the time that passed, or -1 if the load cannot be met."""
        sc, battery, sc_j, battery_j = self._sc, self._battery, self.sc_j, self.battery_j
        sc_leak_w, battery_leak_w = self._sc_rate * sc_j, self._battery_rate * battery_j
        open_v = supercap_v(sc, sc_j)
        if sc.leak_a and self._sc_capacity_j:
            sc_leak_w += sc.leak_a * open_v
        if battery.leak_a and battery.capacity_j:
            battery_leak_w += battery.leak_a * battery_v(battery, battery_j / battery.capacity_j)
        flows = self._route(harvest_w, load_w, open_v, sc_leak_w, battery_leak_w)
        if flows is None:
            return -1.0
        charge_w, draw_w, spill_w, sc_held, battery_held = flows

        terminal_w = harvest_w - charge_w - spill_w - (load_w - draw_w)
        heat_w = sc_slope_w = battery_slope_w = 0.0
        if sc_held:
            sc_leak_w = terminal_w  # at a cut-off, all that still enters makes up for leakage
        else:
            heat_w, sc_leak_w = self._sc_losses(terminal_w, sc_leak_w, open_v, limit_s)
            sc_slope_w = terminal_w - heat_w - sc_leak_w
        inflow_w = battery.efficiency * charge_w - draw_w
        if battery_held:
            battery_leak_w = inflow_w
        else:
            battery_slope_w = inflow_w - battery_leak_w

        sc_s = _time_to_bound(sc_j, sc_slope_w, self._sc_rate, self._sc_capacity_j)
        battery_s = _time_to_bound(
            battery_j, battery_slope_w, self._battery_rate, battery.capacity_j
        )
        time_s = min(limit_s, sc_s, battery_s)
        self.sc_j = self._move(
            sc_j, sc_slope_w, self._sc_rate, self._sc_capacity_j, time_s, time_s == sc_s
        )
        self.battery_j = self._move(
            battery_j,
            battery_slope_w,
            self._battery_rate,
            battery.capacity_j,
            time_s,
            time_s == battery_s,
        )
        self._sc_terminal_w = 0.0 if time_s == sc_s else terminal_w
        self.leakage_j += (sc_leak_w + battery_leak_w) * time_s
        self.resistance_loss_j += heat_w * time_s
        self.battery_loss_j += (1 - battery.efficiency) * charge_w * time_s
        self.battery_draw_j += draw_w * time_s
        self.spill_j += spill_w * time_s
        return time_s

    def _move(
        self, content_j: float, slope_w: float, rate: float, full_j: float, time_s: float, hit: bool
    ) -> float:
        """A store's content after `time_s`. Books how its leakage changed along the way."""
        change_j = slope_w * time_s
        if rate and slope_w:
            leaky_change_j = -slope_w * expm1(-rate * time_s) / rate
            self.leakage_j += change_j - leaky_change_j
            change_j = leaky_change_j
        if hit:
            return full_j if slope_w > 0 else 0.0
        content_j += change_j
        return 0.0 if content_j < 0 else full_j if content_j > full_j else content_j

    def _sc_losses(
        self, terminal_w: float, leak_w: float, open_v: float, limit_s: float
    ) -> tuple[float, float]:
        """Heat in the series resistance, and leakage, at the mean voltage up to the next event."""
        sc, net_w = self._sc, terminal_w - leak_w
        end_j = min(max(self.sc_j + net_w * limit_s, 0.0), self._sc_capacity_j)
        mean_v = (open_v + supercap_v(sc, end_j)) / 2
        heat_w = sc.esr_ohm * series_current_a(terminal_w, mean_v, sc.esr_ohm) ** 2
        more_leak_w = sc.leak_a * (mean_v - open_v)
        # These corrections must not turn the store back into the cut-off that it is leaving.
        if (net_w - heat_w - more_leak_w) * net_w <= 0:
            return 0.0, leak_w
        return heat_w, leak_w + more_leak_w

    def _route(
        self, harvest_w: float, load_w: float, sc_v: float, sc_leak_w: float, leak_w: float
    ) -> tuple[float, float, float, bool, bool] | None:
        """The battery's charge and draw, the spill, and which stores a cut-off holds still.

        None if the load cannot be met. `leak_w` is the battery's leakage.
        """
        battery, limit_w, surplus_w = self._battery, self._charge_limit_w, harvest_w - load_w
        efficiency = battery.efficiency
        wish_charge_w = min(self.charge_share * harvest_w, limit_w)
        wish_draw_w = self.battery_share * load_w
        # The least and the most that the supercapacitor's terminals can take.
        sc_empty, sc_full = self.sc_j <= 0, self.sc_j >= self._sc_capacity_j
        most_w = sc_leak_w if sc_full else inf
        if sc_empty:
            least_w = min(sc_leak_w, harvest_w - wish_charge_w)
        else:
            least_w = -sc_v * sc_v / (4 * self._sc.esr_ohm) if self._sc.esr_ohm else -inf

        # First the supercapacitor's cut-offs, as if the battery had none.
        terminal_w = surplus_w - wish_charge_w + wish_draw_w
        charge_w, draw_w = wish_charge_w, wish_draw_w
        if terminal_w < least_w:
            draw_w += least_w - terminal_w
        elif terminal_w > most_w:
            charge_w = min(charge_w + terminal_w - most_w, limit_w)

        net_w = efficiency * charge_w - draw_w - leak_w
        held = None
        if net_w < 0 and self.battery_j <= 0:
            held = self._held_empty(wish_charge_w, surplus_w - most_w, leak_w)
            if surplus_w - held[0] + held[1] < least_w - _ROUNDING * load_w:
                return None
        elif self.battery_j >= battery.capacity_j and efficiency * charge_w > wish_draw_w + leak_w:
            held = self._held_full(wish_draw_w, surplus_w - least_w, leak_w, net_w)
        if held:
            charge_w, draw_w = held
            terminal_w = surplus_w - charge_w + draw_w

        margin_w = _ROUNDING * (harvest_w + load_w)
        spill_w = surplus_w - charge_w + draw_w - most_w
        if spill_w < margin_w:
            spill_w = 0.0
        sc_held = (sc_empty and terminal_w <= sc_leak_w + margin_w) or (
            terminal_w >= most_w - margin_w
        )
        return charge_w, draw_w, spill_w, sc_held, held is not None

    def _held_empty(self, charge_w: float, excess_w: float, leak_w: float) -> tuple[float, float]:
        """Charge and draw of a battery that gives only what it gets.

        `excess_w` is the harvest that neither the load nor the supercapacitor can take.
        """
        efficiency, limit_w = self._battery.efficiency, self._charge_limit_w
        if excess_w > leak_w / (efficiency or 1.0) and 0 < efficiency < 1:
            # It cycles through the battery, until the loss has eaten it.
            excess_w = (excess_w - leak_w) / (1 - efficiency)
        charge_w = min(max(charge_w, excess_w), limit_w)
        return charge_w, max(efficiency * charge_w - leak_w, 0.0)

    def _held_full(
        self, draw_w: float, spare_w: float, leak_w: float, net_w: float
    ) -> tuple[float, float] | None:
        """Charge and draw of a battery that takes only what it gives. None if it starts to drain.

        `spare_w` is what harvest and supercapacitor can supply beyond the load, and `net_w` the
        battery's gain if it turned nothing away.
        """
        efficiency = self._battery.efficiency
        charge_w = (draw_w + leak_w) / efficiency
        if charge_w - draw_w <= spare_w:
            return charge_w, draw_w
        if net_w <= 0:
            return None
        if efficiency == 1:  # only rounding leads here
            return charge_w, draw_w
        # The load that the supercapacitor cannot meet cycles through the battery.
        charge_w = (spare_w - leak_w) / (1 - efficiency)
        return charge_w, efficiency * charge_w - leak_w
