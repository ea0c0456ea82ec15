"""What a program can rely on: names, signatures, settings, commands and routes, described as plain data."""

import dataclasses
import inspect
import typing
from functools import cached_property

import typer
from bs4 import BeautifulSoup
from pydantic import BaseModel

import adaptive
from adaptive.cli import app as command_line
from adaptive.conduct.accounts import ROLES
from adaptive.conduct.prediction import Prediction
from adaptive.conduct.verification import Verification
from adaptive.parallel.runner import Runner
from adaptive.simulation.rerandomisation import Rerandomisation
from adaptive.web.app import create_app
from tests.web.support import Visitor

_NAMED_ONLY_FOR_TYPING = {each.__name__: each for each in (Prediction, Rerandomisation, Verification)}


def python_surface():
    """The public names, the documented `Runner`, and every class of ours that they hand out."""
    waiting = {name: getattr(adaptive, name) for name in adaptive.__all__} | {"Runner": Runner}
    seen, found = set(waiting.values()), {}
    while waiting:
        name, thing = waiting.popitem()
        found[name] = _of_class(thing) if inspect.isclass(thing) else {"parameters": _parameters(thing)}
        for key, result in _handed_out(thing):
            if result not in seen:
                seen.add(result)
                found[f"{name}{key} -> {result.__name__}"] = _of_class(result, is_built_by_users=False)
    return found


def _handed_out(thing):
    hints = {"()": _hints(thing).get("return")} if inspect.isfunction(thing) else {}
    if inspect.isclass(thing) and not issubclass(thing, BaseModel):
        hints |= {f".{key}": hint for key, hint in _hints(thing).items() if not key.startswith("_")}
        hints |= {f".{key}()": _hints(method).get("return") for key, method in _methods(thing).items()}
    for key, hint in sorted(hints.items()):
        for each in (hint, *typing.get_args(hint)):
            if dataclasses.is_dataclass(each) and each.__module__.startswith("adaptive."):
                yield key, each


def _hints(thing):
    try:
        return typing.get_type_hints(thing, localns=_NAMED_ONLY_FOR_TYPING)
    except NameError:  # another library's class, imported only for type checking
        return {}


def _methods(cls):
    return {
        name: member
        for name, member in inspect.getmembers(cls, inspect.isfunction)
        if not name.startswith("_") and member.__module__.startswith("adaptive.")
    }


def _of_class(cls, is_built_by_users=True):
    found = {"methods": {name: _parameters(method) for name, method in _methods(cls).items()}}
    members = inspect.getmembers(cls, lambda member: isinstance(member, property | cached_property))
    names = [name for name, _ in members if not hasattr(BaseModel, name)]
    if issubclass(cls, BaseModel):
        found["settings"] = dict(_settings(cls))
    elif dataclasses.is_dataclass(cls):
        names += [field.name for field in dataclasses.fields(cls)]
    if is_built_by_users and not issubclass(cls, BaseModel | Exception):
        found["parameters"] = [each for each in _parameters(cls) if not each["name"].startswith("_")]
    return found | {"attributes": sorted(name for name in names if not name.startswith("_"))}


def _settings(model, prefix=""):
    for name, field in model.model_fields.items():
        tables = [each for each in _within(field.annotation) if inspect.isclass(each) and issubclass(each, BaseModel)]
        default = field.get_default(call_default_factory=True)
        yield prefix + name, "required" if field.is_required() else "table" if tables else repr(default)
        for table in tables:
            yield from _settings(table, f"{prefix}{name}.")


def _within(hint):
    return [hint, *(inner for each in typing.get_args(hint) for inner in _within(each))]


def _parameters(function):
    return [
        {"name": name, "kind": each.kind.name, "default": None if each.default is each.empty else repr(each.default)}
        for name, each in inspect.signature(function).parameters.items()
    ]


def command_surface(command=None, name="adaptive"):
    """For each command, its arguments in order and its flags."""
    command = command or typer.main.get_command(command_line)
    found, hints = {name: {"arguments": [], "flags": {}}}, _hints(command.callback) if command.callback else {}
    for each in command.params:
        facts = {"required": each.required, "repeatable": each.multiple, "values": each.nargs}
        facts |= {"default": str(each.default), "is_switch": bool(getattr(each, "is_flag", False))}
        facts |= {"choices": [word for word in _within(hints.get(each.name)) if isinstance(word, str)]}
        if each.param_type_name == "argument":
            found[name]["arguments"].append(facts)
        else:
            found[name]["flags"] |= dict.fromkeys([*each.opts, *each.secondary_opts], facts)
    for word, inner in getattr(command, "commands", {}).items():
        found |= command_surface(inner, f"{name} {word}")
    return found


def route_surface(folder):
    """For each route of a site with an account for each role: its methods, who may open it, and its form's fields."""
    app, found = create_app(folder), {}
    visitors = {role: Visitor(app.test_client(), role) for role in ROLES}
    for rule in app.url_map.iter_rules():
        roles = getattr(app.view_functions[rule.endpoint], "roles", "public")
        roles, fields = list(ROLES if roles == "public" else roles), []
        if {"GET", "POST"} <= rule.methods and rule.arguments <= {"number"}:
            page = BeautifulSoup(visitors[roles[0]].get(rule.rule.replace("<int:number>", "1")).text, "html.parser")
            fields = sorted({field["name"] for field in page.select("main form [name]")})
        found[rule.rule] = {"methods": sorted(rule.methods), "roles": roles, "fields": fields}
    return found


def key_paths(value, prefix=""):
    """'arms[].dose' and so on, for every key of a JSON value."""
    if isinstance(value, dict):
        return {path for key, inner in value.items() for path in (prefix + key, *key_paths(inner, f"{prefix}{key}."))}
    if isinstance(value, list):
        return {path for inner in value for path in key_paths(inner, f"{prefix.removesuffix('.')}[].")}
    return set()
