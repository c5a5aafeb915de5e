"""Every variable, with the effect of the known columns taken out.

A measurement is shifted, or rescaled where that leaves its spread more even; a censored cell's limit moves
with it. A variable with levels is regressed as the shares of rows beyond each level, and a cell moves to the
level that its quantile would have without the effect. The effects are estimated once, and then held fixed.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, softmax

from dpmvs_dist.adjustment.design import check_design, design, regress
from dpmvs_dist.adjustment.hidden_groups import hidden_groups
from dpmvs_dist.adjustment.step import Dice, Estimates, Step
from dpmvs_dist.arrays import Bools, Floats
from dpmvs_dist.data.column import CodedColumn, Column
from dpmvs_dist.data.dataset import Dataset
from dpmvs_dist.data.names import flag, quoted
from dpmvs_dist.errors import InputError
from dpmvs_dist.model.intervals import draw_between

THROW = 1000  # of the dice, beyond those of the other steps
SLIGHT = 1e-4  # a ridge that matters only where a level has no observed cell
CENSORED_ROUNDS, CANDIDATES = 30, 200
DETERMINED = 1e-3  # the share of a column's spread that must be left
MORE_EVEN = 2.0  # the lead, as a χ², by which the log scale is taken


class Effects(Step):
    @staticmethod
    def places_in(table: Dataset) -> list[int]:
        return list(range(len(table.variables))) if table.covariates else []

    def learn(self, dice: Dice) -> Estimates:
        check_design(self.fitted, terms := design(self.fitted, self.fitted))
        rows, rng = np.isfinite(terms.sum(axis=1)), np.random.default_rng(0)
        centre = terms[rows].mean(axis=0)
        terms = np.column_stack([np.ones(rows.sum()), terms[rows] - centre])
        logs = self._logs(terms, rows, rng)
        cells = self._regressands(self.fitted, logs)[rows]
        sides = np.repeat(self.fitted.censoring()[rows], np.diff(self._starts), axis=1)
        usual, residuals = _censored_regression(terms, cells, sides, 0, rng)
        spreads = np.sqrt(np.nansum(residuals**2, axis=0) / (~np.isnan(residuals)).sum(axis=0).clip(1))
        own, uniforms = residuals[:, self._starts[:-1]], dice.uniforms(THROW, len(self.places))[rows]
        for j, column, span in self._spans():
            if column.levels:
                codes = self.fitted.cells[j].values[rows]
                own[:, j] = ndtri(
                    _quantiles(terms @ usual[:, span], codes, uniforms[:, j]).clip(1e-4, 1 - 1e-4)
                )
            elif spreads[span.start] < DETERMINED * np.nanstd(cells[:, span]) and np.isfinite(
                own[:, j]
            ).sum() > 2 * len(usual):
                raise InputError(
                    f"adjust: nothing is left of column {quoted(column.name)}, which the columns to adjust "
                    f"for determine.\nPass {flag('exclude', column.name)}."
                )
        groups = hidden_groups(own, terms, rng)
        members = groups[:, None] == np.unique(groups)
        beside, _ = _censored_regression(np.hstack([terms, members]), cells, sides, members.shape[1], rng)
        learned = {"centre": centre, "logs": logs, "usual": usual, "effects": beside[1 : len(usual)]}
        return learned | {"spreads": spreads, "candidates": rng.permutation(terms)[:CANDIDATES]}

    def column(self, column: Column) -> Column:
        return replace(column, lower=None, upper=None)

    def forward(self, rows: Dataset, dice: Dice) -> list[CodedColumn]:
        moved = self._moved(rows, rows.coded(), dice.uniforms(THROW, len(self.places)), -1)
        return [CodedColumn(own, cells.censoring) for own, cells in zip(moved.T, rows.cells, strict=True)]

    def back(self, rows: Dataset, filled: Floats, uniforms: Floats) -> Floats:
        return self._moved(rows, filled, uniforms, 1)

    def _moved(self, rows: Dataset, values: Floats, uniforms: Floats, sign: int) -> Floats:
        terms, moved = self._terms(rows), np.empty(values.shape)
        usual, effects = terms @ self.learned["usual"], terms[:, 1:] @ self.learned["effects"]
        for j, column, span in self._spans():
            if column.levels:
                here, there = (usual[:, span], usual[:, span] - effects[:, span])[::-sign]
                quantiles = _quantiles(here, values[:, j], uniforms[:, j])
                levels = (quantiles[:, None] > _cumulative(there)[:, 1:-1]).sum(axis=1)
                moved[:, j] = np.where(np.isnan(quantiles), np.nan, levels)
            elif self.learned["logs"][j]:
                factors = np.exp(sign * effects[:, span.start])
                moved[:, j] = (values[:, j] + column.shift) * factors - column.shift
            else:
                moved[:, j] = values[:, j] + sign * effects[:, span.start] * column.scale
        return moved

    def _terms(self, rows: Dataset) -> Floats:
        """With a constant. A missing term is the mean of those of fitted rows that would give such cells."""
        learned = self.learned
        terms = np.column_stack([np.ones(rows.n_rows), design(self.fitted, rows) - learned["centre"]])
        if (lacking := np.isnan(terms).any(axis=1)).any():
            candidates, spreads = learned["candidates"], learned["spreads"].clip(0.05)
            own = np.hstack([self._regressands(rows, learned["logs"])[lacking] / spreads, 3 * terms[lacking]])
            theirs = np.hstack([candidates @ learned["usual"] / spreads, 3 * candidates])
            weights = softmax(np.nan_to_num(own) @ theirs.T - ~np.isnan(own) @ theirs.T**2 / 2, axis=1)
            terms[lacking] = np.where(np.isnan(terms[lacking]), weights @ candidates, terms[lacking])
        return terms

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(max(len(column.levels) - 1, 1) for column in self.fitted.variables)])

    def _spans(self) -> list[tuple[int, Column, slice]]:
        return [
            (j, column, slice(*self._starts[j : j + 2])) for j, column in enumerate(self.fitted.variables)
        ]

    def _regressands(self, rows: Dataset, logs: Bools) -> Floats:
        parts = []
        for column, cells, log in zip(self.fitted.variables, rows.cells, logs, strict=True):
            values = cells.values[:, None]
            if column.levels:
                parts.append(np.where(np.isnan(values), np.nan, values > np.arange(len(column.levels) - 1)))
            elif log:
                parts.append(np.log(np.where(values + column.shift > 0, values + column.shift, np.nan)))
            else:
                parts.append((values - column.centre) / column.scale)
        return np.hstack(parts)

    def _logs(self, terms: Floats, rows: Bools, rng: np.random.Generator) -> Bools:
        """The variables whose effect is a factor."""
        told = np.array([column.log and not column.levels for column in self.fitted.variables])
        free = np.array([not (column.levels or column.period) for column in self.fitted.variables])
        free &= np.fmin.reduce(self.fitted.coded()) > 0
        uneven, sides = [], self.fitted.censoring()[rows]
        for logs in (told, told | free):
            cells = self._regressands(self.fitted, logs)[rows][:, self._starts[:-1]]
            sizes = np.abs(_censored_regression(terms, cells, sides, 0, rng)[1])
            sizes /= np.nansum(sizes, axis=0).clip(1e-12) / (~np.isnan(sizes)).sum(axis=0).clip(1)
            trend = terms[:, 1:] @ regress(terms, sizes, np.full(terms.shape[1], SLIGHT))[1:]
            uneven.append(
                2 * (trend**2).sum(axis=0, where=~np.isnan(sizes))
            )  # those sizes' variance is near ½
        return told | (uneven[0] > uneven[1] + MORE_EVEN)


def _censored_regression(
    terms: Floats, cells: Floats, sides: np.ndarray, groups: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Coefficients and residuals, by stochastic EM. The last terms are `groups`, which give way."""
    ridge = np.concatenate([[1e-9], np.full(terms.shape[1] - groups - 1, SLIGHT), np.ones(groups)])
    drawn, columns = cells.copy(), np.flatnonzero(sides.any(axis=0))
    limits, sides = cells[:, columns], sides[:, columns]
    for _ in range(CENSORED_ROUNDS * bool(len(columns))):
        own = drawn[:, columns]
        means = terms @ regress(terms, own, ridge)
        spreads = np.broadcast_to(np.nanstd(own - means, axis=0).clip(1e-6), own.shape)
        beyond = sides != 0
        ends, side = ((limits - means) / spreads)[beyond], sides[beyond]
        within = draw_between(np.where(side > 0, ends, -np.inf), np.where(side < 0, ends, np.inf), rng)
        own[beyond] = means[beyond] + spreads[beyond] * within
        drawn[:, columns] = own
    coefficients = regress(terms, drawn, ridge)
    return coefficients, drawn - terms @ coefficients


def _cumulative(beyond: Floats) -> Floats:
    """(rows, levels + 1): from 0 to 1."""
    return np.sort(np.pad((1 - beyond).clip(0, 1), ((0, 0), (1, 1)), constant_values=(0, 1)), axis=1)


def _quantiles(beyond: Floats, codes: Floats, uniforms: Floats) -> Floats:
    """A place within each cell's level; NaN if it is missing."""
    places = np.asarray(np.nan_to_num(codes), np.int64)[:, None] + np.arange(2)
    low, high = np.take_along_axis(_cumulative(beyond), places, axis=1).T
    return np.where(np.isnan(codes), np.nan, low + uniforms * (high - low))
