import json
import shlex

import pytest

from msm_design.cli import main
from tests.synthetic import cohort


class Terminal:
    """Runs command lines in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, line):
        status = main(shlex.split(line))
        self.out, self.err = self._capsys.readouterr()
        return status

    def text(self, line):
        assert self.run(line) == 0, self.err
        return self.out

    def record(self, line):
        return json.loads(self.text(f"{line} --json"))

    def refusal(self, line):
        assert (self.run(line), self.out) == (2, "")
        message = self.err.splitlines()[-1]
        assert message.startswith("msm-design: error: ")
        return message


@pytest.fixture
def cli(capsys):
    return Terminal(capsys)


@pytest.fixture(autouse=True)
def pilot(tmp_path, monkeypatch):
    """The cohort, which is also pilot.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    data = cohort(300)
    data.to_csv("pilot.csv", index=False)
    return data
