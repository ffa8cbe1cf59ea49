from math import pi

import pytest

from tests.support import SECOND
from tokay.runs.scores import Scorer
from tokay_schemas.messages import Reference, Status, Torque, Truth
from tokay_schemas.topics import TOPIC_OF_TYPE

STILL = {
    "velocity": [0] * 3,
    "acceleration": [0] * 3,
    "steer_angle": [0] * 4,
    "steer_rate": [0] * 4,
}


def scores(*messages):
    scorer = Scorer()
    start = Status(stamp_ns=0, mode="running")
    for message in (start, *messages, Status(stamp_ns=SECOND, mode="idle", outcome="completed")):
        scorer.observers[TOPIC_OF_TYPE[type(message)]](message)
    return scorer.scores()


def test_errors_are_in_the_body_frame_wrapped_and_at_the_same_moment():
    error = scores(
        Reference(stamp_ns=0, x=0, y=0, heading=2.5 * pi + 0.01, **STILL),
        Reference(stamp_ns=SECOND // 10, x=1, y=0, heading=2.5 * pi + 0.01, **STILL),
        Truth(stamp_ns=SECOND // 20, x=0.497, y=-0.004, heading=pi / 2),
    ).rmse.truth
    assert (error.x, error.y, error.heading) == pytest.approx((0.004, 0.003, 0.01))


def test_total_variation_and_missed_ticks():
    result = scores(
        *(
            Torque(
                stamp_ns=2_000_000 * tick,
                drive=(level, 0, 0, 0),
                steer=(level, 0, 0, level),
                joints_seq=0,
                setpoint_seq=0,
            )
            for tick, level in [(0, 0), (1, 1), (2, -1), (4, 0)]
        )
    )
    assert dict(result.total_variation) == {"drive": 1, "front": 4, "rear": 0}
    assert result.loop.missed_ticks == 1
