"""Describes the installed package's public names, arguments and flags. As a script, it prints that as JSON."""

import inspect
import json
from dataclasses import fields, is_dataclass

import typer.main
from typer.testing import CliRunner

import videodeblock as vd
from videodeblock.cli import app


def _parameters(function):
    """Each with its place if it has one, and its default."""
    listed = inspect.signature(function).parameters.values()
    return [
        f"{each.name} {place if each.kind <= each.POSITIONAL_OR_KEYWORD else each.kind.name} {each.default!r}"
        for place, each in enumerate(listed)
    ]


def _members(kind):
    names = {
        name
        for name in [*dir(kind), *(each.name for each in (is_dataclass(kind) and fields(kind)) or ())]
        if name[0] != "_"
    }
    for name in sorted(names - set(dir(Exception))):
        yield name
        if inspect.isroutine(member := getattr(kind, name, None)):
            yield from (f"{name}({each})" for each in _parameters(member))
    if is_dataclass(kind):
        yield from (f"field {place}: {each.name}" for place, each in enumerate(fields(kind)))


def surface():
    found = {}
    for name in vd.__all__:
        value = getattr(vd, name)
        found[name] = list(_members(value)) if inspect.isclass(value) else _parameters(value) if callable(value) else []
    for name, command in typer.main.get_command(app).commands.items():
        found[f"videodeblock {name}"] = [flag for parameter in command.params for flag in parameter.opts]
    for method in json.loads(CliRunner().invoke(app, ["methods", "--json", "-"]).stdout)["methods"]:
        found[f"--method {method['name']}"] = [option["name"] for option in method["options"]]
    return found


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
