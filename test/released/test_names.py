"""Every module, name and argument of the first release still works. See docs/stability.md."""

import inspect
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from amr_task_allocator import _moved


def released():
    """{module: (its functions and constants, its classes with their members)}"""
    modules = {}
    for line in Path(__file__).with_name("names.txt").read_text().splitlines():
        first, *rest = line.split()
        if line[0].isalpha():
            classes = {}
            modules[first] = (rest, classes)
        elif line[0] == " ":
            classes[first] = rest
    return modules


RELEASED = released()


def load(module):
    return import_module(f"amr_task_allocator.{module}")


def call_problems(function, arguments):
    """What would go wrong with a call that was written for these arguments, such as `a,b=,*,c=`."""
    aliases = getattr(function.__init__ if isinstance(function, type) else function, "old_names", {})
    signature = inspect.signature(function)
    signature = signature.replace(parameters=[p for p in signature.parameters.values() if p.name != "self"])
    words = [word for word in arguments.split(",") if word]
    names = [aliases.get(word.rstrip("="), word.rstrip("=")) for word in words]
    by_position = names[: names.index("*")] if "*" in names else names
    required = [name for name, word in zip(names, words, strict=True) if word[-1] not in "=*"]
    try:
        for given in (required, set(names) - {"*"}):
            signature.bind(**dict.fromkeys(given))
        if any(name != value for name, value in signature.bind_partial(*by_position).arguments.items()):
            yield "the arguments' order has changed"
    except TypeError as error:
        yield str(error)


def is_instance_attribute(owner, name):
    """Declared by the class or a base, or set by one of their constructors."""
    for base in getattr(owner, "__mro__", ()):
        constructor = getattr(inspect.unwrap(base.__init__), "__code__", None)
        if name in inspect.get_annotations(base) or (constructor and name in constructor.co_names):
            return True
    return False


def problems(owner, entry):
    name, is_callable, arguments = entry.rstrip(")").partition("(")
    if not hasattr(owner, name):
        return [] if not is_callable and is_instance_attribute(owner, name) else [f"{name} is gone"]
    return [f"{entry}: {problem}" for problem in call_problems(getattr(owner, name), arguments)] if is_callable else []


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_module_keeps_its_names_and_arguments(name):
    module, (entries, classes) = load(name), RELEASED[name]
    found = [problem for entry in [*entries, *classes] for problem in problems(module, entry)]
    for entry, members in classes.items():
        if (owner := getattr(module, entry.partition("(")[0], None)) is not None:
            found += [f"{owner.__name__}.{problem}" for member in members for problem in problems(owner, member)]
    assert not found, "\n".join(found)


class Changed:
    def move(self, robot, goal, speed=1.0): ...


@pytest.mark.parametrize(
    "entry",
    ["stop", "move(goal,robot)", "move(robot,target)", "move(robot)", "move(robot,goal=)", "move(robot,goal,*,at=)"],
)
def test_a_planted_break_is_found(entry):
    assert problems(Changed, entry)
    assert not problems(Changed, "move(robot,goal)")


def test_an_old_path_gives_the_same_module_which_keeps_its_new_name():
    for old, new in _moved.MODULES.items():
        assert load(old) is load(new)
        assert load(old).__spec__.name == f"amr_task_allocator.{new}"


def test_a_pickle_with_old_names_loads():
    assert pickle.loads(b"camr_task_allocator.sim.point_motion\nPointMotion\n.") is load("sim.motion.point").PointMotion
    assert pickle.loads(b"camr_task_allocator.site.passages\nMouth\n.") is load("site.passages.model").Mouth


def test_a_module_runs_by_its_old_name():
    subprocess.run([sys.executable, "-m", "amr_task_allocator.ros.interfaces"], check=True)


def test_import_star_gives_the_old_names():
    names = {}
    exec("from amr_task_allocator.views.report import *\nfrom amr_task_allocator.sim.sizing import *", names)
    assert {"write_report", "Target"} <= names.keys()


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        load("sim.steering_wheel")
    assert not hasattr(load("views.report"), "write_novel")


def test_every_old_name_in_the_table_leads_somewhere():
    for module, names in _moved.NAMES.items():
        assert all(hasattr(load(module), name) and name not in vars(load(module)) for name in names), module
