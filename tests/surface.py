"""The public surface as data. Run in a released checkout, this prints `released_surface.json`."""

import importlib
import inspect
import json

import typer

from cnl_engine.cli.main import _commands

PACKAGES = ["cnl_engine", *(f"cnl_engine.{name}" for name in ("scenario", "io", "analysis", "roads", "solvers"))]


def public_objects():
    modules = map(importlib.import_module, PACKAGES)
    return {f"{one.__name__}.{name}": getattr(one, name) for one in modules for name in one.__all__}


def is_ours(thing):
    return (inspect.isclass(thing) or inspect.isfunction(thing)) and thing.__module__.startswith("cnl_engine")


def arguments(thing):
    """In order, with "*" before those that are keywords only, and "=" after those with a default."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    named = (one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL))
    return " ".join("*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in named)


def surface():
    found = {}
    for name, thing in public_objects().items():
        found[name] = arguments(thing) if is_ours(thing) else ""
        for kind in filter(is_ours, getattr(thing, "__mro__", ())):
            for member in (one for one in vars(kind) if not one.startswith("_") and hasattr(thing, one)):
                value = getattr(thing, member)
                found[f"{name}.{member}"] = arguments(value) if inspect.isroutine(value) else ""
    return found


def flags():
    commands = typer.main.get_command(_commands("")).commands
    return {
        name: sorted(flag for p in one.params for flag in (*p.opts, *p.secondary_opts))
        for name, one in commands.items()
    }


if __name__ == "__main__":
    modules = {name: thing.__module__ for name, thing in public_objects().items() if is_ours(thing)}
    taken = {name: " ".join(its) for name, its in flags().items()}
    print(json.dumps({"names": surface(), "modules": modules, "flags": taken}, indent=0))
