"""What the `risk` command shows."""

from typing import Any

from ..calibration.diagnostics.result import Calibration
from ..calibration.quotes.volatility_helpers import Swaptions
from ..core.dates import period
from ..desk.risk_tables import Risk
from .arguments import TABLES
from .tables import Column, Records, Table
from .views import View, fit_summary

_PER_BP = Column("dollars_per_bp", "Rates +1 bp", "$", "+,.2f")
_MORE = "For every bucket, and the risk to each parameter of the model, give --verbose."
_GAMMA = Column("gamma", "Gamma", "$ per bp^2", "+,.2f")
_POSITIONS = (
    Column("name", "Position"),
    Column("quantity", "Quantity", "", ",.0f"),
    Column("value", "Value", "$", ",.0f"),
    _PER_BP,
    _GAMMA,
    Column("vega", "Vols +1 bp", "$", "+,.2f"),
)
_BUCKETS = (
    Column("quote", "Quote"),
    _PER_BP,
    Column("hedge_contracts", "Hedge: buy", "contracts", "+,.1f"),
)
_FACTORS = (
    Column("factor", "Factor"),
    Column("move", "Move"),
    Column("through_convexity", "Through convexity", "$", "+,.2f"),
    Column("on_options", "On options", "$", "+,.2f"),
    Column("total", "Total", "$", "+,.2f"),
)
_VEGAS = (
    Column("kind", "Kind"),
    Column("expiry", "Expiry"),
    Column("dollars", "Vols +1 bp", "$", "+,.2f"),
)


def risk_view(risk: Risk, fit: Calibration | None, verbose: bool) -> View:
    """The book's value, gamma, buckets, hedges, model risk and vegas."""
    tables: dict[str, Records] = {name: getattr(risk, name).records() for name in TABLES["risk"]}
    at_risk = [row for row in tables["buckets"] if verbose or abs(row["dollars_per_bp"]) >= 0.5]
    hidden = len(risk.buckets) - len(at_risk)
    has_options = verbose or any(row.on_options for row in risk.model)  # or the rest is the total
    hedged = "scaled", "quoted_volatility" if risk.vegas else "volatility"
    # The grid's totals are the swaptions' rows of `vegas`.
    vegas = [row for row in tables["vegas"] if row["kind"] != Swaptions.name]
    verb = "gains" if risk.dollars_per_bp >= 0 else "loses"
    text: list[str | Table] = [
        f"On {risk.date.ISO()} the book is worth "
        f"{'-' * (round(risk.value) < 0)}${abs(risk.value):,.0f}, and {verb} "
        f"${abs(risk.dollars_per_bp):,.0f} if every curve quote rises 1 bp in rate.\n"
        f"Its gamma, the change in that gain from the same rise, is "
        f"{_GAMMA.show(vars(risk))} dollars." + (f"\n{fit.sources}" if fit else ""),
        Table("Positions", _POSITIONS, tables["positions"]),
        Table("Curve quotes (futures do not hedge the risk on OIS quotes)", _BUCKETS, at_risk),
        f"The other {hidden} quotes carry under $0.50 a bp each." * bool(hidden),
        Table(
            "Model, with the curve's quotes held still",
            _FACTORS if has_options else _FACTORS[:3],
            [row for row in tables["model"] if verbose or row["factor"] in hedged],
        ),
        Table("Vega by quote (the parts of quoted_volatility)", _VEGAS, vegas),
        _swaption_grid(risk),
        "\n".join([*risk.notes, *[_MORE] * (not verbose)]),
    ]
    document = {
        "date": risk.date.ISO(),
        "value": risk.value,
        "dollars_per_bp": risk.dollars_per_bp,
        "gamma": risk.gamma,
        **tables,
        "notes": risk.notes,
        **fit_summary(fit),
    }
    notes = *risk.notes, *(fit.notes if fit else ())
    return View(text, _measures(tables), document, notes, tables)


def _swaption_grid(risk: Risk) -> Table:
    """A row for each expiry, and a column for each tenor."""
    rows = {v.expiry: {"total": v.dollars} for v in risk.vegas if v.kind == Swaptions.name}
    for cell in risk.swaption_vegas:
        rows[cell.expiry][cell.tenor] = cell.dollars
    tenors = sorted(
        {cell.tenor for cell in risk.swaption_vegas}, key=lambda t: risk.date + period(t)
    )
    columns = [Column(tenor, tenor, "", "+,.0f") for tenor in tenors]
    return Table(
        "Swaption vega by expiry and tenor (the parts of quoted_volatility, in $)",
        [Column("expiry", "Expiry"), *columns, Column("total", "Total", "", "+,.0f")],
        [{"expiry": expiry, **row} for expiry, row in rows.items()],
    )


def _measures(tables: dict[str, Records]) -> list[dict[str, Any]]:
    """Every figure of every table as one row, since CSV holds only one table."""
    measures = []
    for table, records in tables.items():
        for record in records:
            first, second, *_ = record.values()
            names = {"vegas": f"{first} {second}", "swaption_vegas": f"{first}x{second}"}
            name = names.get(table, first)
            measures += [
                {"table": table, "name": name, "measure": measure, "value": value}
                for measure, value in record.items()
                if isinstance(value, float)
            ]
    return measures
