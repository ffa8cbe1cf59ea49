"""From recordings to a calibration that is fit to be written, and what is known about it."""

from cmath import phase
from collections.abc import Sequence
from math import degrees, remainder
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from tokay.commissioning.calibration import parameters
from tokay.commissioning.calibration.evidence import SEGMENT, Evidence
from tokay.commissioning.calibration.fit import Fit, Fitter
from tokay.commissioning.calibration.odometry import OdometryScores, score_odometry
from tokay.commissioning.calibration.recording import Array, Recording
from tokay.errors import InputError, TokayError
from tokay.files.robot_writer import changed
from tokay_schemas.base import WHEELS
from tokay_schemas.robot import Robot

_FEWEST_SEGMENTS = 5
# Wheels whose speeds are each forced slip both ways alike. Wheels that share one drive torque, as
# Tokay's do, roll almost freely and give way sideways. Whichever fits better is taken.
_SIDEWAYS_WEIGHTS = 1.0, 0.05
_TURNED_DEG = 5.0  # All four steering zeros are not off by more than this together.
_WIDE = 0.4  # of the prior's standard deviation
_MOST_OUTLIERS, _MOST_ERROR, _MOST_SLIP = 0.25, 0.05, 0.03  # shares
_DECIMALS = 6
_ADVICE = (
    "Check that the wheels gripped, that no joint is reversed or swapped, that the robot file's "
    "geometry is right, and that the poses are in m, with z up, on the joints' clock."
)


class Estimate(BaseModel):
    """One value, in its key's unit.

    `sigma` is its standard deviation. `noise_sigma` is the part of that which comes from errors
    in the runs, and not from combinations that they cannot determine.
    """

    key: str
    wheel: str | None
    prior: float
    value: float
    sigma: float
    noise_sigma: float


class CalibrationReport(BaseModel):
    """What `tokay calibrate --json` prints. The scores are on the runs that were fitted.

    The runs say little or nothing of what is `undetermined`. What is `uncertain` they do move,
    but their own errors could move it as far.
    """

    version: Literal[1] = 1
    calibration: dict[str, Any]
    parameters: list[Estimate]
    undetermined: list[str]
    uncertain: list[str]
    before: OdometryScores
    after: OdometryScores


def calibrate(runs: Sequence[Recording], robot: Robot, notes: list[str]) -> CalibrationReport:
    """Fit about the robot's present calibration. A fit that is plainly bad raises an error."""
    evidence = Evidence(runs, robot)
    if len(evidence.starts) < _FEWEST_SEGMENTS:
        raise InputError(
            f"{', '.join(run.name for run in runs)}: too little to fit: the wheels must roll at "
            f"least {_FEWEST_SEGMENTS * SEGMENT:g} m among pose fixes, as they do in the "
            "bundled mission `calibration`"
        )
    heading = _tracker_heading(evidence, robot, notes)
    choices = [{"sideways_weight": w, "tracker_heading_deg": heading} for w in _SIDEWAYS_WEIGHTS]
    fitters = [Fitter(evidence, changed(robot, {"calibration": keys})) for keys in choices]
    screening = fitters[0].screen()
    fits = [fitter.fit(screening) for fitter in fitters]
    fit, chosen = min(zip(fits, choices), key=lambda pair: pair[0].misfit)
    _refuse_if_bad(fit)
    priors = parameters.values_of(robot.calibration)
    values = np.round(priors + parameters.PRIORS * fit.offsets, _DECIMALS) + 0.0
    keys = parameters.as_keys(values) | chosen
    try:
        calibrated = changed(robot, {"calibration": keys})
    except ValidationError as error:
        wrong = error.errors()[0]
        raise _bad_fit(f"it puts {wrong['loc'][1]} at {wrong['input']:.3g}") from None
    if not fit.kept.all():
        name, time = evidence.starts[int(np.argmin(fit.kept))]
        notes.append(
            f"segments in which the wheels slipped or the tracker jumped were left out: "
            f"{np.sum(~fit.kept)} of {len(fit.kept)}, the first at {time:.1f} s of {name}"
        )
    sigmas, noises = (
        parameters.PRIORS * np.sqrt(np.diag(c)) for c in (fit.ignorance + fit.scatter, fit.scatter)
    )
    return CalibrationReport(
        calibration=keys,
        parameters=[
            Estimate(key=key, wheel=wheel, prior=prior, value=value, sigma=sigma, noise_sigma=noise)
            for (_, key, wheel), prior, value, sigma, noise in zip(
                parameters.SLOTS, priors, values, sigmas, noises
            )
        ],
        undetermined=_wide(fit.ignorance),
        uncertain=_wide(fit.scatter),
        before=score_odometry(runs, robot),
        after=score_odometry(runs, calibrated),
    )


def _wide(covariance: Array) -> list[str]:
    """The combinations that are not much narrower than their prior."""
    names = (words for words, v in parameters.combinations() if v @ covariance @ v > _WIDE**2)
    return list(dict.fromkeys(names))


def _tracker_heading(evidence: Evidence, robot: Robot, notes: list[str]) -> float:
    """A turned tracker looks just like four equal steering zeros, so the size must decide."""
    measured = evidence.measured()
    reckoned = measured + evidence.errors(robot).segments
    by_wheels, by_tracker = (move[:, 0] + 1j * move[:, 1] for move in (reckoned, measured))
    # While the robot turns, a tracked point that is off its centre moves another way.
    straight = np.abs(reckoned[:, 2]) < np.abs(by_wheels) / (4 * robot.geometry.half_length)
    ratios = by_wheels[straight] * by_tracker[straight].conj()
    turned = degrees(phase(np.sum(np.exp(1j * np.angle(ratios)))))
    heading = robot.calibration.tracker_heading_deg
    if abs(turned) < _TURNED_DEG:
        return heading
    heading = round(remainder(heading + turned, 360), 2)
    notes.append(
        f"the tracker's heading differs from the wheels' by {heading:g}°, which was taken for a "
        "turned marker frame (tracker_heading_deg); if it is not, check bus.steer_centre and "
        "bus.drive_reversed"
    )
    return heading


def _refuse_if_bad(fit: Fit) -> None:
    left_over = fit.errors.segments[fit.kept]
    error = np.sqrt(np.mean(left_over[:, 0] ** 2 + left_over[:, 1] ** 2))
    turn = np.sqrt(np.mean(left_over[:, 2] ** 2))
    if not (error < _MOST_ERROR * SEGMENT and turn < _MOST_ERROR):
        raise _bad_fit(
            f"it still errs by {1000 * error:.0f} mm and {degrees(turn):.1f}° in each "
            f"{1000 * SEGMENT:.0f} mm"
        )
    if (share := np.mean(~fit.kept)) > _MOST_OUTLIERS:
        raise _bad_fit(f"{share:.0%} of the driving disagrees with the rest")
    if (slip := np.abs(fit.errors.slip[fit.kept, :4].mean(axis=0))).max() > _MOST_SLIP:
        raise _bad_fit(f"the {WHEELS[slip.argmax()]} wheel slips by {slip.max():.0%}")


def _bad_fit(reason: str) -> TokayError:
    return TokayError(f"the fit is bad, so nothing was written: {reason}. {_ADVICE}")
