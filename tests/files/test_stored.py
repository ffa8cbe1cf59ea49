"""Files that users may have stored, with every key of their format. Never edit them."""

from pathlib import Path

from tokay.analysis.check import plan_or_refuse
from tokay.files.inputs import load_mission, load_rehearsal, load_robot

FOLDER = Path(__file__).parent / "version_1"


def test_version_1_opens_and_plans():
    robot = load_robot(str(FOLDER / "robot.yaml"), []).model
    plan, _ = plan_or_refuse(load_mission(str(FOLDER / "mission.yaml"), []), robot)
    assert [label for _, label in plan.marks] == ["probe-reading"]
    assert len(load_rehearsal(FOLDER / "faults.yaml", robot).faults) == 4
