"""node.toml: what a node is made of."""

from forebay.node.load import load_node, parse_node
from forebay.node.spec import NodeSpec

__all__ = ["NodeSpec", "load_node", "parse_node"]
