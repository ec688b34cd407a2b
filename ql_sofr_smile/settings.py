"""The tuned constants of a calibration, its range and its warnings, and what each was chosen on.

One that names no data is a judgement. None is meant to be changed while the library runs. Numerical
tolerances stay beside the code that they stop. The manual's page on the method has the formulas.
"""

# Which quotes count

STRIKE_FADE = 0.1
"""The outer share of the strike range, over which a weight fades. On the caps of 2024-03-19, 0.5 bp
on all rates then moves the five-year convexity by at most 0.11%."""
NEAR_THE_MONEY = 0.0025  # the usual gap between quoted strikes
LEAST_WEIGHT = 0.01  # of a swaption or mid-curve, as a share of that of the other options
MODEL_ERROR_BP = 1.0  # in price, two ticks: no spread makes a quote surer than the model is
LEAST_CUBE = 5, 3, 2  # the pairs, expiries and tenors that tell time to expiry from a swap's length
LEAST_EXPIRY_DAYS = 85  # in a cube: a shorter option is mostly about the next few meetings

# Bad quotes. The first seven were chosen so that a cap surface, four uncleaned chains and 31 cubes
# lose next to nothing, while a quote that is out by a factor of ten is found or does no harm.

NEIGHBOURS = 4  # the nearest strikes, or the nearest smiles, that a quote is compared with
BAD_FACTOR = 2.5  # between a volatility and its neighbours'
BAD_MULTIPLE = 3.0  # times the neighbours' error, spread or roughness
SPIKE_VOLATILITY_BP, SPIKE_PRICE_BP = 7.5, 2.0  # the least error of a spike
PARITY_BP = 5.0  # beyond the spreads: a future's price can be a few bp out of step
WIDE_BP = 10.0  # by which a spread must exceed its neighbours'
ROUGH_SMILE = 0.015  # the relative rms error from its curve that any smile may have
RATIO_SHIFT, RISE_SHIFT = 10e-4, 25e-4
"""Near zero rates a sound volatility of 12 bp can stand beside one of 30, so the first is added to
both before a ratio is taken. With tenor or away from the money it can rise from 8 bp to 60, so the
second is added across such a rise. Both were chosen on matrices like those of 2021."""
WIDESPREAD = 0.2  # the share of one kind of quote that is more than typing errors can explain

# A bad level. The covariance is close to the likeliest for 103 real matrices of 2020 to 2025. The
# limits were chosen so that those, and 71 days of caps, lose no sound quote.

LEVEL_LENGTHS = 2.0, 0.8  # over which levels stay alike: in ln expiry, and in 3 / ∛maturity
LEVEL_SCALES = 0.4, 1.2  # the least and the most standard deviation of a level's logarithm
LEVEL_NOISE = 0.02  # the part of that which is one quote's own, at a year or more to expiry
LEVEL_LEEWAY = 0.2  # the error of a level that is read from one standard deviation off the money
BAD_LEVEL_DEVIATIONS = 3.5
BAD_LEVEL_ERROR = 0.13  # the least, in logarithms; caplets and listed options need BAD_FACTOR

# The replication

DEFAULT_DECORRELATION = 0.12  # close to the weekly moves of OIS forwards, Jan 2024 to Mar 2025
MOST_N = 1.5  # real cubes reach 1, and the variance grows as exp(n²)
SPREAD_OF_N = 0.3  # about its usual value; chosen to steady the variances of 29 real cubes
FAR_STRIKE_WEIGHT = 0.02  # the least that a strike counts for in its smile's curve
FULL_WING = 0.02  # the outer strikes of the usual cubes
ENOUGH_SMILES = 8
"""The full smiles that it takes to need no proxy. It was chosen so that no one smile of a real
cube, added to its matrix, moves the convexity by more than a few percent."""
PROXY_EXPIRIES = 1.0, 2.0, 3.0, 5.0, 7.0, 9.0
MOST_PROXY_N = 0.9  # about the most that real cubes show; years out, any more is extrapolation
GAUSSIAN_KNOTS = 0, 0.5, 1, 2, 3, 5, 7, 10  # in years
GAUSSIAN_STIFFNESS = 0.08, 0.02, 0.15
"""The cost of a step of 1 in ln a, ln g and ln h, against an error of 100% in one volatility. They
were chosen on simulated markets whose true convexity is known."""
GAUSSIAN_NOISE = 0.01  # the least relative error in a volatility: that of the fits to real cubes

# The mean reversion

DEFAULT_MEAN_REVERSION = 0.03  # a usual desk setting for Hull-White
SMILE_MEAN_REVERSION, REAL_EPSILON = 0.2, 0.6
"""That beside a smile as strong as a real market's, and the mean ε of such a smile over ten years.
The first was chosen on the market's convexity on 74 days from 2022 to 2025, and on four pairs of
real caps and cubes. Six of seven real cap surfaces and chains reach the second."""
REVERSION_BREAKS = 1.0, 2.0, 3.0, 5.0  # the usual swaption expiries: for one by piece,
REVERSION_KNOTS = 1.0, 2.0, 3.0, 4.0, 5.0, 7.0  # and for one that follows a line
PIECE_PRIOR, LINE_PRIOR = 8.0, 3.0
"""The pull of each value towards their mean. With half of the first, the caps and swaptions of
2024-03-19 take a piece almost to its bound. With half of the second, 2 of 33 real cubes do."""

# The other parameters

KNOT_GAP = 0.12, 20 / 365, 0.9  # the least gap between knots: a share of the time, within limits
BOUNDS = {"mean_reversion": (-0.2, 1.0), "volatility": (2e-4, 0.05), "skew": (-2.0, 2.0)}
"""Wider than any real fit has needed, so that a fit which ends on one is a sign of bad quotes."""
LEAST_STRENGTH, MOST_STRENGTH = 0.05, 1.3
"""With no smile at all, the tilt would have no effect. Above the second, short options drive the
fits to real markets to smiles that distort the convexity."""
WEAK_STRENGTH = 0.3  # under this, a fit with no smile is tried too; real markets have 0.6 and more
MOST_TILT = (0.05, 0.5), (0.3, 2.0)
"""Two strengths; then the most tilt at each. Under a weak smile, a tilt that grows in time acts as
a negative mean reversion, and would chase noise. It was chosen on simulated flat chains."""
FAR_STRENGTH, FADE_YEARS = ((-0.5, 0.0), (0.45, 0.8)), 2.0
"""Two tilts; then the most strength past the quotes at each; and the time to fade to it. Long caps
give about 0.8. Without it, the chain of 2025-06-24 cut to a year leaves far contracts no price."""

# The smoothing, which is in proportion to the noise in the quotes

SMOOTHING = 5.0  # per bp of noise; it keeps any kink from the caps of 2024-03-19 under 0.1 bp
LEAST_NOISE_BP, MOST_NOISE_BP = 0.05, 1.0  # less is a quote's rounding; more, the model's misfit
CONVEXITY_NOISE_BP = 0.5  # for convexities alone; chosen on three simulated and three real markets
CUBE_SMILE_NOISE_BP, CUBE_LEVEL_NOISE_BP = 0.5, 0.05
"""For a cube's two steps. They were chosen on 57 real cubes, to follow the smiles as closely as
keeps the convexity within 1.5% of the replication."""
OVERSHOOT = 10.0
"""The noise is measured by a linear fit, which may go this many times as far as the smile's limit
allows. On four real chains, that stops only a smile that is on its limit."""
ROBUST_BP = 3.0  # the rough pass counts errors beyond a poor fit's in proportion, not squared
CONVEXITY_FIRST = 10.0
"""The weight of a convexity against options, when no mean reversion can reconcile them. In
simulated markets, it keeps the convexity as close as a free mean reversion does."""

# Warnings

POOR_RMS_BP = {"normal volatility": 3.0, "price": 1.0, "convexity": 0.5}
"""Two to three times the error of the fits to sound cap surfaces and chains; and a tick."""
FAR_FROM_CUBE = 0.1  # of the replicated convexity: three times its error on simulated markets
MISSED_CUBE = 0.03  # of it, where the level aims at nothing else: twice the most on real cubes
LOOSE_SHARE, LOOSE_BP = 0.3, 1.0  # of noise; real cubes cut to six pairs stay under one or other
ODD_DECAY = 0.5  # mean reversion beyond the usual, times years: it moves a convexity by a sixth
REVERSION_STEP = 0.05  # the quotes determine a mean reversion if this much costs one typical error
LEAST_MATRIX = 4  # fewer pairs beside caps are taken to be meant for the mean reversion alone

# The range

MOST_USUAL_REVERSION = 0.15  # with no smile; so that simulated caps hold their true convexity
OTHER_STRENGTHS = 1.0, 1.6  # around MOST_STRENGTH
OTHER_DECORRELATIONS = 0.0, 2.5  # times the fit's own: one factor, and well beyond what is seen
OTHER_WINGS = 0.5, 1.5  # times what a smile's curve adds to its variance beyond the last strikes
OTHER_STRIKE_RANGES = 0.6, 1.6  # times the fit's own
REPLICATION_ERROR = 0.04, 0.03  # a share, plus bp: the most seen in simulated markets
QUOTES_PER_UNKNOWN = 3  # as on a cap surface, whose strikes are far enough apart to be independent
DRIFT = 0.22
"""Past the last knot t₀, rate moves are scaled by exp(±DRIFT √ln(t / t₀)). It was chosen so that
real markets, cut short by some years, hold their full fits."""
# The rest were chosen so that the range holds the truth in the simulated markets, and the whole
# cube's value on real days.
STRONG_SMILE = (1.0, 9.0), (0.75, 0.9), (0.0, 0.3)  # two expiries, with n and ρ at each
UNSURE_SHARE = 0.5  # of a smile's effect, which may not carry over to other quotes
SWAPTION_BASIS = -0.35, 0.15  # in logarithms, with no smile: swaptions are mostly the cheaper
