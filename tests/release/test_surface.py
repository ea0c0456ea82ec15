"""A program written against the release keeps working: things may be added, and nothing taken away."""

import pytest

from tests.release import script, surface


def assert_call_still_fits(was, now, where):
    by_name = {each["name"]: each for each in now}
    for place, old in enumerate(was):
        new = by_name.get(old["name"])
        assert new, f"{where} lost {old['name']}"
        assert old["default"] in (None, new["default"]), f"{where} changed the default of {old['name']}"
        assert old["kind"] == "KEYWORD_ONLY" or now[place] == new | {"kind": old["kind"]}, (
            f"{where} moved {old['name']}"
        )
    added = [each for each in now if each["name"] not in {old["name"] for old in was}]
    assert all(each["default"] is not None for each in added), f"{where} needs a new argument"


def test_names_signatures_and_settings(pinned):
    now = surface.python_surface()
    by_class = {name.rpartition(" ")[2]: found for name, found in now.items()}
    for name, was in pinned("python").items():
        found = by_class[name.rpartition(" ")[2]] if "->" in name else now[name]
        if "parameters" in was:
            assert_call_still_fits(was["parameters"], found["parameters"], name)
        for method, parameters in was.get("methods", {}).items():
            assert_call_still_fits(parameters, found["methods"][method], f"{name}.{method}")
        assert set(was.get("attributes", ())) <= set(found.get("attributes", ())), name
        for key, default in was.get("settings", {}).items():
            assert default in ("required", found["settings"][key]), f"{name}: {key}"


@pytest.mark.parametrize(
    "change",
    [
        lambda now: now[1:],
        lambda now: now[::-1],
        lambda now: [now[0], now[1] | {"default": "2"}],
        lambda now: [now[0], now[1] | {"kind": "KEYWORD_ONLY"}],
        lambda now: [*now, {"name": "new", "kind": "KEYWORD_ONLY", "default": None}],
    ],
)
def test_a_broken_signature_is_noticed(change):
    was = [{"name": name, "kind": "POSITIONAL_OR_KEYWORD", "default": "1"} for name in "ab"]
    with pytest.raises(AssertionError):
        assert_call_still_fits(was, change(was), "f")


def test_commands_and_flags(pinned):
    now = surface.command_surface()
    for name, was in pinned("commands").items():
        flags, arguments = now[name]["flags"], now[name]["arguments"]
        pairs = [(old, flags[flag]) for flag, old in was["flags"].items()]
        for old, new in [*pairs, *zip(was["arguments"], arguments[: len(was["arguments"])], strict=True)]:
            assert set(old["choices"]) <= set(new["choices"]), name
            assert new["required"] <= old["required"], name
            assert new["repeatable"] >= old["repeatable"], name
            assert all(old[key] == new[key] for key in ("values", "default", "is_switch")), name
        added = [*(flags[flag] for flag in flags.keys() - was["flags"].keys()), *arguments[len(was["arguments"]) :]]
        assert not any(each["required"] for each in added), name


def test_routes(pinned, stored):
    now = surface.route_surface("trial")
    for route, was in pinned("routes").items():
        for key, values in was.items():
            assert set(values) <= set(now[route][key]), (route, key)


@pytest.mark.parametrize(
    "group",
    [
        pytest.param(name, marks=[pytest.mark.slow, pytest.mark.xdist_group("mcmc")] * (name == "mcmc"))
        for name in script.COMMANDS
    ],
)
def test_a_script_runs_and_finds_its_json_keys(pinned, stored, group):
    for command in script.COMMANDS[group]:
        assert set(pinned("keys")[command]) - surface.key_paths(script.run(command)) == set(), command
