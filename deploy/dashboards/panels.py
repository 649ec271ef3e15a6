"""The kinds of panel and query that the dashboards are made of."""

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as shared
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = shared.DataSourceRef(type_val="prometheus", uid="${datasource}")
SERVICE = 'namespace=~"$namespace", job="$job"'
SITE = f'{SERVICE}, site=~"$site"'


def of_service(metric):
    return f"shelfplan_{metric}{{{SERVICE}}}"


def of_site(metric, by="site"):
    """`max` drops the name of the replica that exports the figure, which changes."""
    return f"max by ({by}) (shelfplan_site_{metric}{{{SITE}}})"


def count(counter, by="", window="$__rate_interval"):
    return f"sum {f'by ({by}) ' if by else ''}(increase({of_service(f'{counter}_total')}[{window}]))"


def per_minute(counter, by=""):
    return f"60 * {count(counter, by).replace('increase', 'rate')}"


def quantile(share, histogram, window="$__rate_interval"):
    return f"histogram_quantile({share}, sum by (le) (rate({of_service(f'{histogram}_bucket')}[{window}])))"


def percentiles(histogram):
    return {"median": quantile(0.5, histogram), "95th percentile": quantile(0.95, histogram)}


def _query(number, expression):
    return prometheus.Dataquery().datasource(SOURCE).ref_id(chr(ord("A") + number)).expr(expression)


def _panel(kind, title, description, unit, width, height):
    panel = kind.Panel().title(title).description(description).datasource(SOURCE)
    return panel.unit(unit).span(width).height(height)


def figure(title, description, unit, expression, colours=("text",), steps=(), width=4):
    """One number. It takes the next colour at each step."""
    thresholds = [model.Threshold(value=at, color=c) for at, c in zip((None, *steps), colours, strict=True)]
    panel = (
        _panel(stat, title, description, unit, width, 4)
        .with_target(_query(0, expression).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(shared.BigValueGraphMode.NONE)
        .color_mode(shared.BigValueColorMode.VALUE)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(thresholds))
    )
    return panel.decimals(0) if unit == "none" else panel


def graph(title, description, unit, queries, width=12):
    """`queries` maps legends to expressions. Points are drawn where few, since plans can be rare."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(shared.LegendDisplayMode.LIST)
    return (
        _panel(timeseries, title, description, unit, width, 8)
        .targets([_query(n, q).legend_format(name).range() for n, (name, q) in enumerate(queries.items())])
        .min(0)
        .show_points(shared.VisibilityMode.AUTO)
        .legend(legend.placement(shared.LegendPlacement.BOTTOM))
        .tooltip(
            common.VizTooltipOptions().mode(shared.TooltipDisplayMode.MULTI).sort(shared.SortOrder.DESCENDING)
        )
    )


def site_table(title, description, columns, labels=None):
    """One row a site. `columns` maps headings to a unit and an expression; `labels` adds columns of text."""
    expressions = [expression for _, expression in columns.values()] + ([labels] if labels else [])
    values = [f"Value #{chr(ord('A') + number)}" for number in range(len(expressions))]
    headings = {"site": "Site", "solver": "Solver", "status": "Status"} | dict(
        zip(values, columns, strict=False)
    )
    hidden = dict.fromkeys(["Time", *values[len(columns) :]], True)
    panel = (
        _panel(table, title, description, "short", 24, 8)
        .targets([_query(n, q).instant().format(PromQueryFormat.TABLE) for n, q in enumerate(expressions)])
        .with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(
            model.DataTransformerConfig(
                id_val="organize", options={"excludeByName": hidden, "renameByName": headings}
            )
        )
    )
    for heading, (unit, _) in columns.items():
        panel.override_by_name(heading, [model.DynamicConfigValue(id_val="unit", value=unit)])
    return panel


def _variable(name, series):
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def _or_all(variable):
    """`.*` also matches where there is no such label, as with `namespace` outside Kubernetes."""
    everything = model.VariableOption(selected=True, text="All", value="$__all")
    return variable.include_all(True).all_value(".*").current(everything)


def board(uid, title, description, rows):
    link = dashboard.DashboardLink("Shelfplan").type(model.DashboardLinkType.DASHBOARDS).tags(["shelfplan"])
    built = (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags(["shelfplan"])
        .time("now-3h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(link.include_vars(True).keep_time(True))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(_or_all(_variable("namespace", "shelfplan_build_info")))
        .with_variable(_variable("job", 'shelfplan_build_info{namespace=~"$namespace"}'))
        .with_variable(_or_all(_variable("site", of_service("site_missing_inputs"))).multi(True))
    )
    for heading, panels in rows.items():
        built.with_row(dashboard.Row(heading))
        for panel in panels:
            built.with_panel(panel)
    result = built.build()
    for number, panel in enumerate(result.panels, 1):
        panel.id_val = number
    return result
