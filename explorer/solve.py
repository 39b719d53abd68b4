"""Inputs in, rows out: the pure functions that a run, a sweep or a cluster worker calls on each chunk."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from explorer import arrow
from explorer.classify import equilibria
from explorer.classify.census import eigenvalues_at, take_census
from explorer.classify.columns import Batch, blocks
from explorer.classify.labels import face_of, name_attractors, name_equilibria
from explorer.classify.ladder import classify
from explorer.classify.reproduction import DiseaseFree, reproduction_numbers
from explorer.classify.trajectory import sample_trajectory
from explorer.classify.verdicts import REASONS, Outcome, Reason
from explorer.crew import ALONE, Crew
from explorer.engines.engine import Engine, balanced_size
from explorer.study import Study

if TYPE_CHECKING:
    import pandas as pd

Inputs = Mapping[str, np.ndarray]
OUTCOMES = tuple(outcome.name.lower() for outcome in Outcome)
_CENSUS_STEPS = 1500  # bring a trajectory near enough to its equilibrium to serve as a guess


def batch_of(study: Study, inputs: Inputs) -> Batch:
    rows, count = np.array([inputs[name] for name in study.input_names], float), len(study.parameter_names)
    return Batch(rows[:count], rows[count:], study.floors(inputs).astype(float))


@np.errstate(all="ignore")
def solve(study: Study, inputs: Inputs, engine: Engine, *, first_draw: int = 0, crew: Crew = ALONE) -> pa.Table:
    """A row for each draw, with every column of a result."""
    batch, backend = batch_of(study, inputs), engine.backend
    # Offered first and needed last, R0 is what a thread that is ahead can take over from one that is behind.
    infected = blocks(len(batch), backend.block(study.model)) if study.model.infected else []
    numbers = crew.share(reproduction_numbers, infected, backend, study, batch, inputs)
    verdicts = classify(backend, study.model, study.settings, batch, crew=crew)
    evidence: dict[str, np.ndarray] = {}
    for prefix, rows in (
        ("final", verdicts.final),
        ("min", verdicts.low),
        ("max", verdicts.high),
        ("mean", verdicts.mean),
    ):
        evidence |= {f"{prefix}_{state}": row for state, row in zip(study.state_names, rows, strict=True)}
    evidence |= {"max_real_eigenvalue": verdicts.growth, "period": verdicts.period, "lyapunov": verdicts.lyapunov}
    evidence |= {"time": verdicts.time, "steps": verdicts.steps}
    parts = list(numbers)
    derived = {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}

    given = {"draw": np.arange(first_draw, first_draw + len(batch))}
    given |= dict(zip(study.input_names, (*batch.p, *batch.start), strict=True))
    known = given | evidence | derived
    labels = name_attractors(study, verdicts.present, known | dict(zip(study.state_names, verdicts.mean, strict=True)))
    for name, rule in study.output_rules.items():
        known[name] = derived[name] = np.broadcast_to(rule.evaluate(known), len(batch)).astype(float)

    # Outcomes without an attractor are their own labels.
    codes = np.where(
        verdicts.outcome < Outcome.COLLAPSE,
        labels.codes,
        len(labels.names) - Outcome.COLLAPSE + verdicts.outcome.astype(int),
    )
    columns = {name: arrow.numbers(x) for name, x in given.items()}
    columns["outcome"] = arrow.words(verdicts.outcome, OUTCOMES)
    columns["label"] = arrow.words(codes, [*labels.names, *OUTCOMES[Outcome.COLLAPSE :]])
    columns |= {name: arrow.numbers(x) for name, x in evidence.items()}
    columns["reason"] = arrow.words(verdicts.reason, list(REASONS.values()), verdicts.reason != Reason.NONE)
    columns |= {name: arrow.numbers(x) for name, x in derived.items()}
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def solve_in_threads(study: Study, inputs: Inputs, engine: Engine) -> pa.Table:
    """The same rows, for inputs that fit in memory, from as many threads as keep the engine busy."""
    count = len(inputs[study.input_names[0]])
    chunks = blocks(count, balanced_size(count, engine.workers, engine.chunk_size))

    def rows(chunk: slice) -> pa.Table:
        some = {name: column[chunk] for name, column in inputs.items()}
        return solve(study, some, engine, first_draw=chunk.start, crew=crew)

    with closing(Crew(engine.workers)) as crew:
        return pa.concat_tables([future.result() for future in [crew.submit(rows, chunk) for chunk in chunks]])


def census(study: Study, inputs: Inputs, engine: Engine, *, first_draw: int = 0) -> pa.Table:
    """A row for each feasible equilibrium of each draw."""
    faces = [face_of(study, rule) for rule in study.label_rules]
    batch, brief = batch_of(study, inputs), replace(study.settings, max_steps=_CENSUS_STEPS, precision="double")
    reached = classify(engine.backend, study.model, brief, batch, [equilibria.decide]).final
    found = take_census(engine.backend, study.model, batch, faces, reached)
    labels = name_equilibria(study, found.point, {name: np.asarray(x)[found.row] for name, x in inputs.items()})
    columns = {
        "draw": arrow.numbers(found.row.astype(np.int64) + first_draw),
        "label": arrow.words(labels.codes, labels.names),
        **{f"equilibrium_{state}": arrow.numbers(x) for state, x in zip(study.state_names, found.point, strict=True)},
        "stable": arrow.numbers(found.stable, found.judged),
        "max_real_eigenvalue": arrow.numbers(found.growth),
    }
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def spectra(study: Study, inputs: Inputs, points: np.ndarray, engine: Engine) -> np.ndarray:
    """The eigenvalues at equilibria of one draw: a row for each column of `points`."""
    return eigenvalues_at(engine.backend, study.model, batch_of(study, inputs), points)


def trajectory(study: Study, inputs: Inputs, engine: Engine, *, until: float | None = None) -> pd.DataFrame:
    """The states of one draw over time: by default, until it was decided and for two periods more."""
    import pandas as pd

    draw = batch_of(study, {name: np.atleast_1d(x)[:1] for name, x in inputs.items()})
    if until is None:
        verdict = classify(engine.backend, study.model, study.settings, draw)
        until = float(1.001 * verdict.time[0] + 2 * np.nan_to_num(verdict.period[0]))
    t, y = sample_trajectory(engine.backend, study.model, study.settings, draw, until)
    return pd.DataFrame({"t": t} | dict(zip(study.state_names, y, strict=True)))


@np.errstate(all="ignore")
def r0_elasticities(study: Study, inputs: Inputs, engine: Engine) -> dict[str, np.ndarray]:
    """d ln R0 / d ln parameter with the others held, by automatic differentiation; NaN where R0 is not positive."""
    free = DiseaseFree(engine.backend, study, batch_of(study, inputs), inputs)
    return dict(zip(study.parameter_names, free.elasticities(), strict=True))
