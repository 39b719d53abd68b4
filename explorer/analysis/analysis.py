"""Every question about a run's draws, answered from one pass over them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from explorer.analysis.elasticities import elasticity_table
from explorer.analysis.gaps import Gap, find_gaps, gap_table
from explorer.analysis.outcomes import Labelled
from explorer.analysis.roles import OPEN, Roles
from explorer.analysis.rule import Rule, learn_rule
from explorer.analysis.scan import SAMPLE_CELLS, Scan, scan
from explorer.analysis.sensitivity import Predictors, Response
from explorer.analysis.shares import share_table
from explorer.errors import InputError
from explorer.results import Run, load
from explorer.study import Study
from explorer.study.spelling import suggest

MAX_DRAWS = 100_000
"""At this size a correlation is known to 0.003, and a whole report takes seconds."""


def analyse(
    results: Run | str | os.PathLike[str] | pd.DataFrame,
    *,
    parameters: Sequence[str] | None = None,
    max_draws: int | None = None,
) -> Analysis:
    """Read a run, its folder, or a DataFrame of draws whose input columns are named in `parameters`.

    Shares count every draw. All else uses a random subsample if there are more than `max_draws`
    (100,000 by default, fewer for a very wide table), and says so.
    """
    if max_draws is not None and (not isinstance(max_draws, int | np.integer) or max_draws < 1):
        raise InputError(f"max_draws is {max_draws!r}; give a whole number of at least 1")
    source = results if isinstance(results, Run | pd.DataFrame) else load(results)
    if not len(source):
        raise InputError("there are no draws to analyse; run the study first")
    size = max_draws or min(MAX_DRAWS, SAMPLE_CELLS // len(source.columns))
    if isinstance(source, pd.DataFrame):
        if parameters is None:
            raise InputError('a DataFrame does not say which columns are inputs; add parameters=["a", "b"]')
        study, roles = None, Roles(_names(parameters))
        batches = iter(pa.Table.from_pandas(source, preserve_index=False).to_batches())
    else:
        if parameters is not None:
            raise InputError("a run knows its inputs; leave out parameters=, or analyse run.to_pandas()")
        study, batches = source.study, source.batches()
        roles = Roles.of(study, (source.info.get("draws") or {}).get("columns", ()))
    return Analysis(scan(batches, len(source), size), roles, study)


class Analysis:
    """What `analyse` returns. Intervals (`low`, `high`) are 95%.

    Tables end with the `draws` used, those `left_out`, and a `note`. Where an estimate does not exist it is
    null, and the note reads "undefined" with the reason.
    """

    def __init__(self, scanned: Scan, roles: Roles, study: Study | None) -> None:
        self._scan, self._roles, self._study = scanned, roles, study
        self._has_inputs = np.ones(len(scanned.sample), bool)
        for name in roles.inputs:
            self._has_inputs &= np.isfinite(self._numbers(name))
        self._prepared: tuple[np.ndarray, Predictors] | None = None

    def shares(self, *, by: str | Sequence[str] = ("label", "outcome")) -> pd.DataFrame:
        """The share of all draws in each group `by` some of `label`, `outcome` and `R0` (split at 1)."""
        self._need_labels()
        groups = list(_names(by))
        if not groups or not set(groups) <= {"label", "outcome", "R0"}:
            raise InputError(f'shares by {by!r}: choose among "label", "outcome" and "R0"')
        return share_table(self._scan, groups)

    def slopes(self, of: str = "R0") -> pd.DataFrame:
        """The least-squares slope of a column on each input alone."""
        return self._response(of).slopes()

    def regression(self, of: str = "R0") -> pd.DataFrame:
        """The standardised coefficients of one linear fit on all inputs, and its `r_squared`."""
        return self._response(of).regression()

    def prcc(self, of: str = "R0") -> pd.DataFrame:
        """The partial rank correlation of a column with each input."""
        return self._response(of).prcc()

    def drivers(self, of: str = "R0") -> pd.DataFrame:
        """Whether each input `drives` a column beyond doubt, in which direction, and with what `share`."""
        return self._response(of).drivers()

    def elasticities(self) -> pd.DataFrame:
        """The median over the draws of d ln R0 / d ln parameter, by automatic differentiation."""
        if self._study is None:
            raise InputError("elasticities need the model, which a DataFrame lacks; analyse the run itself")
        return elasticity_table(self._study, self._scan)

    def label_curves(self) -> pd.DataFrame:
        """The probability of each label in equally full bins along each input."""
        return self._labelled(decided=False).curves()

    def separation(self) -> pd.DataFrame:
        """The share of the uncertainty about the label that each input removes; the largest first."""
        return self._labelled().separation()

    def pairs(self) -> pd.DataFrame:
        """The same for pairs of inputs."""
        return self._labelled().pairs()

    def rule(self, *, leaves: int = 8) -> Rule:
        """A decision rule with at most so many `leaves`, in the inputs, R0 and the outputs made of them."""
        if not isinstance(leaves, int | np.integer) or leaves < 2:
            raise InputError(f"a rule cannot have {leaves!r} leaves; give a whole number of at least 2")
        roles, draws = self._roles, self._labelled()
        names = dict.fromkeys([*roles.inputs, *roles.thresholds, *roles.formulas])
        usable = [name for name in names if name in draws.frame and roles.is_known_beforehand(name)]
        return learn_rule(draws, usable, leaves=leaves)

    def left_out(self) -> pd.DataFrame:
        """The draws that are undecided, failed or null, and the inputs in which they stand apart."""
        return gap_table(self._gaps, self._scan)

    def __repr__(self) -> str:
        return f"<Analysis of {self._scan.subsample_note or f'{self._scan.total:,} draws'}>"

    @cached_property
    def _gaps(self) -> list[Gap]:
        columns = ["R0"] * ("R0" in self._scan.sample)
        if self._study is not None:
            columns = ["R0"] * bool(self._study.infection) + list(self._study.output_rules)
        varying = [name for name in self._roles.inputs if self._scan.sample[name].nunique() > 1]
        return find_gaps(self._scan, varying, columns)

    def _response(self, of: str) -> Response:
        sample, values = self._scan.sample, self._numbers(of)
        usable = self._has_inputs & np.isfinite(values)
        if "outcome" in sample and self._roles.needs_attractor(of):
            usable &= ~sample["outcome"].isin([*OPEN, "unbounded"]).to_numpy()
        if self._prepared is None or not np.array_equal(self._prepared[0], usable):
            inputs = sample.loc[usable, list(self._roles.inputs)].astype(float)
            self._prepared = usable, Predictors(inputs, self._roles)
        left_out = int((~usable).sum())
        return Response(
            of, values[usable], self._prepared[1], self._roles, left_out, self._scan.subsample_note
        )

    def _labelled(self, *, decided: bool = True) -> Labelled:
        self._need_labels()
        sample = self._scan.sample
        usable = self._has_inputs & ~(decided & sample["outcome"].isin(OPEN).to_numpy())
        inputs = list(self._roles.inputs)
        return Labelled(sample[usable], inputs, int((~usable).sum()), self._scan.subsample_note)

    def _need_labels(self) -> None:
        if not self._scan.counts:
            raise InputError('the table lacks the column "label" or "outcome"; keep both when selecting')

    def _numbers(self, column: str) -> np.ndarray:
        numeric = self._scan.sample.select_dtypes(["number", "bool"]).columns
        if column not in numeric:
            cause = "is not numeric" if column in self._scan.sample else "is no column of these results"
            raise InputError(f'"{column}" {cause}; {suggest(str(column), numeric)}')
        return self._scan.sample[column].to_numpy(float, na_value=np.nan)


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))
