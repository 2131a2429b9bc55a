"""How often a stated probability comes true, in the study of layouts."""

from laplearn_extras.feeders import tables
from laplearn_study.report.figures import style
from laplearn_study.report.sources import Sources

PANELS = {"confidence": "Confidence in a meter's group", "certainty": "Certainty of a suspect"}


def draw(sources: Sources) -> style.Captioned:
    """Return the share that is right against the mean stated probability, class by class."""
    trials = sources.trials
    figure, grid = style.panels(2, 1, 4.3)
    styles = {
        method: {"color": style.PALETTE[k], "marker": style.MARKERS[k]}
        for k, method in enumerate(("readings", "with_record"))
    }
    for axes, (name, title) in zip(grid[:, 0], PANELS.items(), strict=True):
        axes.plot([0.4, 1], [0.4, 1], color="0.6", lw=0.8)
        for method, look in styles.items():
            rows = trials[trials["method"] == method]
            count, stated, right = (
                rows.filter(like=f"{name}_{kind}_").sum().to_numpy()
                for kind in ("count", "stated", "right")
            )
            seen = count > 0
            x = stated[seen] / count[seen]
            y = right[seen] / count[seen]
            axes.plot(x, y, **look)
            for a, b, n in zip(x, y, count[seen], strict=True):
                is_above = method == "readings"
                axes.annotate(
                    f"{n:.0f}",
                    (a, b),
                    (0, 5 if is_above else -5),
                    textcoords="offset points",
                    ha="center",
                    va="bottom" if is_above else "top",
                    rotation=90,
                    size=6,
                    color=look["color"],
                )
        axes.set(xlabel=title, ylabel="Share that is right")
        axes.set(ylim=(-0.03, 1.25), yticks=[0, 0.2, 0.4, 0.6, 0.8, 1])
        axes.grid(visible=True)
    style.legend(figure, [(tables.PLACERS[method], look) for method, look in styles.items()])
    return style.Captioned(
        figure,
        "How often a stated probability comes true, on simulated readings. All layouts and draws "
        "together. Each point has its number of meters.",
    )
