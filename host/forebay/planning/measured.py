"""Start a plan from what a node's stores really hold."""

import warnings
from dataclasses import replace

from forebay.errors import ForebayWarning
from forebay.node.identity import hardware_id
from forebay.node.spec import NodeSpec


def as_measured(
    node: NodeSpec, sc: float | None, battery: float | None, flashed_id: int | None
) -> NodeSpec:
    """`node`, starting with these fractions of its stores. None is a store that was not measured.

    `flashed_id` is the hardware id on the board, if it has one.
    """
    if flashed_id not in (None, hardware_id(node)):
        _warn(
            "the node was flashed with other stores or another task than --node has, and will "
            "refuse this schedule until you run 'forebay flash'"
        )
    for name, content in (("supercap", sc), ("battery", battery)):
        store = getattr(node, name)
        if store.capacity_j and content is None:
            _warn(f"the node cannot measure its {name}, so the plan starts from {name}.initial")
        elif store.capacity_j and content is not None:
            node = replace(node, **{name: replace(store, initial=min(content, 1.0))})
    return node


def _warn(text: str) -> None:
    warnings.warn(text, ForebayWarning, stacklevel=3)
