"""Every name, argument, attribute and flag of release 8545746 is still accepted."""

import dataclasses
import operator

import jaxduel as jd
from tests.releases import cases
from tests.releases.stored import read_json


def differences(old, new):
    """Yields each way in which a call that suited the `old` parameters could fail with the `new` ones."""
    for position, parameter in enumerate(old):
        if parameter.endswith("KEYWORD_ONLY required"):  # It may have gained a default.
            parameter = next((x for x in new if x.startswith(parameter.removesuffix("required"))), parameter)
        if parameter not in new:
            yield f"lost or changed: {parameter}"
        elif "POSITIONAL" in parameter and new.index(parameter) != position:
            yield f"moved: {parameter}"
    for parameter in new:
        if parameter not in old and parameter.endswith(" required") and " VAR_" not in parameter:
            yield f"newly required: {parameter}"


def test_every_call_is_still_accepted():
    found = [
        f"{name}: {difference}"
        for name, old in read_json("signatures").items()
        for difference in differences(old, cases.parameters_of(operator.attrgetter(name)(jd)))
    ]
    assert found == []


def test_every_name_is_still_exported():
    names = {
        name for name in read_json("signatures") if name.partition(".")[0] not in read_json("attributes")
    }
    assert names - cases.public_objects().keys() == set()


def test_every_class_keeps_its_attributes():
    lost = []
    for name, old in read_json("attributes").items():
        kind = operator.attrgetter(name)(jd)
        fields = cases.fields_of(kind) if dataclasses.is_dataclass(kind) else []
        lost += [f"{name}.{one}" for one in old if not hasattr(kind, one) and one not in fields]
    assert lost == []


def test_every_command_keeps_its_flags_and_their_defaults():
    commands = cases.command_line()
    for name, old in read_json("commands").items():
        assert {flag: commands[name].get(flag) for flag in old} == old
        assert "required" not in [default for flag, default in commands[name].items() if flag not in old]
