"""The public interface as plain data: names, signatures, attributes, commands and flags.

Run with a release installed, it prints what is kept as that release's fixture:

    python tests/release/describe_interface.py CHECKOUT > tests/fixtures/interface_vN.json
"""

import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path

import click

import denguecast as dc
from denguecast.cli.main import main


def parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name}
        | (
            {}
            if p.default is p.empty
            else {"default": getattr(p.default, "__name__", repr(p.default))}
        )
        for p in inspect.signature(function).parameters.values()
    ]


def attributes(cls):
    """Each public attribute, with its parameters if it is a method."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    found = {name: getattr(cls, name, None) for name in [*fields, *dir(cls)] if name[0] != "_"}
    return {n: parameters(v) if inspect.isfunction(v) else None for n, v in found.items()}


def python_name(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"bases": [base.__name__ for base in value.__mro__]}
    if inspect.isclass(value):
        return {"parameters": parameters(value), "attributes": attributes(value)}
    return {"parameters": parameters(value)} if callable(value) else {}


def commands(command=main, words="denguecast"):
    context = click.Context(command)
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    flags = {f"argument {place}": argument for place, argument in enumerate(arguments)}
    for option in (p for p in command.params if isinstance(p, click.Option)):
        flags |= dict.fromkeys([*option.opts, *option.secondary_opts], option)
    found = {words: {flag: _flag(parameter) for flag, parameter in flags.items()}}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= commands(command.get_command(context, name), f"{words} {name}")
    return found


def _flag(parameter):
    info = parameter.to_info_dict()
    kept = {key: info.get(key) for key in ("required", "nargs", "multiple", "is_flag", "default")}
    return kept | {"choices": list(getattr(parameter.type, "choices", ()))}


def describe():
    names = {name: python_name(getattr(dc, name)) for name in dc.__all__}
    return json.loads(json.dumps({"python": names, "commands": commands()}, default=str))


def documented(interface, checkout):
    """Only attributes that a docstring, the manual or an example names are promised."""
    patterns = ("README.md", "docs/*.md", "inference/*.py", "reports/*.ipynb")
    manual = "".join(f.read_text("utf-8") for pattern in patterns for f in checkout.glob(pattern))
    for name, entry in interface["python"].items():
        text = manual + (getattr(dc, name).__doc__ or "")
        for attribute in list(entry.get("attributes", ())):
            if not re.search(rf"[`.]{attribute}\b", text):
                del entry["attributes"][attribute]
    return interface


if __name__ == "__main__":
    promised = documented(describe(), Path(sys.argv[1]))
    lines = [
        f'"{part}": {{\n' + ",\n".join(f'"{n}": {json.dumps(v)}' for n, v in each.items()) + "\n}"
        for part, each in promised.items()
    ]
    print("{" + ",\n".join(lines) + "}")
