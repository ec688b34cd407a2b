"""What the `risk` command shows."""

from typing import Any

from ..calibration.diagnostics.result import Calibration
from ..desk.risk_tables import Risk
from .tables import Column, Records, Table
from .views import MORE, View, fit_summary

_PER_BP = Column("dollars_per_bp", "Rates +1 bp", "$", "+,.2f")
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
    tables: dict[str, Records] = {
        name: getattr(risk, name).records() for name in ("positions", "buckets", "model", "vegas")
    }
    at_risk = [row for row in tables["buckets"] if verbose or abs(row["dollars_per_bp"]) >= 0.5]
    hidden = len(risk.buckets) - len(at_risk)
    has_options = verbose or any(row.on_options for row in risk.model)  # or the rest is the total
    verb = "gains" if risk.dollars_per_bp >= 0 else "loses"
    text: list[str | Table] = [
        f"On {risk.date.ISO()} the book is worth "
        f"{'-' * (round(risk.value) < 0)}${abs(risk.value):,.0f}, and {verb} "
        f"${abs(risk.dollars_per_bp):,.0f} if every curve quote rises 1 bp in rate.\n"
        f"Its gamma, the change in that gain from the same rise, is "
        f"{_GAMMA.show(vars(risk))} dollars." + (f"\n{fit.sources}" if fit else ""),
        Table("Positions", _POSITIONS, tables["positions"]),
        Table("Curve quotes (futures do not hedge the risk on OIS quotes)", _BUCKETS, at_risk),
        f"The other {hidden} quotes carry under $0.50 a bp each. {MORE}" * bool(hidden),
        Table(
            "Model, with the curve's quotes held still",
            _FACTORS if has_options else _FACTORS[:3],
            tables["model"],
        ),
        Table("Vega by quote (these add up to quoted_volatility)", _VEGAS, tables["vegas"]),
        "\n".join(risk.notes),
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


def _measures(tables: dict[str, Records]) -> list[dict[str, Any]]:
    """Every figure of every table as one row, since CSV holds only one table."""
    measures = []
    for table, records in tables.items():
        for record in records:
            first, second, *_ = record.values()
            name = f"{first} {second}" if table == "vegas" else first
            measures += [
                {"table": table, "name": name, "measure": measure, "value": value}
                for measure, value in record.items()
                if isinstance(value, float)
            ]
    return measures
