"""Writes a tree out with each statement on the line that it had, so that tracebacks hold."""

import ast
from collections.abc import Iterator

from equicell.device.shrink.trees import replace, walk


def to_source(tree: ast.Module) -> str:
    text = ast.unparse(_for_micropython(tree))
    pairs = zip(_statements(ast.parse(text)), _statements(tree), strict=True)
    source_line = {written.lineno: original.lineno for written, original in pairs}
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line:
            lines += [""] * (source_line.get(number, 0) - 1 - len(lines))
            lines.append(line)
    return "\n".join(lines) + "\n"


def _statements(node: ast.AST) -> Iterator[ast.stmt | ast.ExceptHandler]:
    for field in ("body", "handlers", "orelse", "finalbody"):
        for child in getattr(node, field, ()):
            yield child
            yield from _statements(child)


def _for_micropython(tree: ast.Module) -> ast.Module:
    nodes = walk(tree)
    replace(nodes, {node: _format_call(node) for node in nodes if type(node) is ast.JoinedStr})
    for node in nodes:
        match node:
            # `a, b = b, a` allocates nothing, but only if it is written with no brackets.
            case ast.Assign(targets=[ast.Tuple()], value=ast.Tuple(elts=[_, _, *_]) as value):
                node.value = ast.Name(ast.unparse(value)[1:-1], ast.Load())
    return tree


def _format_call(node: ast.JoinedStr) -> ast.Call:
    """As MicroPython would make of an f-string. Each Python quotes those in its own way."""
    values: list[ast.expr] = []
    template = ast.Constant(_template(node, values))
    return ast.Call(ast.Attribute(template, "format", ast.Load()), values, [])


def _template(node: ast.JoinedStr, values: list[ast.expr]) -> str:
    text = ""
    for part in node.values:
        if isinstance(part, ast.Constant):
            text += str(part.value).replace("{", "{{").replace("}", "}}")
        elif isinstance(part, ast.FormattedValue):
            value = part.value
            values.append(_format_call(value) if isinstance(value, ast.JoinedStr) else value)
            text += "{" if part.conversion < 0 else "{!" + chr(part.conversion)
            if isinstance(part.format_spec, ast.JoinedStr):
                text += ":" + _template(part.format_spec, values)
            text += "}"
    return text
