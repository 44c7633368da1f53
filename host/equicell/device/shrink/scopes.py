"""Tells a module's globals from the local variables that share their names."""

import ast
from collections.abc import Iterator, Sequence

from equicell.device.shrink.package import bound_name
from equicell.device.shrink.stripping import parameters
from equicell.device.shrink.trees import children

_Scope = list[tuple[ast.AST, Sequence[ast.AST]]]  # its nodes, each with any scope that it opens
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def global_mentions(tree: ast.Module) -> list[ast.AST]:
    """Each node that reads or binds a global: names, definitions and the names in imports."""
    return list(_mentions(_scope(tree.body), set(), set()))


def _mentions(scope: _Scope, local: set[str], inherited: set[str]) -> Iterator[ast.AST]:
    """Scopes within this one see its `inherited` variables, which a class's own are not."""
    for node, inner in scope:
        name = node.id if isinstance(node, ast.Name) else bound_name(node)
        if name and name not in local:
            yield node
        if inner:
            within = _scope(inner)
            nodes = [each for each, _ in within]
            declared = {name for n in nodes if isinstance(n, ast.Global) for name in n.names}
            own = (inherited | set(filter(None, map(bound_name, nodes)))) - declared
            yield from _mentions(within, own, inherited if isinstance(node, ast.ClassDef) else own)


def _scope(block: Sequence[ast.AST]) -> _Scope:
    scope = []
    pending = list(block)
    while pending:
        node = pending.pop()
        outer, inner = _split(node)
        scope.append((node, inner))
        pending += outer
    return scope


def _split(node: ast.AST) -> tuple[Sequence[ast.AST], Sequence[ast.AST]]:
    """A node's parts that belong to the scope around it, and those in a scope of its own."""
    if isinstance(node, _Function):
        defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        if isinstance(node, ast.Lambda):
            return defaults, [*parameters(node.args), node.body]
        return [*defaults, *node.decorator_list], [*parameters(node.args), *node.body]
    if isinstance(node, ast.ClassDef):
        return [*node.bases, *node.decorator_list], node.body
    parts = children(node)
    if isinstance(node, _Comprehension):
        first = node.generators[0]
        return [first.iter], [first.target, *first.ifs, *(n for n in parts if n is not first)]
    return parts, ()
