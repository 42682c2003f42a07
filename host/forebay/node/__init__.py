"""node.toml: what a node is made of."""
