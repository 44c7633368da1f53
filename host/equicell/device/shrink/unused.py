"""Drops the constants, and the imported names, that nothing uses any more."""

import ast

from equicell.device.shrink.package import Definition, Module, Package, bound_name


def drop_unused(package: Package, public_modules: frozenset[str]) -> None:
    # What is reached through a module object, or by a string, could be any module's.
    anywhere = package.strings | {n.attr for n in package.nodes() if isinstance(n, ast.Attribute)}
    read = {
        name: {n.id for n in module.nodes if isinstance(n, ast.Name) and not bound_name(n)}
        for name, module in package.modules.items()
    }
    imports = [node for module in package.modules.values() for node in module.imports]

    def is_used(module: Module, name: str) -> bool:
        return name not in module.fixed or name in read[module.name] or name in anywhere

    # An import that goes may leave another module's import unused.
    while True:
        taken = {(node.module, alias.name) for node in imports for alias in node.names}
        count = sum(len(node.names) for node in imports)
        for module in package.modules.values():
            for node in module.tree.body:
                if isinstance(node, ast.ImportFrom) and not _has_effects(package, node):
                    node.names = [
                        alias
                        for alias in node.names
                        if is_used(module, name := alias.asname or alias.name)
                        or (module.name, name) in taken
                    ]
        if count == sum(len(node.names) for node in imports):
            break

    for module in package.modules.values():
        unused = {
            statement
            for name, statement in module.fixed.items()
            if _assigns_a_literal(statement)
            and not (is_used(module, name) or (module.name, name) in taken)
            and (name.startswith("_") or module.name not in public_modules)
        }
        unused |= {node for node in imports if not node.names}
        module.tree.body = [each for each in module.tree.body if each not in unused]
        module.refresh()


def _assigns_a_literal(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Assign) and all(
        isinstance(node, ast.Constant | ast.UnaryOp | ast.BinOp | ast.unaryop | ast.operator)
        for node in ast.walk(statement.value)
    )


def _has_effects(package: Package, node: ast.ImportFrom) -> bool:
    """Whether the import runs a module that does more than define names."""
    return not all(
        _only_defines(package.modules[name].tree.body) for name in package.loaded_by(node)
    )


def _only_defines(block: list[ast.stmt]) -> bool:
    return all(
        _only_defines(each.body + each.orelse)
        if isinstance(each, ast.If)
        else isinstance(each, Definition | ast.Import | ast.ImportFrom)
        or (isinstance(each, ast.Assign) and all(isinstance(t, ast.Name) for t in each.targets))
        for each in block
    )
