"""What ties a schedule to the hardware it was planned for."""

import zlib

from forebay.node.spec import NodeSpec


def hardware_id(node: NodeSpec) -> int:
    """A 30-bit digest of the stores and the task, which give a schedule's numbers their meaning.

    The panel, the base load, losses and pins are left out, so that correcting them needs no
    new flash. Nodes in the field hold this value: the recipe must never change.
    """
    task = "radio" if node.radio else "sensing"
    if not (node.radio or node.sensing):
        task = repr([each.name for each in node.tasks])
    levels_dbm = [level.dbm for level in node.radio.levels] if node.radio else []
    figures = [node.supercap.capacity_j, node.battery.capacity_j, *levels_dbm]
    text = " ".join([task, *(f"{figure:.4g}" for figure in figures)])
    return zlib.crc32(text.encode()) >> 2
