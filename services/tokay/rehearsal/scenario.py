"""A scenario: all that it takes to repeat one rehearsed run exactly."""

import json
from io import StringIO
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError
from ruamel.yaml import YAML

from tokay.errors import InputError
from tokay.files.text import read_text
from tokay_schemas.base import Section, number
from tokay_schemas.mission import Job
from tokay_schemas.rehearsal import Fault, Rehearsal, ScriptedCommand
from tokay_schemas.robot import Robot

_NAME = "scenario.json"


class Scenario(Section):
    """The `commands` are all that the operator has sent `until` so many seconds into the run."""

    version: Literal[1] = 1
    seed: int = Field(default=0, ge=0)
    until: float = number(0.0, 0, 1e6, "s")
    robot: Robot = Field(default_factory=Robot)
    job: Job
    faults: list[Fault] = Field(default_factory=list)
    commands: list[ScriptedCommand] = Field(default_factory=list)

    @classmethod
    def load(cls, path: Path) -> "Scenario":
        """From its file, or from the folder that a failure has left."""
        path = path / _NAME if path.is_dir() else path
        try:
            return cls.model_validate_json(read_text(path, []))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(": ".join(filter(None, (str(path), place, first["msg"])))) from None

    @property
    def rehearsal(self) -> Rehearsal:
        """Its fault file."""
        return Rehearsal(faults=self.faults, commands=self.commands)

    def text(self) -> str:
        """Its file, with a line for each key and each command."""
        fields = _fields(self) | {"robot": _fields(self.robot)}
        commands = ",\n".join(f"  {json.dumps(each)}" for each in fields.pop("commands", ()))
        lines = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in fields.items())
        return f'{{\n{lines} "commands": [\n{commands}\n ]\n}}\n'

    def save(self, folder: Path) -> None:
        """Write its own file, and the three with which `tokay run` repeats its first mission."""
        (folder / _NAME).write_text(self.text(), "utf-8")
        commands = list(takewhile(lambda command: command.job is None, self.commands))
        faults = Rehearsal(faults=self.faults, commands=commands)
        parts = {"robot": self.robot, "mission": self.job.mission, "faults": faults}
        for name, model in parts.items():
            _write(folder / f"{name}.yaml", _fields(model))


def _fields(model: BaseModel) -> dict[str, Any]:
    return model.model_dump(include={"version"}) | model.model_dump(mode="json", exclude_unset=True)


def _write(path: Path, fields: dict[str, Any]) -> None:
    yaml = YAML()
    yaml.default_flow_style, yaml.width = None, 100
    yaml.dump(fields, text := StringIO())
    path.write_text(text.getvalue(), "utf-8")
