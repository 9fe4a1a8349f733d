import pytest

import rtecg


@pytest.fixture
def read(tmp_path):
    def read(content, options="", name="ecg.csv", **keywords):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return rtecg.read(f"{tmp_path / name}{options}", **keywords)

    return read
