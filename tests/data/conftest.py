import pytest

import jaxduel as jd


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes from a file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("data") / "data"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jd.read_preferences(path, **options)

    return read
