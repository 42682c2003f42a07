"""Plan, flash or upload many nodes at once. docs/fleet.md describes the file."""

from forebay.fleet.boards import flash_fleet, upload_fleet
from forebay.fleet.file import Fleet, load_fleet
from forebay.fleet.plans import plan_fleet
from forebay.fleet.running import NodeResult

__all__ = ["Fleet", "NodeResult", "flash_fleet", "load_fleet", "plan_fleet", "upload_fleet"]
