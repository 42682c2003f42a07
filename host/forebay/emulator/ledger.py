"""Where every joule went."""

from dataclasses import dataclass

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Ledger:
    """Joules over a run. The initial store, the harvest and the backup cell supply the rest."""

    initial_j: float  # in both stores at the start
    harvest_j: float
    sent_j: float  # spent by the radio or on tasks
    base_j: float
    battery_loss_j: float  # the round trip, converters included
    resistance_loss_j: float  # in the supercapacitor's series resistance
    leakage_j: float
    spill_j: float
    final_j: float  # in both stores at the end
    backup_j: float = 0.0  # drawn from the primary cell
    runtime_j: float = 0.0  # the part of base_j that waking and booting took

    @property
    def supplied_j(self) -> float:
        return self.initial_j + self.harvest_j + self.backup_j

    @property
    def imbalance(self) -> float:
        """The energy that is not accounted for, as a fraction of all that there was."""
        supplied_j = self.supplied_j
        lost_j = self.battery_loss_j + self.resistance_loss_j + self.leakage_j + self.spill_j
        missing_j = supplied_j - self.sent_j - self.base_j - lost_j - self.final_j
        return abs(missing_j) / (supplied_j or 1.0)

    def check(self) -> None:
        if not self.imbalance <= TOLERANCE:
            raise AssertionError(f"the emulator lost track of {self.imbalance:.1e} of {self}")
