"""`rehearsal.html`: where on the surface each fault came, and how it ended."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tokay.planning.plan import POSE, Plan
from tokay.rehearsal.rules.checker import RULES
from tokay.rehearsal.trial import Trial
from tokay.runs.atomic_write import replacing
from tokay.runs.report import svg
from tokay.runs.report.markup import document, header, note, table
from tokay.runs.report.view import SIZE, View
from tokay_schemas.mission import Surface


class _Ending(NamedTuple):
    """Each has a shape as well as a colour, so that it can be told apart in grey."""

    words: str
    style: str
    symbol: str


_BROKE = _Ending("broke a rule", "limit", "✖")
_FELL = _Ending("fell, as no software could have prevented", "planned", "▼")
_STRANDED = _Ending("stayed where it was, and must be fetched", "c2", "■")
_STOPPED = _Ending("stopped", "c4", "▲")
_RETREATED = _Ending("retreated to where it was attached", "c1", "◆")
_RESUMED = _Ending("held, and then went on", "c3", "○")
_WENT_ON = _Ending("went on with no hold", "c3", "●")
_ENDINGS = _BROKE, _FELL, _STRANDED, _STOPPED, _RETREATED, _RESUMED, _WENT_ON


def write_page(folder: Path, name: str, surface: Surface, plan: Plan, trials: list[Trial]) -> Path:
    """For the trials of one mission."""
    endings = [_ending_of(trial, surface) for trial in trials]
    failures = [trial for trial in trials if trial.breach]
    verdict = (f"{len(failures)} broke a rule", "") if failures else ("no rule broken", "completed")
    facts = f"{len(trials)} simulated runs", f"seeds {trials[0].seed} to {trials[-1].seed}"
    counts = Counter(endings)
    summary = "".join(
        f'<tr><td><span class="{each.style}">{each.symbol}</span> {each.words}</td>'
        f"<td>{counts[each]}</td></tr>"
        for each in _ENDINGS
        if counts[each]
    )
    rows = sorted(zip(endings, trials), key=lambda pair: _ENDINGS.index(pair[0]))
    heading = "Seed", "Fault", "At, s", "x, y, m", "Held for", "The robot"
    body = [
        header(f"Rehearsal of {name}", [verdict], facts),
        *(note(_breach_text(trial)) for trial in failures[:10]),
        f'<div class="overview">{_map(surface, plan, rows)}',
        f'<table class="figures"><tr><th>The robot</th><th>Runs</th></tr>{summary}</table></div>',
        "<h2>Every run, the worst first</h2>",
        '<p class="facts">The simulated operator may also pause, stop or retreat at random.</p>',
        table(heading, [_row(*pair) for pair in rows], "runs"),
    ]
    with replacing(path := folder / "rehearsal.html") as file:
        file.write(document(f"Rehearsal of {name}", body))
    return path


def fault_text(trial: Trial) -> str:
    """Its kind, and what else the fault file would say of it."""
    if (fault := trial.fault) is None:
        return "no fault"
    details = fault.model_dump(exclude_unset=True, exclude={"fault", "at", "duration"})
    lasts = "for good" if fault.duration is None else f"for {fault.duration:g} s"
    is_sudden = fault.fault in ("kill", "servo_reboot", "servo_overload")
    words = [fault.fault, *(f"{key} {value}" for key, value in details.items())]
    return ", ".join(words if is_sudden else [*words, lasts])


def _ending_of(trial: Trial, surface: Surface) -> _Ending:
    if trial.breach:
        return _BROKE
    if trial.ending in ("completed", "recovered"):
        return _RESUMED if trial.holds else _WENT_ON
    if trial.ending == "fell":
        return _FELL
    if trial.retreated:
        return _RETREATED
    return _STRANDED if surface.is_sloped else _STOPPED


def _breach_text(trial: Trial) -> str:
    assert trial.breach
    rule = trial.breach.rule
    return f"Seed {trial.seed} breaks rule {rule} ({RULES[rule]}): {trial.breach.text}"


def _row(ending: _Ending, trial: Trial) -> list[str]:
    place = ", ".join(svg.number(part, 2) for part in trial.place or ())
    at = svg.number(trial.fault.at, 1) if trial.fault else ""
    holds = ", ".join(dict.fromkeys(trial.holds))
    return [str(trial.seed), fault_text(trial), at, place, holds, f"{ending.symbol} {ending.words}"]


def _map(surface: Surface, plan: Plan, rows: list[tuple[_Ending, Trial]]) -> str:
    route = plan.knots[:, POSE][:, :2]
    corners = np.reshape(plan.area.shape.bounds, (2, 2)) if plan.area else route
    view = View(np.concatenate([route, corners]), surface.is_sloped)
    x, y = view.pixels(route).T
    drawing = [
        view.frame(),
        view.polygons(plan.area.shape, "outline") if plan.area else "",
        svg.line(x, y, (), "path"),
        *_markers(view, rows),
    ]
    keys = [("planned path", "path"), *[("work area", "outline")] * bool(plan.area)]
    return svg.figure("Where each fault came", view.axes, keys, SIZE, "".join(drawing))


def _markers(view: View, rows: list[tuple[_Ending, Trial]]) -> Iterator[str]:
    """The worst are drawn last, so that nothing hides them."""
    for ending, trial in reversed(rows):
        if trial.place:
            x, y = view.pixels(np.array([trial.place]))[0]
            title = svg.text(f"seed {trial.seed}: {fault_text(trial)}; {ending.words}")
            yield (
                f'<text class="symbol {ending.style}" x="{x:.1f}" y="{y:.1f}">{ending.symbol}'
                f"<title>{title}</title></text>"
            )
