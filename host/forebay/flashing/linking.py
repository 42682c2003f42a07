"""Joins the modules that a node loads at every boot into one.

On a board an import spends far longer searching the flash than loading code: on a Pico about 20 ms
for each file, and 3 ms for each mention of a built-in module such as `time`. A node that sleeps
deeply pays that at every wake.
"""

import ast
import builtins
from collections.abc import Iterable, Iterator

_PACKAGE = "forebay_node"
_JOINED = f"{_PACKAGE}.__init__"  # the board's loader copies its public names to the package
_PROMISED = {"forebay_node.storage": "Storage"}  # imported by users' programs

# With only the frozen modules on the path, an import touches no file.
_HEAD = """\
import sys
_path = sys.path[:]
try:
    sys.path[:] = [".frozen"]
    {imports}
except ImportError:
    sys.path[:] = _path
    {imports}
finally:
    sys.path[:] = _path
del _path
"""

Trees = dict[str, ast.Module]  # by names such as "forebay_node.log"


def link(trees: Trees, optional: Iterable[str]) -> Trees:
    """Join `__init__`, these optional modules, and all that they import as they load.

    The others import from the joined module instead. Wire modules that nobody imports are dropped.
    """
    order: list[str] = []
    for name in (*optional, _JOINED):
        _visit(name, trees, order)
    _check_names({name: trees[name] for name in order})
    # `from forebay_wire import layout` wants a module, and the joined one stands for it.
    wanted = {origin for tree in trees.values() for origin in _whole_modules(tree, trees)}
    aliases = [name.rpartition(".")[2] for name in order if name in wanted]

    outside = {
        name: _Redirect(trees, order, inside=False).visit(tree)
        for name, tree in trees.items()
        if name not in order
    }
    imports: dict[str, None] = {}
    body = [ast.parse(f"{alias} = sys.modules[__name__]").body[0] for alias in aliases]
    for name in order:
        for statement in trees[name].body:
            if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "__all__":
                continue
            if not isinstance(statement, (ast.Import, ast.ImportFrom)):
                body.append(_Redirect(trees, order, inside=True).visit(statement))
            elif not any(_origins(statement, trees)):
                imports |= dict.fromkeys(_single_imports(statement))
    head = ast.parse(_HEAD.format(imports="; ".join(imports) or "pass")).body
    linked = outside | {_JOINED: ast.Module([*head, *body], [])}
    for name, promised in _PROMISED.items():
        linked[name] = ast.parse(f"from {_PACKAGE} import {promised}")
    used = {
        origin
        for tree in linked.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for origin in _origins(node, trees)
    }
    return {
        name: tree
        for name, tree in linked.items()
        if name in used or name.startswith(_PACKAGE) or name.endswith("__init__")
    }


def _origins(node: ast.AST, trees: Trees) -> Iterator[str]:
    """The runtime's modules that a statement imports."""
    if isinstance(node, ast.ImportFrom) and node.module:
        names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        yield from (name for name in names if name in trees)


def _whole_modules(tree: ast.Module, trees: Trees) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module not in trees:
            yield from _origins(node, trees)


def _visit(name: str, trees: Trees, order: list[str]) -> None:
    """Put a module in `order`, after those that it imports at its top."""
    if name not in order:
        for statement in trees[name].body:
            for origin in _origins(statement, trees):
                _visit(origin, trees, order)
        order.append(name)


def _single_imports(statement: ast.Import | ast.ImportFrom) -> Iterator[str]:
    start = f"from {statement.module} " if isinstance(statement, ast.ImportFrom) else ""
    return (f"{start}import {ast.unparse(alias)}" for alias in statement.names)


def _check_names(trees: Trees) -> None:
    """The modules will share their globals, so a name must mean one thing in all of them."""
    meanings = dict.fromkeys(dir(builtins), "builtins")
    for module, tree in trees.items():
        for name, meaning in _globals(module, tree):
            if meanings.setdefault(name, meaning) != meaning:
                raise NameError(f"{name} is both {meanings[name]} and {meaning}; rename one")


def _globals(module: str, tree: ast.Module) -> Iterator[tuple[str, str]]:
    for statement in tree.body:
        match statement:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name, f"{module}.{name}"
            case ast.Import(names=names):
                yield from ((alias.asname or alias.name, alias.name) for alias in names)
            case ast.ImportFrom(module=str(origin), names=names):
                for alias in names:
                    if alias.asname and origin.startswith("forebay_"):
                        raise NameError(f"{module} must import {alias.name} under its own name")
                    yield alias.asname or alias.name, f"{origin}.{alias.name}"
            case _:
                for node in ast.walk(statement):
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        yield node.id, f"{module}.{node.id}"


class _Redirect(ast.NodeTransformer):
    """Rewrites imports of joined modules, in code that is `inside` the joined one or not."""

    def __init__(self, trees: Trees, joined: list[str], inside: bool) -> None:
        self._trees, self._joined, self._inside = trees, joined, inside

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        statements = []
        for alias in node.names:
            origin = node.module if node.module in self._trees else f"{node.module}.{alias.name}"
            if origin not in self._joined:
                text = f"from {node.module} import {ast.unparse(alias)}"
            elif self._inside:
                text = f"{alias.asname} = {alias.name}" if alias.asname else "pass"
            elif alias.name.startswith("_"):
                raise NameError(f"{origin}.{alias.name} is private, so the loader leaves it out")
            else:
                text = f"from {_PACKAGE} import {ast.unparse(alias)}"
            statements += ast.parse(text).body
        return statements
