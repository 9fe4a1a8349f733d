import os

from tests.helpers import cli


def test_a_label_outside_the_code_page_prints(tmp_path):
    (tmp_path / "a.csv").write_text("time,心電図\n" + "".join(f"{n / 250},0\n" for n in range(500)), "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}  # as on Windows, when the output is a file
    result = cli("run", tmp_path / "a.csv", "--preset", "raw", env=environment, encoding="cp1252")
    assert result.returncode == 0, result.stderr
    assert r"\u5fc3\u96fb\u56f3" in result.stdout
