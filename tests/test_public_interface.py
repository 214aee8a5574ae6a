"""The names and signatures that programs may rely on.

`public_interface.txt` only ever grows: a line may gain optional arguments at its end, and new
lines may be added. ``python -m tests.test_public_interface`` prints the present interface.
"""

import dataclasses
import inspect
from pathlib import Path

import napari_tvrestore as tvr
from napari_tvrestore import gui
from napari_tvrestore.cli import _COMMANDS, _parser

PINNED = Path(__file__).with_name("public_interface.txt")
MANUAL = Path(__file__).parents[1] / "docs"
MEMBERS = {
    tvr.Recipe: "apply from_dict load save settings to_dict",
    tvr.Result: "converged history image iterations parts recipe status warnings weight",
    tvr.Part: "channel converged history index iterations status weight",
    tvr.Status: "code message",
    tvr.Progress: "fraction gap history image iteration objective part parts recipe residual stage",
    tvr.Outcome: "recipe seconds status target warnings weight",
    tvr.Comparison: "minimiser reference table",
}


def signature(function):
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    return str(full.replace(parameters=bare, return_annotation=full.empty))


def public_objects():
    for module in (tvr, tvr.compat, tvr.psf, tvr.solvers, gui):
        for name in sorted(module.__all__):
            if not inspect.ismodule(getattr(module, name)):
                yield f"{module.__name__}.{name}", getattr(module, name)


def python_interface():
    for name, thing in public_objects():
        # Users make recipes, but only ever receive the other classes of MEMBERS.
        is_made = thing is tvr.Recipe or thing not in [*MEMBERS, tvr.RestoreWarning]
        yield name + (signature(thing) if is_made else "")
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        present = {*dir(thing), *(field.name for field in fields), *inspect.get_annotations(thing)}
        for member in sorted(present & set(MEMBERS.get(thing, "").split())):
            method = getattr(thing, member, None)
            yield f"{name}.{member}" + (signature(method) if inspect.isroutine(method) else "")


def command_interface():
    for command in _COMMANDS:
        (parsers,) = (action.choices for action in _parser([command])._actions if action.choices)
        for action in parsers[command]._actions:
            yield from (f"tvrestore {command} {flag}" for flag in action.option_strings)


def interface():
    return [*python_interface(), *command_interface()]


def test_the_interface_is_the_pinned_one():
    assert sorted(interface()) == sorted(PINNED.read_text(encoding="utf-8").splitlines())


def test_the_manual_has_every_public_name():
    text = "".join((MANUAL / page).read_text(encoding="utf-8") for page in ("api.md", "solvers.md"))
    assert [name for name, _ in public_objects() if name.rsplit(".", 1)[1] not in text] == []


if __name__ == "__main__":
    print(*interface(), sep="\n")
