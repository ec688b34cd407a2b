"""A user's script with ordinary types. CI checks it with mypy, as a user's editor would."""

import ql_sofr_smile as qs

market: qs.Market = qs.read_market().with_quotes({"SR3H27": 96.7})
market.activate()
fit: qs.Calibration = qs.calibrate(market, max_tenor="3Y")
model: qs.SmileHullWhite = fit.model
model.skew = 0.001

prices: dict[str, float] = {"SR3Z26": 96.5675, "SR3H27": market.futures["SR3H27"]}
by_contract: dict[qs.SofrContract, float] = {qs.SofrContract("SR3", 6, 2027): 96.75}
helpers = qs.futures_helpers(prices, model) + qs.futures_helpers(by_contract, model)

built: qs.BuiltCurve = qs.build_curve(market, model, exclude=["SR1"])
convexity_bp: float = built.contracts[-1].convexity_bp
print(f"{len(helpers)} helpers; {convexity_bp:.2f} bp")
