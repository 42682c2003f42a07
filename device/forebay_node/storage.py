"""What the runtime sees of the power path, and the integer arithmetic of its energies."""

from forebay_wire.scales import FULL, LONGEST_SLEEP_S


class Storage:
    """A power path with no sensors and no switches. Drivers override what they have."""

    sc_mv = battery_mv = harvest_nw = -1  # not measured
    empty = False  # both stores are at their lower cut-offs
    failed = False  # the current monitor does not answer
    may_charge = True  # the battery is inside its charging window
    spilling = False  # the harvester was cut off at some time since the last `route`
    sc_top = FULL  # the content at which the supercapacitor is given no more

    def measure(self) -> None:
        """Update the voltages, and the harvest's mean since the last call."""

    def route(self, battery_share: int, charge_share: int) -> None:
        """Set the battery's shares of the load and of the harvest."""

    def spent(self, energy_uj: int, level: int) -> None:
        """Note what the application has used."""

    def ready(self, sc_content: int) -> bool:
        """Whether the supercapacitor holds this much. If so, it feeds the load until `end_pulse`.

        Where it is not measured the answer is yes: a task must not wait for ever.
        """
        return True

    def end_pulse(self) -> None:
        """The task that `ready` allowed is over."""

    def poll(self) -> int:
        """Do what is due between steps. Returns the milliseconds until more is."""
        return LONGEST_SLEEP_S * 1000

    def park(self) -> None:
        """Set the switches to the state in which they can be left unwatched."""


def scale(value: int, part: int, whole: int) -> int:
    """value * part / whole to 1 part in 10,000, for 0 <= part <= whole, without a big int."""
    while whole >> 15:
        part >>= 1
        whole >>= 1
    return value // whole * part + value % whole * part // whole


def integrate_uj(power_nw: int, ms: int) -> int:
    """Rounded up, and without a big int."""
    power_uw = power_nw // 1000
    seconds = ms // 1000
    return power_uw * seconds + (power_nw % 1000 * seconds + ms % 1000 * power_uw + 999) // 1000


def sc_content(mv: int, cutoffs_mv: "list | None") -> int:
    """A capacitor's energy goes with the square of its voltage. No cut-offs: no such store."""
    if not cutoffs_mv:
        return 0
    if mv < 0:
        return -1
    low, high = cutoffs_mv
    mv = min(max(mv, low), high)
    return scale(FULL, mv * mv - low * low, high * high - low * low)


def battery_content(mv: int, curve: "list | None") -> int:
    """Interpolate a curve of [millivolts, content] points. No curve: no such store."""
    if not curve:
        return 0
    if mv < 0:
        return -1
    mv0, content0 = curve[0]
    if mv <= mv0:
        return 0
    for mv1, content1 in curve:
        if mv < mv1:
            return content0 + (content1 - content0) * (mv - mv0) // (mv1 - mv0)
        mv0 = mv1
        content0 = content1
    return FULL
