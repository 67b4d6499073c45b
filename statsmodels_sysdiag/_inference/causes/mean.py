"""Remedies that add regressors: for autocorrelation, a break in the coefficients, a wrong form."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._estimators.nested import two_regimes
from ..._statistics.plan import LARGE_SAMPLE
from ..._util.linalg import center, dot, standardize, unit_length
from ..._util.types import Array, FindingKind
from ..._util.wording import describe_lags
from .working import Remedy, Working, propose, strongest

_MAX_REGRESSORS = 24


def _adding(
    kind: FindingKind, work: Working, added: Mapping[int, Array], searched: float, **more: Any
) -> Remedy:
    after = work.adding(added)
    gains = work.y.shape[1] * np.log(dot(work.resid, work.resid) / dot(after.resid, after.resid))
    cost = (
        searched
        + np.count_nonzero(~after.design.aliased())
        - np.count_nonzero(~work.design.aliased())
    )
    return propose(
        kind, work, after, float(cost), list(added) if len(added) == 1 else strongest(gains), **more
    )


def _shares(work: Working, features: Iterable[Array]) -> Array:
    """(features, equations): the share of the residuals' sum of squares that each would explain."""
    unit, bases, shares = unit_length(work.resid), list(work.bases()), []
    for feature in features:
        shares.append(np.zeros(len(unit)))
        for equations, q, scale in bases:
            z = feature / scale
            new = z @ z - np.sum((q @ z) ** 2)
            shares[-1][equations] = (unit[equations] @ z) ** 2 / new if new > 1e-9 * (z @ z) else 0
    return np.array(shares)


def autocorrelation(work: Working, longest: int) -> Iterator[Remedy]:
    u, n = work.resid * work.scale, len(work.y)
    rho = work.timeline.autocorrelations(work.resid, longest) ** 2
    for lags in {
        (1,),
        (1, 2),
        (1 + int(rho.sum(axis=0).argmax()),),
        (1 + int(rho.max(axis=0).argmax()),),
    }:
        past = work.timeline.lags(u[None], lags)[0]
        about: dict[str, Any] = {
            "searched": 0 if lags[0] == 1 else 1,
            "detail": describe_lags(lags),
        }
        shares = _shares(work, past)
        yield _adding("autocorrelation", work, {i: past[i::n] for i in range(n)}, **about)
        if n > 1:
            term, i = np.unravel_index(shares.argmax(), shares.shape)
            yield _adding("autocorrelation", work, {int(i): past[term % n :: n]}, **about)
            yield _adding("autocorrelation", work, dict.fromkeys(range(n), past), **about)


def functional_form(work: Working) -> Iterator[Remedy]:
    n = len(work.y)
    sources = [(x, f"'{name}'") for x, name in zip(work.regressors[:_MAX_REGRESSORS], work.names)]
    sources += [
        (f, "the fitted values")
        for f, u in zip(work.fitted, work.resid * work.scale)
        if f.std() > 1e-6 * u.std()
    ]
    if not sources:
        return

    def curve(j: int) -> Array:
        z = standardize(sources[j // 2][0])
        return center(z * z * z if j % 2 else z * z)[None]

    def remedy(terms: Mapping[int, int], searched: float) -> Remedy:
        curves = {j: curve(j) for j in terms.values()}
        names = " and ".join(list(dict.fromkeys(sources[j // 2][1] for j in curves))[:2])
        return _adding(
            "functional form",
            work,
            {i: curves[j] for i, j in terms.items()},
            searched,
            detail=names,
        )

    shares = _shares(work, (curve(j)[0] for j in range(2 * len(sources))))
    term, i = np.unravel_index(shares.argmax(), shares.shape)
    yield remedy({int(i): int(term)}, 1)
    if n > 1:
        yield remedy(dict.fromkeys(range(n), int(shares.sum(axis=1).argmax())), 1)
        yield remedy(dict(enumerate(shares.argmax(axis=0).tolist())), n)


def _shift_paths(work: Working, x: Array, dates: slice) -> Array:
    """(equations, dates): the share explained by letting the coefficient of x change there."""
    unit = unit_length(work.resid)
    paths = np.empty((len(unit), dates.stop - dates.start))
    for equations, q, scale in work.bases():
        z = x / scale

        def late(terms: Array) -> Array:
            return np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1][..., dates]

        new = late(z * z) - sum(late(row * z) ** 2 for row in q)
        paths[equations] = late(unit[equations] * z) ** 2 / np.where(
            new > 1e-9 * (z @ z), new, np.inf
        )
    return paths


def coefficient_break(work: Working, shortest: int) -> Iterator[Remedy]:
    n, nobs = work.y.shape
    if 2 * shortest > nobs:
        return
    dates, time = slice(shortest, nobs - shortest + 1), np.arange(nobs)

    def remedies(paths: Array, columns: Callable[[int], Array], detail: str) -> Iterator[Remedy]:
        i, alone = np.unravel_index(paths.argmax(), paths.shape)
        scopes = [
            ([int(i)], alone),
            (list(range(n)), np.log1p(-np.minimum(paths, 0.999)).sum(axis=0).argmin()),
        ]
        for equations, date in scopes[: min(n, 2)]:
            row = shortest + int(date)
            shared = columns(0) * (time >= row) if work.layout.common else None
            added = {j: columns(j) * (time >= row) if shared is None else shared for j in equations}
            yield _adding("coefficient break", work, added, 2, rows=(row,), detail=detail)

    yield from remedies(
        _shift_paths(work, np.ones(nobs), dates), lambda _: np.ones((1, nobs)), "the intercept"
    )
    slopes = [center(x) for x in work.regressors[: _MAX_REGRESSORS if nobs < LARGE_SAMPLE else 0]]
    if slopes:
        j = int(np.argmax([_shift_paths(work, x, dates).sum(axis=0).max() for x in slopes]))
        yield from remedies(
            _shift_paths(work, slopes[j], dates),
            lambda _: slopes[j][None],
            f"the coefficient of '{work.names[j]}'",
        )
    paths = np.zeros((n, dates.stop - shortest))
    for equations, q, _ in work.bases():
        if len(q):
            paths[equations] = two_regimes(
                q[None], unit_length(work.resid[equations, None]), shortest
            )[0]
    yield from remedies(paths, work.own_columns, "the coefficients")
