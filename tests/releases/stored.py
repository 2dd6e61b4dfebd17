"""Reads the fixtures."""

import functools
import json
import pickle
import zipfile

from tests.releases.cases import FIXTURES


@functools.cache
def read_json(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


@functools.cache
def read_zip(name):
    """Returns the bytes of each member."""
    with zipfile.ZipFile(FIXTURES / f"{name}.zip") as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def unpickle(name, member):
    return pickle.loads(read_zip(name)[member])
