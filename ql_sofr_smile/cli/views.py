"""What each command shows: as prose and tables, as one CSV table, and as JSON."""

from typing import Any, NamedTuple

from ..calibration.result import Calibration
from ..desk.day import Day
from ..desk.risk import Risk
from ..model import model_file
from ..model.model import parameters_of
from .tables import Column, Records, Table


class View(NamedTuple):
    """One result in the three output formats."""

    text: list[str | Table]
    csv: Records
    json: dict[str, Any]


def strip_view(day: Day, engine: str) -> View:
    """The strip, the quotes left out, and the curve."""
    built, contracts = day, day.contracts.records()
    curve = built.nodes.records()
    document = {
        "date": built.date.ISO(),
        "contracts": contracts,
        "swaps": built.swaps.records(),
        "curve": curve,
        "interpolation": built.interpolation,
    }
    nodes = [
        Column("date", "Date"),
        Column("discount", "Discount", "factor", ".8f"),
        Column("zero_rate", "Zero rate", "%", ".4f", 100),
    ]
    text: list[str | Table] = [
        headline(day),
        strip_table(contracts, engine),
        strip_key(day, contracts),
        left_out_table(day),
        Table(f"Curve ({built.interpolation}; zero rates continuous, Act/365)", nodes, curve),
    ]
    if day.fit:
        document["calibration"] = _fit_summary(day.fit)
        text += [fit_table(day.fit), "\n".join(day.fit.notes)]
    return View(text, contracts, document)


def headline(day: Day) -> str:
    """The answer in two sentences."""
    last = day.contracts.records()[-1]
    lines = [
        f"SOFR futures on {day.date.ISO()}: convexity is {last['convexity_bp']:.2f} bp "
        f"at {last['symbol']}"
    ]
    if last.get("hull_white_convexity_bp") is not None:
        lines[0] += f" (Hull-White: {last['hull_white_convexity_bp']:.2f} bp)"
    lines[0] += "."
    return "\n".join([*lines, _verdict(day.fit) if day.fit else "The model is a saved one."])


def _verdict(fit: Calibration) -> str:
    error = f"{fit.rms_bp:.2f} bp rms in normal volatility"
    if fit.price_rms_bp is not None:
        error += f", {fit.price_rms_bp:.2f} bp in option price"
    doubt = (
        " It DID NOT CONVERGE." if not fit.converged else " See the warnings." * bool(fit.warnings)
    )
    return f"The fit to {len(fit.quotes)} quotes has {error}.{doubt}"


def strip_table(contracts: Records, engine: str = "") -> Table:
    """One row a contract."""
    columns = [
        Column("label", "Contract"),
        Column("start", "Start"),
        Column("end", "End"),
        Column("price", "Price", "points", ".4f"),
        Column("futures_rate", "Futures", "%", ".4f", 100),
        Column("convexity_bp", "Convexity", "bp", ".3f"),
        Column("forward_rate", "Forward", "%", ".4f", 100),
        Column("first_order_convexity_bp", "1st order", "bp", ".3f"),
        Column("hull_white_convexity_bp", "Hull-White", "bp", ".3f"),
        Column("market_convexity_bp", "Market", "bp", ".2f"),
    ]
    if engine == "perturbative":
        columns.insert(6, Column("engine_error_bp", "vs exact", "bp", "+.3f"))
    if engine == "monte-carlo":
        columns.insert(6, Column("engine_error_bp", "Std err", "bp", ".3f"))
    labelled = [
        {**c, "label": c["symbol"] + "*" * (not c["used"]) + "^" * c.get("extrapolated", False)}
        for c in contracts
    ]
    return Table("", columns, labelled)


def strip_key(day: Day, contracts: Records) -> str:
    """What the strip's marks and comparison columns mean."""
    lines = []
    if not all(c["used"] for c in contracts):
        lines.append("* Not used in the curve.")
    if any(c.get("extrapolated") for c in contracts):
        lines.append("^ Rests on parameters extrapolated past the last option quote.")
    if contracts[0].get("hull_white_convexity_bp") is not None:
        lines.append("Hull-White: the convexity with no smile, fitted at the money.")
    if any(c["market_convexity_bp"] is not None for c in contracts):
        lines.append("Market: the futures rate less the forward from OIS alone, as interpolated.")
    return "\n".join(lines)


def left_out_table(day: Day) -> Table:
    """The curve quotes that are not pillars."""
    rows = [*day.contracts.records(), *day.swaps.records()]
    columns = [
        Column("quote", "Quote"),
        Column("error_bp", "Curve less quote", "bp", "+.2f"),
        Column("reason", "Reason"),
    ]
    records = [
        {**r, "quote": r.get("symbol") or f"OIS {r['tenor']}"} for r in rows if not r["used"]
    ]
    return Table("Left out of the curve", columns, records)


def fit_table(fit: Calibration) -> Table:
    """The errors of each kind of quote."""
    columns = [
        Column("kind", "Kind"),
        Column("quotes", "Quotes", "", ".0f"),
        Column("unit", "Fitted in"),
        Column("rms_bp", "Rms", "bp", ".2f"),
        Column("worst_bp", "Worst", "bp", "+.2f"),
        Column("worst_quote", "Worst quote"),
    ]
    return Table("Fit (errors are model less market)", columns, fit.kinds.records())


def parameter_table(records: Records) -> Table:
    """The parameters and ε by piece."""
    columns = [
        Column("until", "Until"),
        Column("mean_reversion", "Mean reversion", "a year", ".4f"),
        Column("volatility", "Volatility", "bp", ".1f", 1e4),
        Column("smile", "Smile", "1/rate", ".1f"),
        Column("skew", "Skew", "bp", ".1f", 1e4),
        Column("epsilon", "Epsilon", "", ".2f"),
    ]
    return Table("Parameters", columns, records)


def calibration_view(fit: Calibration) -> View:
    """The fit, the parameters and each quote."""
    columns = [
        Column("quote", "Quote"),
        Column("market_vol_bp", "Market vol", "bp", ".1f"),
        Column("model_vol_bp", "Model vol", "bp", ".1f"),
        Column("error_bp", "Error", "bp", "+.2f"),
        Column("market_price", "Market price", "points", ".4f"),
        Column("model_price", "Model price", "points", ".4f"),
        Column("price_error_bp", "Error", "bp", "+.2f"),
    ]
    quotes, pieces = fit.quotes.records(), fit.pieces.records()
    text: list[str | Table] = [
        "\n".join([f"Calibration on {fit.date.ISO()}.", _verdict(fit), *fit.notes]),
        fit_table(fit),
        parameter_table(pieces),
        Table("Quotes (normal volatilities)", columns, quotes),
    ]
    document = {
        "date": fit.date.ISO(),
        "calibration": _fit_summary(fit),
        "model": model_file.to_document(parameters_of(fit.model)),
        "pieces": pieces,
        "quotes": quotes,
        "left_out": fit.left_out.records(),
    }
    return View(text, quotes, document)


def _fit_summary(fit: Calibration) -> dict[str, Any]:
    return {
        "quotes": len(fit.quotes),
        "left_out": len(fit.left_out),
        "rms_bp": fit.rms_bp,
        "worst_bp": fit.worst_bp,
        **({} if fit.price_rms_bp is None else {"price_rms_bp": fit.price_rms_bp}),
        "converged": fit.converged,
        "mean_reversion": fit.pieces[0].mean_reversion,
        "fitted": fit.fitted,
        "kinds": fit.kinds.records(),
        "notes": fit.notes,
        "warnings": fit.warnings,
    }


def risk_view(risk: Risk, fit: Calibration | None) -> View:
    """The book's value, buckets, hedges and model risk."""
    positions, buckets, model = (t.records() for t in (risk.positions, risk.buckets, risk.model))
    per_bp = Column("dollars_per_bp", "Rates +1 bp", "$", "+,.2f")
    held = [
        Column("name", "Position"),
        Column("quantity", "Quantity", "", ",.0f"),
        Column("value", "Value", "$", ",.0f"),
        per_bp,
    ]
    quoted = [
        Column("quote", "Quote"),
        per_bp,
        Column("hedge_contracts", "Hedge: buy", "contracts", "+,.1f"),
    ]
    factors = [
        Column("factor", "Factor"),
        Column("move", "Move"),
        Column("through_convexity", "Through convexity", "$", "+,.2f"),
        Column("on_options", "On options", "$", "+,.2f"),
        Column("total", "Total", "$", "+,.2f"),
    ]
    verb = "gains" if risk.dollars_per_bp >= 0 else "loses"
    text: list[str | Table] = [
        f"On {risk.date.ISO()} the book is worth "
        f"{'-' * (round(risk.value) < 0)}${abs(risk.value):,.0f}, and {verb} "
        f"${abs(risk.dollars_per_bp):,.0f} if every curve quote rises 1 bp in rate.",
        Table("Positions", held, positions),
        Table("Curve quotes (futures do not hedge the risk on OIS quotes)", quoted, buckets),
        Table("Model, with the curve's quotes held still", factors, model),
    ]
    document = {
        "date": risk.date.ISO(),
        "value": risk.value,
        "dollars_per_bp": risk.dollars_per_bp,
        "positions": positions,
        "buckets": buckets,
        "model": model,
        **({"calibration": _fit_summary(fit)} if fit else {}),
    }
    measures = [
        {"table": table, "name": next(iter(record.values())), "measure": measure, "value": value}
        for table, records in (("positions", positions), ("buckets", buckets), ("model", model))
        for record in records
        for measure, value in record.items()
        if isinstance(value, float)
    ]
    return View(text, measures, document)
