"""Put the studies' tables into the pages, and draw the pictures: python -m docs.refresh

The figures come from benchmarks/results. With --check nothing is written, and a stale table is an
error.
"""

import contextlib
import doctest
import io
import re
import sys
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm, ListedColormap

import statsmodels_sysdiag as sd
from benchmarks.common import RESULTS, simple_table

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.rst", *sorted(DOCS.glob("*.rst"))]
SLOT = re.compile(r"(?s)(\.\. (table|ranges) of (\w+)\n).*?(\.\. end of table\n)")
RESULT_CLASSES = "Results?|Bands|Report|Finding|Summary|Power"
BLUE, DARKEST = "#d6e4f0", "#a4241a"
REDS = ["#fdd9b5", "#f4a261", "#e2663b", DARKEST]


def names():
    """Each public name and method with the first line of its docstring, and then the results."""
    found = {name: getattr(sd, name) for name in sorted(sd.__all__, key=str.lower)}
    results = [f"``{name}``" for name in found if re.search(RESULT_CLASSES, name)]
    found = {name: x for name, x in found.items() if f"``{name}``" not in results}
    found |= {
        f"res.{name}": getattr(sd.SystemDiagnostics, name)
        for name in dir(sd.SystemDiagnostics)
        if name[0] != "_"
    }
    rows = [
        [f"``{name}``", re.sub("`+", "``", value.__doc__.splitlines()[0])]
        for name, value in found.items()
    ]
    rest = textwrap.fill(f"The results are {', '.join(results[:-1])} and {results[-1]}.", 100)
    return f"{simple_table(['Name', 'What it is or does'], rows)}\n{rest}\n"


def columns(study):
    """The cells of a study's table under each heading, without the first column's labels."""
    rule, *lines = (RESULTS / f"{study}.txt").read_text(encoding="utf-8").splitlines()
    spans = [slice(*match.span()) for match in re.finditer("=+", rule)]
    return {lines[0][span].strip(): [x[span].strip() for x in lines[2:-1]] for span in spans[1:]}


def span_of(cells):
    numbers = re.findall(r"[\d.]+", " ".join(cells))
    return (
        " to ".join(dict.fromkeys(pick(numbers, key=float) for pick in (min, max)))
        if numbers
        else ""
    )


def ranges(study):
    """The lowest and highest figure of each column. Those in brackets are the textbook's."""
    rows = []
    for heading, cells in columns(study).items():
        ours, _, textbook = zip(*(cell.partition("(") for cell in cells))
        rows.append([heading, span_of(ours), span_of(textbook)])
    width = 2 + any(row[2] for row in rows)
    return simple_table(
        ["case", "ours", "textbook"] if width > 2 else ["case", "percent"],
        [row[:width] for row in rows],
    )


def papers():
    """How many of each paper's figures, which are in brackets, are starred as different."""
    rows = []
    for paper in ("holgersson_2003", "holgersson_2002", "doornik", "dufour_khalaf"):
        for path in sorted(RESULTS.glob(f"{paper}_*.txt")):
            cells = [x for each in columns(path.stem).values() for x in each if "(" in x]
            rows.append([f"``{path.name}``", len(cells), sum("*" in cell for cell in cells)])
    return simple_table(["file", "figures compared", "different"], rows)


def filled(match):
    start, form, name, end = match.groups()
    if form == "ranges":
        table = ranges(name)
    elif made := {"names": names, "papers": papers}.get(name):
        table = made()
    else:
        table = (RESULTS / f"{name}.txt").read_text(encoding="utf-8")
    return f"{start}\n{table}\n{end}"


def by_fault(rates, column):
    """One row for each test and model, and one column for each fault, in the study's order."""
    order = {level: list(rates.index.unique(level)) for level in rates.index.names}
    table = rates[column].unstack("fault")[order["fault"]]
    rows = [(model, test) for test in order["test"] for model in order["model"]]
    return table.loc[[row for row in rows if row in table.index]]


def heat_maps(panels, colors, edges, height):
    """`panels` maps each title to the rates that are printed and the values that are coloured."""
    colors = ListedColormap(colors)
    figure, axes = plt.subplots(1, 2, figsize=(12, height), sharey=True, layout="constrained")
    for ax, (title, (table, shade)) in zip(axes, panels.items()):
        ax.imshow(shade, cmap=colors, norm=BoundaryNorm(edges, colors.N), aspect="auto")
        dark = np.array(colors.colors)[np.digitize(shade.fillna(edges[1]), edges) - 1] == DARKEST
        for (i, j), rate in np.ndenumerate(table.to_numpy()):
            text = "-" if np.isnan(rate) else f"{rate:.1f}" if rate < 9.95 else f"{rate:.0f}"
            color = "white" if dark[i, j] else "black"
            ax.text(j, i, text, ha="center", va="center", size=8, color=color)
        for i in np.flatnonzero(np.diff(pd.factorize(table.index.get_level_values("test"))[0])):
            ax.axhline(i + 0.5, color="black", linewidth=0.8)
        ax.set_xticks(range(table.shape[1]), table.columns, rotation=35, ha="left", size=9)
        labels = [f"{test}: {model}" for model, test in table.index]
        ax.set_yticks(range(len(table)), labels, size=8)
        ax.xaxis.tick_top()
        ax.set_title(title)
    return figure


def size_map():
    rates = pd.read_csv(RESULTS / "faults.csv", index_col=[0, 1, 2])
    titles = {"ours": "Default p-value", "textbook": "Textbook p-value of the same statistic"}
    panels = {title: (by_fault(rates, column),) * 2 for column, title in titles.items()}
    return heat_maps(panels, [BLUE, "#ffffff", *REDS], [0, 2.95, 8.05, 12, 25, 50, 101], 12)


def power_map():
    rates = pd.read_csv(RESULTS / "power.csv", index_col=[0, 1, 2])
    ours, plain = by_fault(rates, "ours"), by_fault(rates, "wild").dropna(axis=1, how="all")
    plain.insert(0, "none, Monte Carlo", by_fault(rates, "mc")["none"])
    panels = {
        title: (table, table.div(ours["none"], axis=0))
        for title, table in {"Default p-value": ours, "Unweighted statistic": plain}.items()
    }
    return heat_maps(panels, [*REDS[::-1], "#ffffff"], [0, 0.3, 0.45, 0.6, 0.75, 100], 6)


def save(figure, name):
    from PIL import Image

    path = DOCS / "images" / f"{name}.png"
    figure.savefig(path, dpi=85)
    Image.open(path).convert("RGB").quantize(96).save(path, optimize=True)


def remedy_figure(res, bands):
    """What the README's remedy changes."""
    figure, ax = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
    own = bands.to_frame().loc["jobs"].loc["jobs"]
    ax.fill_between(own.index, own.lower, own.upper, color=BLUE, label="Its 95% band")
    ax.plot(own.irf, color="#1f4e79", label="Refitted model")
    ax.plot(res.irf(len(own) - 1).cum_effects[:, 1, 1], "--", color=DARKEST, label="First fit")
    ax.set(xlabel="Months", ylabel="Percent", ylim=0, xlim=(0, len(own) - 1))
    ax.set_title("US employment after an unexpected rise of one percent")
    ax.legend(reverse=True, frameon=False, loc="upper left")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def examples(page):
    """The variables that a page's examples leave."""
    scope = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for example in doctest.DocTestParser().get_examples(page.read_text(encoding="utf-8")):
            exec(example.source, scope)
    return scope


def pictures():
    (DOCS / "images").mkdir(exist_ok=True)
    save(size_map(), "faults")
    save(power_map(), "power")
    readme = examples(PAGES[0])
    save(remedy_figure(readme["res"], readme["bands"]), "remedy")
    for name, value in examples(DOCS / "examples.rst").items():
        if name.endswith("_picture"):
            save(value, name.removesuffix("_picture"))


def main():
    checking = "--check" in sys.argv
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if (fresh := SLOT.sub(filled, text)) != text:
            if checking:
                sys.exit(f"The tables of {page.name} are stale: run python -m docs.refresh.")
            page.write_text(fresh, encoding="utf-8")
    if not checking:
        pictures()


if __name__ == "__main__":
    main()
