"""Shortens names. A board keeps each distinct name in its heap, so the short ones are reused."""

import ast
import builtins
from collections.abc import Iterable, Iterator
from itertools import count, product
from string import ascii_uppercase

from equicell.device.shrink.package import Definition, Module, Package, bound_name
from equicell.device.shrink.stripping import parameters
from equicell.device.shrink.trees import walk

_NAME_FIELDS: dict[type, str] = {
    ast.Name: "id",
    ast.Attribute: "attr",
    ast.arg: "arg",
    ast.FunctionDef: "name",
    ast.AsyncFunctionDef: "name",
    ast.ClassDef: "name",
    ast.ExceptHandler: "name",
}


def shorten_private_names(package: Package) -> None:
    """Those that are used only by their own module, and as attributes only of `self`."""
    kept = package.strings | _keywords(package)
    for module in package.modules.values():
        own = _attributes_of_self(module)
        for node in module.nodes:
            if isinstance(node, ast.Attribute) and node not in own:
                kept.add(node.attr)
            elif isinstance(node, ast.alias):
                kept |= {node.name, node.asname or node.name}
            elif isinstance(node, ast.Global | ast.Nonlocal):
                kept.update(node.names)
    for family in _families(package):
        nodes = [node for module in family for node in module.nodes if type(node) in _NAME_FIELDS]
        names = _names_of(nodes)
        private = sorted(name for name in names - kept if _is_private(name))
        rename(nodes, dict(zip(private, fresh_names("_", names | kept), strict=False)))


def shorten_parameters(package: Package, public_modules: frozenset[str]) -> None:
    """Those that no call passes by keyword."""
    if any(isinstance(node, ast.keyword) and node.arg is None for node in package.nodes()):
        return  # f(**values) may pass any
    kept = _keywords(package) | {"self"}
    for module in package.modules.values():
        for node in module.nodes:
            if isinstance(node, ast.FunctionDef) and (
                module.name not in public_modules or _is_private(node.name)
            ):
                _shorten_parameters_of(node, kept)


def _shorten_parameters_of(function: ast.FunctionDef, kept: set[str]) -> None:
    own = parameters(function.args)
    inside = walk(*function.body)
    if any(isinstance(node, ast.ClassDef | ast.Global | ast.Nonlocal) for node in inside):
        return
    variables = [*own, *(node for node in inside if isinstance(node, ast.Name | ast.arg))]
    bound_otherwise = {bound_name(n) or "" for n in inside if not isinstance(n, ast.Name | ast.arg)}
    names = [each.arg for each in own if each.arg not in kept and each.arg not in bound_otherwise]
    fresh = fresh_names("", _names_of(variables) | bound_otherwise | kept)
    rename(variables, dict(zip(names, fresh, strict=False)))


def _families(package: Package) -> list[list[Module]]:
    """Modules whose classes inherit from each other's share objects, and so share their names."""
    family_of = {module: [module] for module in package.modules.values()}
    for module in package.modules.values():
        for base in (b for n in module.nodes if isinstance(n, ast.ClassDef) for b in n.bases):
            home, name = package.resolve(module, base) or (module, "")
            if isinstance(home.fixed.get(name), ast.ClassDef):
                joined = list(dict.fromkeys(family_of[home] + family_of[module]))
                family_of.update(dict.fromkeys(joined, joined))
            elif not _is_built_in(module, base):
                return [list(package.modules.values())]  # it could be any class
    return [family for module, family in family_of.items() if family[0] is module]


def _is_built_in(module: Module, base: ast.expr) -> bool:
    name = ast.unparse(base)
    return hasattr(builtins, name) and name not in map(bound_name, module.nodes)


def _attributes_of_self(module: Module) -> set[ast.AST]:
    found: set[ast.AST] = set()
    for method in (each for n in module.nodes if isinstance(n, ast.ClassDef) for each in n.body):
        if isinstance(method, ast.FunctionDef) and method.args.args and _is_bound(method):
            nodes = walk(method)
            if [node for node in nodes if bound_name(node) == "self"] == method.args.args[:1]:
                found.update(node for node in nodes if _is_on_self(node))
    return found


def _is_bound(method: Definition) -> bool:
    return all(ast.unparse(each) != "staticmethod" for each in method.decorator_list)


def _is_on_self(node: ast.AST) -> bool:
    match node:
        case ast.Attribute(value=ast.Name(id="self") | ast.Call(ast.Name(id="super"), [])):
            return True
    return False


def _is_private(name: str) -> bool:
    return name.startswith("_") and name[1:2] not in ("", "_")


def _keywords(package: Package) -> set[str]:
    return {node.arg for node in package.nodes() if isinstance(node, ast.keyword) and node.arg}


def fresh_names(prefix: str, taken: set[str]) -> Iterator[str]:
    """In capitals, which a subclass in a user's own file is unlikely to use."""
    for length in count(1):
        for letters in product(ascii_uppercase, repeat=length):
            if (name := prefix + "".join(letters)) not in taken:
                yield name


def _names_of(nodes: Iterable[ast.AST]) -> set[str]:
    return {getattr(node, _NAME_FIELDS[type(node)]) or "" for node in nodes}


def rename(nodes: Iterable[ast.AST], short: dict[str, str]) -> None:
    for node in nodes:
        field = _NAME_FIELDS[type(node)]
        name = getattr(node, field)
        setattr(node, field, short.get(name, name))
