"""Every public parameter has a real type and a description."""

import inspect
import re
from collections import defaultdict

import pytest

import odsp_cli

PUBLIC = [getattr(odsp_cli, name) for name in odsp_cli.__all__]
FUNCTIONS = [item for item in PUBLIC if inspect.isfunction(item)]
METHODS = [
    method
    for item in filter(inspect.isclass, PUBLIC)
    for name, method in vars(item).items()
    if inspect.isfunction(method) and not name.startswith("_")
]


def descriptions(function):
    section = inspect.getdoc(function).partition("Args:\n")[2].partition("\n\n")[0]
    return {name: " ".join(text.split()) for name, text in re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", section)}


@pytest.mark.parametrize("function", FUNCTIONS + METHODS, ids=lambda function: function.__qualname__)
def test_parameters_are_typed_and_described(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    assert list(descriptions(function)) == [p.name for p in parameters]
    for parameter in parameters:
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert parameter.annotation is not parameter.empty and "Any" not in str(parameter.annotation)


def test_a_keyword_means_the_same_in_every_function():
    meanings = defaultdict(set)
    for function in FUNCTIONS:
        for name, text in descriptions(function).items():
            meanings[name].add(text)
    assert [name for name, texts in meanings.items() if len(texts) > 1] == []
