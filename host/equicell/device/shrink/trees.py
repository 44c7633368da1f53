"""Ways through a syntax tree. `ast.walk` would take most of a build's time."""

import ast
from collections.abc import Iterable
from typing import Any


def children(node: ast.AST) -> list[ast.AST]:
    """But for the marks of loading and storing."""
    found: list[ast.AST] = []
    if type(node) not in (ast.Name, ast.Constant):
        for field in node._fields:
            value = getattr(node, field, None)
            if type(value) is list:
                found += [each for each in value if isinstance(each, ast.AST)]
            elif field != "ctx" and isinstance(value, ast.AST):
                found.append(value)
    return found


def walk(*roots: ast.AST) -> list[ast.AST]:
    """Each node comes before those within it."""
    nodes = list(roots)
    for node in nodes:
        nodes += children(node)
    return nodes


def replace(nodes: Iterable[ast.AST], replacements: dict[Any, ast.expr]) -> None:
    """Among the children of these nodes."""
    for node in nodes if replacements else ():
        for field in node._fields:
            value = getattr(node, field, None)
            if type(value) is list:
                value[:] = [replacements.get(each, each) for each in value]
            elif value in replacements:
                setattr(node, field, replacements[value])
