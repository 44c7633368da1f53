"""Puts each integer constant's value in place of its name, which saves a look-up too."""

import ast
import operator
from collections.abc import Callable

from equicell.device.shrink.package import Module, Package
from equicell.device.shrink.trees import replace

_MAY_NAME_ONE = (ast.Name, ast.Attribute, ast.Call)
_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
    ast.BitAnd: operator.and_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}


def inline_constants(package: Package) -> None:
    values = _Values(package)
    for module in package.modules.values():
        found = ((n, values.of(module, n)) for n in module.nodes if isinstance(n, _MAY_NAME_ONE))
        replace(module.nodes, {node: _literal(value) for node, value in found if value is not None})
        module.refresh()


def _literal(value: int) -> ast.expr:
    """A negative Constant would be written without the brackets that `(-2) ** n` needs."""
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


class _Values:
    def __init__(self, package: Package) -> None:
        self._package = package
        # Another module might assign to these.
        self._changeable = package.strings | {
            node.attr
            for node in package.nodes()
            if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load)
        }

    def of(self, module: Module, node: ast.expr) -> int | None:
        match node:
            case ast.Name(ctx=ast.Load()) | ast.Attribute(ctx=ast.Load()):
                home, name = self._package.resolve(module, node) or (module, "")
                statement = home.fixed.get(name)
                if isinstance(statement, ast.Assign) and name not in self._changeable:
                    return self.of(home, statement.value)
            case ast.Constant(value=int(value)) if not isinstance(value, bool):
                return value
            case ast.Call(func=ast.Name(id="const"), args=[argument]):
                return self.of(module, argument)
            case ast.UnaryOp():
                return self._apply(module, node.op, node.operand)
            case ast.BinOp():
                return self._apply(module, node.op, node.left, node.right)
        return None

    def _apply(self, module: Module, sign: ast.AST, *operands: ast.expr) -> int | None:
        values = [self.of(module, operand) for operand in operands]
        if None in values or type(sign) not in _OPERATORS:
            return None
        try:
            return _OPERATORS[type(sign)](*values)
        except (ZeroDivisionError, ValueError):
            return None
