"""Takes out what is there only for people and for type checkers."""

import ast
from typing import Any


def strip(tree: ast.Module) -> ast.Module:
    _strip_blocks(tree)
    return tree


def _strip_blocks(owner: Any) -> None:
    for field in ("body", "orelse", "finalbody"):
        if block := getattr(owner, field, None):
            kept = _stripped(block)
            needed = field != "orelse" and not isinstance(owner, ast.Module)
            block[:] = kept or ([ast.copy_location(ast.Pass(), block[0])] if needed else [])
    for handler in getattr(owner, "handlers", ()):
        _strip_blocks(handler)


def _stripped(block: list[ast.stmt]) -> list[ast.stmt]:
    kept: list[ast.stmt] = []
    for statement in block:
        match statement:
            case ast.If(test=ast.Name(id="TYPE_CHECKING")):
                kept += _stripped(statement.orelse)
            case ast.Expr(value=ast.Constant()) | ast.Assign(targets=[ast.Name(id="__all__")]):
                pass
            case ast.AnnAssign(target=target, value=value):
                if value:
                    kept.append(ast.copy_location(ast.Assign([target], value), statement))
            case _:
                if isinstance(statement, ast.FunctionDef) and not _is_viper(statement):
                    statement.returns = None
                    for parameter in parameters(statement.args):
                        parameter.annotation = None
                _strip_blocks(statement)
                kept.append(statement)
    return kept


def parameters(arguments: ast.arguments) -> list[ast.arg]:
    starred = filter(None, (arguments.vararg, arguments.kwarg))
    return [*arguments.posonlyargs, *arguments.args, *arguments.kwonlyargs, *starred]


def _is_viper(function: ast.FunctionDef) -> bool:
    """That compiler reads annotations."""
    return any(ast.unparse(each).endswith("viper") for each in function.decorator_list)
