"""Runs many rehearsals in parallel, and summarises the results."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from tokay.rehearsal.draws.jobs import LONG_S, Given, JobKey, key_of
from tokay.rehearsal.faults import cause_of, spares_the_essentials
from tokay.rehearsal.forks import Forks
from tokay.rehearsal.scenario import Scenario
from tokay.rehearsal.trial import Trial
from tokay.rehearsal.trunk import rehearse_job, repeat


class Findings(BaseModel):
    """What `tokay rehearse --json` prints.

    `sequences` counts the runs with several missions, and `excused` those in which no software
    could have kept the robot in place. The distances, in m, are the most beyond that in any run.
    `advised` counts the runs whose status showed their fault, and `advised_first` those of them in
    which it suggested the true cause first. Of the runs that were held by a `lasting` fault which
    spared the bus, the computer and the fan, the table left `lasting_with_a_way` a way down.
    """

    seed: int
    runs: int
    accepted: int
    sequences: int
    by_hand: int
    on_long_missions: int
    endings: dict[str, int]
    excused: int
    advised: int
    advised_first: int
    lasting: int
    lasting_with_a_way: int
    retreated: int
    missed_home_m: float
    off_the_path_m: float
    off_the_path_coasting_m: float
    crept_m: float
    failures: list[Trial]
    page: str | None = None


def search(
    given: Given, seeds: Iterable[int], out: Path, jobs: int | None = None
) -> Iterator[Trial]:
    """The trial of each seed, as soon as it is known. A failure gets a folder in `out`."""
    branches = defaultdict[JobKey, list[int]](list)
    for seed in seeds:
        branches[key_of(seed, given)].append(seed)
    forks, out = Forks[Trial](jobs), out.resolve()
    keys = sorted(branches, key=lambda key: (key.kind != "tall", key.kind != "long"))
    return forks.run([partial(rehearse_job, k, branches[k], given, out, forks) for k in keys])


def repeated(scenario: Scenario, folder: Path) -> Trial:
    """Run a scenario from its start. If it fails, it leaves its files in `folder`."""
    forks = Forks[Trial](1)
    (trial,) = forks.run([partial(repeat, scenario, folder.resolve(), forks)])
    return trial


def findings_of(trials: list[Trial]) -> Findings:
    """Sum up the trials, which are in the order of their seeds."""
    endings = Counter(trial.ending for trial in trials)
    firsts = [t.causes[0] == cause_of(t.fault) for t in trials if t.fault and t.causes]
    ways = [t.had_a_way for t in trials if t.fault and spares_the_essentials(t.fault)]
    misses = [t.missed_home_m for t in trials if t.missed_home_m is not None]
    return Findings(
        seed=trials[0].seed,
        runs=len(trials),
        accepted=len(trials) - endings.pop("refused", 0),
        by_hand=sum(trial.by_hand for trial in trials),
        on_long_missions=sum(trial.planned_s >= LONG_S for trial in trials),
        sequences=sum(trial.missions > 1 for trial in trials),
        endings=dict(endings.most_common()),
        excused=sum(bool(trial.excuse) for trial in trials),
        advised=len(firsts),
        advised_first=sum(firsts),
        lasting=sum(way is not None for way in ways),
        lasting_with_a_way=sum(map(bool, ways)),
        retreated=len(misses),
        missed_home_m=max(misses, default=0.0),
        off_the_path_m=max(trial.off_the_path_m[0] for trial in trials),
        off_the_path_coasting_m=max(trial.off_the_path_m[1] for trial in trials),
        crept_m=max(trial.crept_m for trial in trials),
        failures=[trial for trial in trials if trial.breach],
    )
