"""The missions that the planner has accepted, kept for its own restart, the log and viewers."""

import shutil
import uuid
from contextlib import suppress
from pathlib import Path

from tokay.runtime.folders import run_name, safe_name
from tokay.runtime.state_file import StateFile
from tokay_schemas.messages import Submission
from tokay_schemas.mission import Job
from tokay_schemas.scene import Scene


class MissionStore:
    """A folder in the workspace for each run, and a file for the `trail`, which spans runs."""

    def __init__(self, workspace: Path, in_lockstep: bool = False) -> None:
        """`in_lockstep`, a run is named by the simulated time, so that it can be repeated."""
        self._in_lockstep = in_lockstep
        self._runs, self.trail = workspace / "runs", workspace / "trail"
        self._scene_read: tuple[object, str] = None, ""

    def add(self, submission: Submission, job: Job, present: str) -> str:
        """Name the mission's run, and forget all others but the `present` one."""
        for folder in self._runs.glob("*"):
            if folder.name != present:
                shutil.rmtree(folder, ignore_errors=True)
        name = job.mission.name or "mission"
        # A stack's only mission gets no time in its name, so that its log is reproducible.
        if submission.is_last:
            run = safe_name(name)
        elif self._in_lockstep:
            run = f"{submission.stamp_ns // 1_000_000:09d}-{safe_name(name)}"
        else:
            run = f"{run_name(name)}-{uuid.uuid4().hex[:4]}"
        (inputs := self._runs / run / "inputs").mkdir(parents=True, exist_ok=True)
        (inputs.parent / "name").write_text(name, "utf-8")
        (inputs / "job.json").write_text(job.model_dump_json(), "utf-8")
        text = submission.source or job.mission.model_dump_json(indent=2, exclude_unset=True)
        (inputs / "mission.yaml").write_text(text, "utf-8")
        return run

    def name(self, run: str) -> str:
        """The name of the run's mission."""
        return (self._runs / run / "name").read_text("utf-8")

    def job(self, run: str) -> Job:
        """The run's mission."""
        return Job.model_validate_json((self._runs / run / "inputs/job.json").read_bytes())

    def attachments(self, run: str) -> dict[str, bytes]:
        """The files that its log embeds."""
        return {path.name: path.read_bytes() for path in sorted(self._runs.glob(f"{run}/inputs/*"))}

    def put_scene(self, scene: Scene) -> None:
        """Replace the run's scene atomically. A failed write is ignored: only viewers need it."""
        draft = self._runs / scene.run / "scene.new"
        with suppress(OSError):
            draft.write_text(scene.model_dump_json(), "utf-8")
            draft.replace(draft.with_suffix(".json"))

    def scene(self, run: str) -> str | None:
        """The run's scene as JSON, if it has one. The file is read again only once it changes."""
        path = self._runs / run / "scene.json"
        try:
            found = path.stat()
            if (version := (run, found.st_ino, found.st_mtime_ns)) != self._scene_read[0]:
                self._scene_read = version, path.read_text("utf-8")
        except OSError:
            return None
        return self._scene_read[1]

    def bookmark(self, run: str) -> StateFile:
        """The file in which the planner saves how far it has got in that run."""
        return StateFile(self._runs / run / "planner.state")
