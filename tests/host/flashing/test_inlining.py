"""The constants that `forebay flash` writes into the runtime's code."""

import ast
import re

from forebay.flashing.inlining import inline_constants
from forebay.flashing.payload import runtime_sources


def test_constants_keep_their_values_and_what_else_was_imported_stays():
    source = b"""
from micropython import const
from forebay_wire import layout, record
from forebay_wire.packet import MARK, seal
TYPE_CHECKING = False
if TYPE_CHECKING:
    import missing
_LOW = const(-2)
_TWICE = 2 * _LOW
found = _LOW**2, _TWICE, layout.KNOTS[1], layout.expand(33), record.BLANK[:1], MARK, seal(b"")
"""
    code, names = ast.unparse(inline_constants(source, "sample.py")), {}
    exec(code, names)
    assert names["found"] == (4, -4, 300, 34, b"\xff", 0x23, bytes(4))
    assert names.keys() == {"__builtins__", "layout", "seal", "found"}


def test_the_runtime_refers_to_no_constant_that_is_gone():
    sources = runtime_sources()
    gone = set(re.findall(rb"(?m)^(_?[A-Z][A-Z_0-9]+) = ", b"".join(sources.values())))
    assert len(gone) > 100
    for name, source in sources.items():
        code = re.sub(rb'(?s)""".*?"""', b"", ast.unparse(inline_constants(source, name)).encode())
        assert not gone & set(re.findall(rb"\w+", code)), name
