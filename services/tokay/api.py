"""The public Python interface, which `tokay` exports. Everything that it runs is simulated."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tokay.errors import InputError
from tokay.files import document, inputs
from tokay.files.document import Document, Model
from tokay.files.overrides import with_values
from tokay.inner_loop.controllers import BUILT_IN, FROM_PYTHON, Law, checked, controller_of
from tokay.launch.options import Options
from tokay.launch.run import run_mission
from tokay.research.certify import certificate
from tokay.runs import columns
from tokay.runs.log import RunLog
from tokay.runs.replay import services
from tokay.runs.summary import saved_summary, summary_of
from tokay_schemas.mission import Mission
from tokay_schemas.rehearsal import Rehearsal
from tokay_schemas.robot import Robot

File = str | PathLike[str] | Mapping[str, Any]
"""A bundled name, a file's path, or that file's content as a dict."""


class Run:
    """A finished run, in its `folder`."""

    def __init__(self, folder: Path, law: Law | None = None) -> None:
        self.folder, self._log, self._law = folder, RunLog(folder), law

    def __repr__(self) -> str:
        return f"<tokay.Run {self.summary['mission']!r}, {self.summary['outcome']}, {self.folder}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Its scores, as `summary.json` has them. Without that file, they come from the log."""
        return (saved_summary(self.folder) or summary_of(self.folder)).model_dump(mode="json")

    def table(self, topic: str) -> dict[str, NDArray[Any]]:
        """One topic, such as "pose" or "sim/truth", with the columns of `tokay export`.

        `pandas.DataFrame` takes it as it is. A number that is missing is NaN.
        """
        names, rows = columns.table(self._log, columns.topic_named(topic))
        cells = [*zip(*rows)] or [()] * len(names)
        return {name: _column(values) for name, values in zip(names, cells)}

    def replay(self, controller: Law | None = None) -> dict[str, Any]:
        """Feed the log through the inner loop again, as `tokay replay --json` does, with `same`.

        Pass the `controller` of a stored run that was given one as a class.
        """
        law = checked(controller) if controller else self._law
        findings = services.replay(self._log, "inner_loop", law=law)
        return {"same": findings.same} | findings.model_dump(mode="json")


def simulate(
    mission: File,
    robot: File | None = None,
    seed: int = 0,
    controller: str | Law | None = None,
    faults: File | list[Mapping[str, Any]] | None = None,
    *,
    out: str | PathLike[str] | None = None,
) -> Run:
    """Run a mission on simulated time, as `tokay run --fast` does.

    Args:
        mission: Files that a dict names are found from the working directory.
        robot: Without it, the default robot.
        seed: It draws the simulator's hidden errors and noise.
        controller: The name of an installed one, or a subclass of `Controller`.
        faults: A fault file, or just its list of faults.
        out: The run folder. Without it, the folder is a new one under runs/.

    Raises:
        InputError: If an input cannot be used. A mission that fails is a run with that outcome.
    """
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed should be a whole number from 0, not {seed!r}")
    notes: list[str] = []
    if isinstance(mission, Mapping):
        mission_file = inputs.mission_of(_document("mission", mission, Mission), notes)
    else:
        mission_file = inputs.load_mission(_name("mission", mission), notes)
    robot_file, law = _robot(robot, controller, notes)
    rehearsal = _rehearsal(faults, robot_file.model)
    options = Options(robot_file, False, int(seed), 0, rehearsal, law, catches_signals=False)
    place = Path(out) if out else None
    folder, _, more = run_mission(mission_file, options, True, place, lambda *_: None, notes.append)
    for note in (*notes, *more):
        warnings.warn(note, stacklevel=2)
    return Run(folder.resolve(), law)


def open_run(folder: str | PathLike[str]) -> Run:
    """A stored run, of this release or an earlier one. Raises an `InputError` if it is none."""
    return Run(Path(folder).resolve())


def certify(robot: File | None = None, controller: str | Law | None = None) -> dict[str, Any]:
    """What `tokay certify --json` prints, for arguments like those of `simulate`."""
    robot_file, law = _robot(robot, controller, [])
    return certificate.certify(robot_file.model, law=law).model_dump(mode="json")


def _robot(
    robot: File | None, controller: str | Law | None, notes: list[str]
) -> tuple[Document[Robot], Law | None]:
    if isinstance(robot, Mapping):
        file = _document("robot", {"version": Robot().version, **robot}, Robot)
    else:
        file = inputs.load_robot("robot" if robot is None else _name("robot", robot), notes)
    law, name = None, controller
    if not isinstance(controller, str | None):
        law, names = checked(controller), {each: name for name, each in BUILT_IN.items()}
        plain = law.__name__.encode("ascii", "ignore").decode()[:50]
        name = names.get(law, FROM_PYTHON + plain)
    if name is not None:
        file = replace(file, model=with_values(file.model, {"control.controller": name}, "the"))
    controller_of(file.model, law)
    return file, law


def _rehearsal(faults: File | list[Mapping[str, Any]] | None, robot: Robot) -> Rehearsal | None:
    if faults is None:
        return None
    if not isinstance(faults, Mapping | list):
        return inputs.load_rehearsal(Path(_name("faults", faults)), robot)
    file = _document(
        "faults", {"faults": faults} if isinstance(faults, list) else faults, Rehearsal
    )
    inputs.check_faults(file.source, ("faults",), file.model.faults, robot)
    return file.model


def _name(what: str, given: object) -> str:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{what} should be a name, a path or a dict, not {given!r:.40}")
    return str(fspath(given))


def _document(what: str, fields: Mapping[str, Any], model: type[Model]) -> Document[Model]:
    """A dict is read as its file would be, so it takes the same units and gives the same errors."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return dict(value) if isinstance(value, Mapping) else str(value)

    text = json.dumps(fields, indent=1, default=plain, ensure_ascii=False)
    return document.load(Path(what), text, model)


def _column(values: tuple[Any, ...]) -> NDArray[Any]:
    kinds = set(map(type, values))
    if kinds <= {int, float, type(None)}:
        return np.array(values, np.int64 if kinds == {int} else float)
    if kinds in ({bool}, {str}):
        return np.array(values)
    return np.fromiter(values, object, len(values))
