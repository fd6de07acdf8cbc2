import json
from functools import cache
from importlib.resources import files

from jsonschema import Draft7Validator


@cache
def schema(name):
    contents = json.loads(files("amr_task_allocator").joinpath(f"schemas/{name}.json").read_text())
    Draft7Validator.check_schema(contents)
    return Draft7Validator(contents)


def check_published(name, message):
    """It fits its schema, and holds no key that the schema leaves out."""
    schema(name).validate(message)
    _check_described(message, schema(name).schema)


def _check_described(value, description):
    if isinstance(value, dict) and "properties" in description:
        assert set(value) == set(description["properties"])
        for key, item in value.items():
            _check_described(item, description["properties"][key])
    elif isinstance(value, list):
        for item in value:
            _check_described(item, description["items"])
