"""Completing a system's lags, and saying how its time axis and regressors were read."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._data.calendar import is_regular
from .._data.expressions import term_variables, unquote
from .._data.feedback import Feedback, declared_links, find_feedback
from .._data.links import Link
from .._estimators.design import Design
from .._util import Routine, counted, listing, show_label
from .._util.linalg import dot
from .record import System


def calendar_notes(system: System) -> list[str]:
    notes = [system.rows.table.description]
    if units := system.rows.table.stacked:
        notes.append(
            f"The rows are a panel of {units:,} units, whose errors are taken as independent. If "
            "they are one series, pass groups=False."
        )
    elif system.timeline.holes and system.stated_order is not False:
        first = show_label(system.rows.index[system.timeline.runs[1][0]])
        notes.append(
            f"The sample has {counted(system.timeline.holes, 'hole')} (missing rows or skipped "
            f"periods), the first before {first}. No lag in the tests reaches across a hole; "
            "time=False takes the rows as consecutive."
        )
    text = " ".join(filter(None, notes))
    regular = len(notes) == 1 and is_regular(text)
    return [Routine(text) if regular else text] if text else []


def _feedback(system: System, endog_names: Sequence[str]) -> tuple[list[Link], Feedback]:
    """What the search for exact lags has missed: lags declared by name, and the rest."""
    variables, exog, layout = system.variables, system.exog, system.layout
    unlinked = np.ptp(exog, axis=1) > 0
    unlinked[[link.column for link in system.links]] = False
    columns = np.flatnonzero(unlinked)
    if not len(columns):
        return [], Feedback([], [])
    names = [system.exog_names[j] for j in columns]
    declared = declared_links(variables, exog[columns], names, endog_names, system.timeline)
    links = [link._replace(column=int(columns[link.column])) for link in declared]
    columns = np.delete(columns, [link.column for link in declared])
    owner = np.zeros(len(exog), dtype=int)
    owner[layout.column] = system.lhs[layout.owner]
    # The last rows tell the size of the errors well enough, however long the sample.
    recent = slice(-max(2000, 4 * int(layout.sizes.max())), None)
    noise = np.diff(variables[:, recent]).std(axis=1)
    with np.errstate(all="ignore"):
        design = Design(exog[None, :, recent], layout)
        u = design.residuals(variables[None, system.lhs, recent])[0]
        noise[system.lhs] = np.sqrt(dot(u, u) / np.maximum(u.shape[1] - layout.sizes, 1))
        found = find_feedback(variables, exog, system.timeline, columns, owner[columns], noise)
    return links, found


def annotate(system: System, endog_names: Sequence[str], simultaneous: bool = False) -> System:
    """Add further lags, and notes on time and on regressors that a simulation must hold fixed."""
    notes, names = [*system.notes, *calendar_notes(system)], system.exog_names
    current = [names[link.column] for link in system.links if link.lag == 0]
    if current and not simultaneous:
        notes.append(
            f"{listing(current)}: both a regressor and a dependent variable. Unless the system is "
            "recursive, least squares is inconsistent; see SimultaneousEquations."
        )
    declared, found = _feedback(system, endog_names)
    links = (*system.links, *declared, *found.links)
    linked = {link.column for link in links}
    dependent = set().union(*(term_variables(name) for name in set(endog_names)))
    fixed = dict.fromkeys(name for j, name in enumerate(names) if j not in linked)
    lagged = [name for name in fixed if re.search(r"\b(lag|shift)\(", name)]
    named = [name for name in lagged if term_variables(name) & dependent]
    opaque = dict.fromkeys(map(unquote, [*named, *(names[j] for j in found.opaque)]))
    if opaque:
        notes.append(
            f"{listing(opaque)}: made from past dependent variables, but not linear in their lags, "
            "and so held fixed in the simulation."
        )
    guessed = tuple(dict.fromkeys(link.column for link in found.links))
    return replace(system, links=links, notes=tuple(notes), complete=not opaque, guessed=guessed)
